"""The frame round the pages: header, sidebar, dialogs, progress and messages."""

from functools import partial
from html import escape
from importlib import import_module
from typing import Any

import panel as pn

from vrnet.ui.state import links
from vrnet.ui.state.workspace import PAGES, Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Browser
from vrnet.ui.views.dialogs import Dialogs
from vrnet.ui.views.header import header_html
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.sidebar import sidebar

_STATUS = {
    "position": "fixed",
    "right": "24px",
    "bottom": "16px",
    "z-index": "1500",
    "max-width": "520px",
}
_WINDOW = {"height": "100vh", "overflow": "hidden"}
_BELOW_HEADER = {"height": "calc(100vh - 48px)", "overflow": "hidden auto"}
_UNSQUEEZED = ":host > * { flex: none !important; max-height: none !important; }"
_MAIN = {"padding": "10px 10px 56px"}
_SIDEBAR = {"background": "var(--vrnet-paper)", "border-right": "1px solid var(--vrnet-line)"}


class Shell:
    """One browser tab's view of a workspace. With `linked`, its address follows the settings."""

    def __init__(self, workspace: Workspace, linked: bool, theme: str = "") -> None:
        self._workspace = workspace
        self._document = pn.state.curdoc
        self._painter = painter = Painter(workspace.jobs)
        self._painters: dict[str, Painter] = {}
        self._holders = {name: controls.column(visible=False) for name in PAGES}
        self._header = controls.markup(painter, self._respond)
        self._status = controls.markup(painter, self._respond, sizing_mode=None, styles=_STATUS)
        self._browser = Browser(margin=0, theme=theme)
        painter.follow(workspace, "page", self._turn_page)
        painter.follow(workspace, "page", self._browser.scroll_to_top, now=False)
        painter.follow(workspace.jobs, "active error note", self._draw_status)
        painter.follow(workspace.downloads, "ready", self._hand_over, now=False)
        if linked and pn.state.location is not None:
            write = partial(self._write_link, pn.state.location)
            for state, names in (*links.parts(workspace), (self._browser, "theme")):
                painter.follow(state, names, write, settle=True, now=False)
            if workspace.collection.entries or not workspace.recipes.shown:
                painter.redraw(write)  # a reloaded visit has a new token
        overlays = Dialogs(workspace, painter).layout, self._status
        self._sidebar = _scrolling(sidebar(workspace, painter), _SIDEBAR)
        self._sidebar.param.update(sizing_mode=None, width=300)
        main = _scrolling(controls.column(*self._holders.values(), self._browser), _MAIN)
        body = pn.Row(self._sidebar, main, sizing_mode="stretch_width", margin=0)
        self.page = controls.column(self._header, body, *overlays, styles=_WINDOW)

    def close(self, *_: Any) -> None:
        """Stop the visitor's work, and let go of the state."""
        self._workspace.jobs.drop()
        for painter in (self._painter, *self._painters.values()):
            painter.close()

    def _turn_page(self) -> None:
        name = self._workspace.page
        if name not in PAGES:  # an old name, on its way to the new one
            return
        self._header.html = header_html(PAGES, name)
        if name not in self._painters:
            self._painters[name] = painter = Painter(self._workspace.jobs)
            module = name.lower()
            build = getattr(import_module(f"vrnet.ui.views.{module}"), f"{module}_page")
            self._holders[name].objects = [build(self._workspace, painter)]
        for other, painter in self._painters.items():
            painter.show(other == name)
            self._holders[other].visible = other == name

    def _draw_status(self) -> None:
        jobs = self._workspace.jobs
        if jobs.active and self._tab_is_closed():
            jobs.drop()
        bars = "".join(
            f'<div class="job"><span><b>{label}</b>&ensp;{escape(message)}</span>'
            f'<progress value="{share:.3f}" aria-label="{label}"></progress>'
            f"{html_text.action('cancel', lane, 'Cancel', 'Stop this work')}</div>"
            for lane, (label, share, message) in jobs.active.items()
        )
        close = html_text.action("dismiss", "", "✕", "Close this message", "sort")
        messages = "".join(
            f'<div class="problem {kind}" role="{role}"><span>{escape(text)}</span>{close}</div>'
            for text, kind, role in ((jobs.error, "", "alert"), (jobs.note, "remark", "status"))
            if text
        )
        self._status.html = f"<div>{messages}</div><div>{bars}</div>"

    def _tab_is_closed(self) -> bool:
        """Bokeh ends an abandoned session half a minute late; a solve should not go on so long."""
        session = getattr(getattr(self._document, "session_context", None), "session", None)
        return session is not None and pn.state.loaded and session.connection_count == 0

    def _respond(self, action: str, value: str) -> None:
        if action == "cancel":  # any action clears the message, so dismissing needs no more
            self._workspace.jobs.cancel(value)
        elif action == "dialog":
            self._workspace.dialog = value
        elif action == "page":
            self._workspace.page = value
        elif action == "sidebar":
            self._painter.redraw(self._fold_sidebar)

    def _fold_sidebar(self) -> None:
        self._sidebar.visible = not self._sidebar.visible

    def _hand_over(self) -> None:
        downloads = self._workspace.downloads
        ready, downloads.ready = downloads.ready, None
        if ready is not None:
            self._browser.download(*ready)

    def _write_link(self, location: Any) -> None:
        theme = f"&theme={self._browser.theme}" if self._browser.theme else ""
        location.search = f"?{links.query_of(self._workspace)}{theme}"


def _scrolling(column: pn.Column, styles: dict[str, str]) -> pn.Column:
    column.param.update(styles=_BELOW_HEADER | styles, stylesheets=[_UNSQUEEZED])
    return column
