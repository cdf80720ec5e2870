"""Widgets and layouts in the dashboard's look, tied to the state through a `Painter`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import panel as pn
import param

from vrnet.ui.views import html_text
from vrnet.ui.views.components import Field, Markup
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.widgets import ButtonRow, Checkbox, Select

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (7, 10)}
WHOLE_ROW = {"grid-column": "1 / -1"}
_CARD = {
    "background": "var(--vrnet-paper)",
    "border": "1px solid var(--vrnet-line)",
    "border-radius": "8px",
    "padding": "10px 12px",
    "min-width": "0",
    "height": "auto",
    "align-self": "stretch",
}


def column(*objects: Any, **params: Any) -> pn.Column:
    """Objects above one another, as wide as the space allows."""
    return pn.Column(*objects, **{"sizing_mode": "stretch_width", "margin": 0} | params)


def row(*objects: Any, **params: Any) -> pn.Row:
    """Objects beside one another, centred on one line."""
    for item in objects:
        item.align = "center"
    return pn.Row(*objects, **{"sizing_mode": "stretch_width", "margin": 0} | params)


def card(*objects: Any, styles: Mapping[str, str] | None = None) -> pn.Column:
    """A framed cell of a `grid`."""
    return column(*objects, styles={**_CARD, **(styles or {})})


def markup_card(**params: Any) -> Markup:
    """A `card` that holds nothing but HTML."""
    return Markup(styles=_CARD, **params)


def markup(painter: Painter, respond: Callable[[str, str], None], **params: Any) -> Markup:
    """HTML whose buttons, lists and fields call `respond` with their action and value."""
    return Markup(clicked=partial(painter.act, respond), **params)


def update(widget: Any, **values: Any) -> None:
    """Set those parameters that differ: even an idle update takes Panel milliseconds."""
    changes = {name: value for name, value in values.items() if getattr(widget, name) != value}
    if changes:
        widget.param.update(**changes)


def grid(*cards: Any, most: int = 3, narrowest: int = 290) -> pn.Column:
    """As many equal columns as fit, up to `most`."""
    least = f"max(min({narrowest}px, 100%), {100 // (most + 1) + 1}%)"
    columns = f"repeat(auto-fill, minmax({least}, 1fr))"
    return column(
        *cards, styles={"display": "grid", "grid-template-columns": columns, "gap": "10px"}
    )


def heading(text: str, explanation: str, **params: Any) -> Markup:
    """A heading with a tooltip."""
    return Markup(html_text.title(text, explanation), **params)


def bind(painter: Painter, widget: Any, state: param.Parameterized, name: str) -> Any:
    """Keep the widget's value and a parameter equal."""
    on_change(painter, widget, lambda value: setattr(state, name, value))
    painter.follow(state, name, lambda: setattr(widget, "value", getattr(state, name)))
    return widget


def on_change(painter: Painter, widget: Any, action: Callable[[Any], None]) -> Any:
    """Call `action` with each value that the visitor gives the widget."""
    widget.param.watch(lambda event: painter.act(action, event.new), "value")
    return widget


def select(label: str, description: str, options: Any = (), **params: Any) -> Select:
    """A drop-down list of values, or of a mapping's titles."""
    return Select(label=label, description=description, options=_titled(options), **WIDE | params)


def toggle(options: Any, **params: Any) -> ButtonRow:
    """A row of buttons of which one is down."""
    return ButtonRow(options=_titled(options), **WIDE | params)


def _titled(options: Any) -> dict[str, Any]:
    return dict(options) if isinstance(options, Mapping) else {str(one): one for one in options}


def text(label: str, description: str, **params: Any) -> Field:
    """A line of text."""
    return Field(label=label, description=description, **WIDE | params)


def checkbox(label: str, description: str, **params: Any) -> Checkbox:
    """A box to tick."""
    return Checkbox(label=label, description=description, **{"margin": (0, 10)} | params)


class Folded:
    """A section that the visitor opens. `build` makes its widgets when that first happens."""

    def __init__(self, painter: Painter, label: str, build: Callable[[], list[Any]]) -> None:
        self._painter, self._label, self._build, self._open = painter, label, build, False
        self._switch = Markup(clicked=lambda *_: self.open(not self._open), margin=(3, 10))
        self._body = column()
        self.layout = column(self._switch, self._body)
        self._draw()

    def open(self, wanted: bool = True) -> None:
        """Open or close the section."""
        self._open = wanted
        self._painter.redraw(self._draw)

    def _draw(self) -> None:
        state = f'aria-expanded="{str(self._open).lower()}"'
        self._switch.html = (
            f'<button class="fold" data-action="fold" {state}>{self._label}</button>'
        )
        if self._open and not self._body.objects:
            self._body.objects = self._build()
        self._body.visible = self._open
