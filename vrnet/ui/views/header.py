"""The bar above every page."""

from collections.abc import Sequence

from vrnet.ui.views.html_text import action

_LINES = "M2 4h14M2 9h14M2 14h14"
_MOON = "M15.5 10.5A7 7 0 1 1 7.5 2.5a5.7 5.7 0 0 0 8 8z"


def header_html(pages: Sequence[str], shown: str) -> str:
    """The name, a tab for each page, the dialogs' buttons, and the two switches."""
    tabs = "".join(
        f'<button role="tab" aria-selected="{str(page == shown).lower()}" data-action="page" '
        f'data-value="{page}">{page}</button>'
        for page in pages
    )
    parts = (
        _icon("Show or hide the sidebar", _LINES, 'data-action="sidebar"'),
        f'<h1>VRNet</h1><nav role="tablist">{tabs}</nav>',
        action("dialog", "script", "Copy as Python", "A script that repeats this page", "framed"),
        action("dialog", "workspace", "Workspace", "Save everything, or open it", "framed"),
        _icon("Toggle theme", _MOON, "data-theme-switch"),
    )
    return f"<header>{''.join(parts)}</header>"


def _icon(label: str, outline: str, attribute: str) -> str:
    return (
        f'<button class="icon" {attribute} aria-label="{label}" title="{label}">'
        f'<svg viewBox="0 0 18 18"><path d="{outline}"/></svg></button>'
    )
