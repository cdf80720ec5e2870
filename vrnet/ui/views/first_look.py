"""The answer in the page's own HTML, which shows while the browser still loads Bokeh."""

from bokeh.document import Document

from vrnet.ui.state.workspace import PAGES, Workspace
from vrnet.ui.views import html_text
from vrnet.ui.views.header import header_html
from vrnet.ui.views.specimen import phase_picture
from vrnet.ui.views.tensor_table import answer_html

# The scripts come after the element, or they would hold it back, and `browser.js` removes it.
# It is inert, since nothing would answer a click yet.
_TEMPLATE = """
{% block js_resources %}{% endblock %}
{% block postamble %}<style>{{ colours }}</style>{% endblock %}
{% block contents %}
<div id="first-look" inert><template shadowrootmode="open">{{ first_look }}</template></div>
{{ bokeh_js }}
{{ super() }}
{% endblock %}
"""


def frame_document(document: Document, workspace: Workspace, theme: str) -> None:
    """Give a session's HTML the theme's colours and the first look. `theme` is no user's text."""
    cards = _cards(workspace) if workspace.page == "Explore" else []
    body = "".join(f"<section>{card}</section>" for card in cards)
    document.template = _TEMPLATE  # type: ignore[assignment]  # Bokeh takes text too
    document.template_variables.update(
        html_attrs=f'data-theme="{theme}"',
        colours=html_text.static_text("theme.css"),
        first_look=(
            f"<style>{html_text.static_text('style.css')}</style>"
            f'<div class="first-look">{header_html(PAGES, workspace.page)}'
            f"<aside>{html_text.empty('Loading the controls…')}</aside><main>{body}</main></div>"
        ),
    )


def _cards(workspace: Workspace) -> list[str]:
    answer, ms = workspace.study.answer, workspace.study.microstructure
    name = ms.name or "Microstructure"
    heading = html_text.title(name if ms.ndim == 2 else f"{name}, middle slice", "")
    return [heading + phase_picture(ms), answer_html(answer, "")]
