"""Widgets that hold a value and draw themselves as `Markup`: a list, a row of buttons, a box."""

from collections.abc import Mapping
from html import escape
from typing import Any, ClassVar

import param

from vrnet.ui.views import html_text
from vrnet.ui.views.components import Markup


class _Widget(Markup):
    """The browser gets only the HTML. `options` maps titles to values, which may be any objects."""

    label = param.String(default="")
    description = param.String(default="")
    options: Any = param.Dict(default={})
    value: Any = param.Parameter()

    _rename: ClassVar[Mapping[str, str | None]] = dict.fromkeys(
        ("label", "description", "options", "value")
    )

    def __init__(self, **params: Any) -> None:
        super().__init__(clicked=self._choose, **params)
        if self.value is None and self.options:
            self.value = next(iter(self.options.values()))
        self._draw()

    @param.depends("options", "value", watch=True)
    def _draw(self) -> None:
        self.html = self._html()

    def _html(self) -> str:
        raise NotImplementedError

    def _choose(self, _: str, title: str) -> None:
        self.value = self.options.get(title, self.value)


class Select(_Widget):
    """A drop-down list."""

    disabled = param.Boolean(default=False)

    _rename: ClassVar[Mapping[str, str | None]] = {**_Widget._rename, "disabled": None}

    @param.depends("options", "value", "disabled", watch=True)
    def _draw(self) -> None:
        super()._draw()

    def _html(self) -> str:
        chosen = next((title for title, value in self.options.items() if value == self.value), "")
        listed = html_text.choice("", self.label, {title: title for title in self.options}, chosen)
        if self.disabled:
            listed = f"<fieldset disabled>{listed}</fieldset>"
        name = f'<span>{escape(self.label)}<span class="info"></span></span>'
        return f'<label class="field" title="{escape(self.description)}">{name}{listed}</label>'


class ButtonRow(_Widget):
    """A row of buttons of which one is down."""

    def _html(self) -> str:
        buttons = "".join(
            f'<button data-action="" data-value="{escape(title)}" '
            f'aria-pressed="{str(value == self.value).lower()}">{escape(title)}</button>'
            for title, value in self.options.items()
        )
        return f'<div class="segments" role="group">{buttons}</div>'


class Checkbox(_Widget):
    """A box to tick."""

    def _html(self) -> str:
        box = f'<input type="checkbox" data-change=""{" checked" if self.value else ""}>'
        tip = escape(self.description)
        return f'<label class="tick" title="{tip}">{box}{escape(self.label)}</label>'

    def _choose(self, _: str, title: str) -> None:
        self.value = title == "true"
