"""The table of the visitor's own microstructures, on the Atlas page."""

from html import escape
from typing import Any

from vrnet.plotting import in_unit
from vrnet.plotting.pictures import phase_uri
from vrnet.ui.state.collection import PROPERTIES, Property, Row
from vrnet.ui.state.downloads import RESULT_FORMATS
from vrnet.ui.state.settings import ANSWERED_BY
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Uploader
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.upload import FORMATS

_EMPTY = (
    '<p class="quiet">None yet. Add several files, or press <b>Pin</b> on the Explore page.</p>'
)
_BUTTONS = html_text.line(
    html_text.action("verify", "", "Verify all", "Run the solver on each", "framed"),
    *(
        html_text.action("download", suffix, title, f"Download all as {suffix}", "framed")
        for suffix, title in RESULT_FORMATS.items()
    ),
    html_text.action("clear", "", "Clear", "Empty the list", "framed"),
)


class PinnedCard:
    """Pinned and uploaded microstructures, at the materials of the sidebar."""

    def __init__(self, workspace: Workspace, painter: Painter) -> None:
        self._workspace, self._collection = workspace, workspace.collection
        self._table = controls.markup(painter, self._click)
        self._thumbnails: dict[Any, str] = {}
        heading = controls.heading("Your samples", "They stand out on the chart above.")
        upload = Uploader(
            painter.act, workspace.upload.receive, label="Add files", description=FORMATS,
            margin=(6, 0, 2, 0),
        )  # fmt: skip
        self.layout = controls.card(heading, upload, self._table)
        painter.follow(self._collection, "entries answers order descending", self._draw)
        painter.follow(workspace.settings, f"physics {ANSWERED_BY}", self._draw, now=False)

    def _click(self, action: str, value: str) -> None:
        if action == "sort":
            self._collection.sort(value)
        elif action == "verify":
            self._collection.verify()
        elif action == "download":
            self._workspace.downloads.results(self._collection.results(), "comparison", value)
        elif action == "clear":
            self._collection.remove(*self._collection.entries)
        elif action == "remove":
            self._collection.remove(int(value))
        elif int(value) in self._collection.entries:
            self._workspace.open(self._collection.entries[int(value)])

    def _draw(self) -> None:
        rows, settings = self._collection.rows(), self._workspace.settings
        columns, unit = PROPERTIES[settings.physics], settings.unit(settings.physics)
        self._thumbnails = {
            row.microstructure: self._thumbnails.get(row.microstructure)
            or phase_uri(row.microstructure.labels, 80)
            for row in rows
        }
        self._table.html = _BUTTONS + self._table_html(rows, columns, unit) if rows else _EMPTY

    def _table_html(self, rows: list[Row], columns: dict[str, Property], unit: str) -> str:
        headers = []
        for name, column in ({"name": Property("Name", "The name.")} | columns).items():
            arrow = " ▼" if self._collection.descending else " ▲"
            arrow = arrow if name == self._collection.order else ""
            tip = f"{column.help} Click to sort."
            headers.append(
                f"<th>{html_text.action('sort', name, column.title + arrow, tip, 'sort')}</th>"
            )
        body = "".join(self._row_html(row, columns) for row in rows)
        footing = in_unit("Values", unit).replace(", ", " in ", 1)
        return (
            f'<div class="scroll tall"><table class="facts list" id="entries"><thead><tr><th></th>'
            f"{''.join(headers)}<th></th></tr></thead><tbody>{body}</tbody></table></div>"
            f'<p class="quiet">{footing}, by {html_text.coloured("network", "VRNet")} or, once '
            f"verified, the {html_text.coloured('solver', 'solver')}. Click a row to open it.</p>"
        )

    def _row_html(self, row: Row, columns: dict[str, Property]) -> str:
        ms, answer = row.microstructure, row.answer
        cells = "".join(
            f"<td>{html_text.number(row.values[name], 2 if name == 'error' else 4)}</td>"
            if name in row.values
            else f'<td title="{escape(answer.remark if answer else "Measuring")}">–</td>'
            for name in columns
        )
        name = html_text.action("open", row.key, escape(ms.name or "Unnamed"), ms.name, "link name")
        remove = html_text.action("remove", row.key, "✕", "Remove from the list", "sort")
        size = " × ".join(map(str, ms.shape))
        size += "" if ms.phases == 2 else f", {ms.phases} phases"
        return (
            f'<tr data-action="open" data-value="{row.key}"><td style="width:40px">'
            f'<img alt="" style="max-width:40px;max-height:40px" src="{self._thumbnails[ms]}"></td>'
            f'<td>{name}<br><span class="quiet">{size}</span></td>{cells}'
            f"<td>{remove}</td></tr>"
        )
