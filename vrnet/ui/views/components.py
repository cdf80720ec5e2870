"""Small browser components: markup with buttons, a text field, a slider and an upload.

Panel's HTML pane lays the whole page out again at every change, which a slider cannot afford, and
its file widgets hold a whole file in memory and leave the size limit to the browser. Its text
field and slider can send back a value that the server wrote, as if the visitor had set it.

As a `_bundle`, a script is fetched once. An `_esm` is sent and compiled for each instance.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import param

from vrnet._core.errors import InputError
from vrnet.plotting.component import Component
from vrnet.ui.state.delivery import Delivery
from vrnet.ui.views.html_text import static_text


class Markup(Component):
    """HTML whose text the caller has escaped.

    A click on an element with `data-action` calls `clicked` with that and its `data-value`. So
    does a change of a list or a field with `data-change`, with the new value.
    """

    html = param.String(default="")
    overlay = param.String(default="", doc="HTML on top, so that a picture is not sent again.")

    _bundle = "static/markup.js"
    _stylesheets: ClassVar[list[Any]] = [static_text("style.css")]

    def __init__(
        self, html: str = "", clicked: Callable[[str, str], None] | None = None, **params: Any
    ) -> None:
        super().__init__(html=html, **{"sizing_mode": "stretch_width", "margin": 0} | params)
        self._clicked = clicked

    def _handle_msg(self, data: Any) -> None:
        if self._clicked is not None:
            self._clicked(str(data["action"]), str(data["value"]))


class Field(Component):
    """A line of text, sent on Enter or on leaving it."""

    label = param.String(default="")
    description = param.String(default="")
    placeholder = param.String(default="")
    value = param.String(default="")

    _bundle = "static/field.js"
    _stylesheets: ClassVar[list[Any]] = [static_text("style.css")]

    def _handle_msg(self, data: Any) -> None:
        self.value = str(data["typed"])


class Range(Component):
    """A slider: "bare", "labelled" with its value, or beside a field for a "typed" value."""

    look = param.String(default="labelled")
    shown: Any = param.Dict(default={}, doc="Its texts, range and position.")
    seen = param.Integer(default=0, doc="The number of the last message that has been drawn.")

    _bundle = "static/range.js"
    _stylesheets: ClassVar[list[Any]] = [static_text("style.css")]

    def __init__(self, received: Callable[[dict[str, Any]], None], **params: Any) -> None:
        super().__init__(**params)
        self._received = received

    def _handle_msg(self, data: Any) -> None:
        self._received(data)


class Uploader(Component):
    """A button and drop area. `act` runs each step, and `received` gets the complete files."""

    label = param.String(default="")
    description = param.String(default="")
    multiple = param.Boolean(default=True)

    _bundle = "static/uploader.js"
    _stylesheets: ClassVar[list[Any]] = [static_text("style.css")]

    def __init__(
        self, act: Callable[..., None], received: Callable[[Delivery], None], **params: Any
    ) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": (6, 10)} | params)
        self._act, self._received = act, received
        self._delivery: Delivery | None = None

    def _handle_msg(self, data: Any) -> None:
        self._act(self._take, data)
        self._send_msg(self._delivery is not None)

    def _take(self, data: Any) -> None:
        delivery, self._delivery = self._delivery, None
        if "files" in data:
            delivery = Delivery([(str(name), int(size)) for name, size in data["files"]])
        elif "chunk" in data and delivery is not None:
            delivery.write(int(data["index"]), bytes(data["chunk"]))
        else:
            raise InputError("The browser could not read that. Choose files, or zip a folder.")
        if delivery.complete:
            self._received(delivery)
        else:
            self._delivery = delivery


class Browser(Component):
    """Invisible. It switches themes, saves downloads, scrolls, and says if the server is gone."""

    theme = param.String(default="", doc='"light" or "dark"; empty for the system\'s.')

    _bundle = "static/browser.js"
    _stylesheets: ClassVar[list[Any]] = [static_text("style.css")]

    def download(self, name: str, content: bytes) -> None:
        """Start a download."""
        self._send_msg({"name": name, "content": content})

    def scroll_to_top(self) -> None:
        """Show the start of the page."""
        self._send_msg({"top": True})

    def _handle_msg(self, data: Any) -> None:
        self.theme = "dark" if data["dark"] else "light"
