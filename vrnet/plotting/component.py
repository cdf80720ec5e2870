"""The base of our browser components."""

from panel.custom import JSComponent


class Component(JSComponent):
    """Its parameters go one way, to the browser, which answers with messages.

    Panel would otherwise take each change back from Bokeh and apply it a second time.
    """

    __abstract = True

    @property
    def _linked_properties(self) -> tuple[str, ...]:
        return ()
