"""The dialogs over the page: downloads, the script, and the workspace's file."""

from collections.abc import Mapping
from functools import partial
from html import escape

from vrnet._core import parsing
from vrnet._core.errors import InputError
from vrnet.tensors import CONDUCTION
from vrnet.ui.state import workspace_file
from vrnet.ui.state.downloads import CARD_FORMATS, PRINT_FORMATS, RESULT_FORMATS, voxel_formats
from vrnet.ui.state.scripts import script_of
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls
from vrnet.ui.views.components import Uploader
from vrnet.ui.views.html_text import action, choice, field, line
from vrnet.ui.views.painter import Painter

_BACKDROP = {
    "position": "fixed", "inset": "0", "z-index": "1400", "background": "rgb(20 25 35 / 60%)",
    "align-items": "center", "justify-content": "center", "height": "auto", "max-height": "none",
}  # fmt: skip
_SHEET = {"padding": "14px 20px 18px", "align-self": "center", "max-height": "94vh"}
_WIDTHS = {"script": 820, "download": 560, "workspace": 460}
_CARD_UNITS = {"SI": "SI: m, Pa, kg", "mm": "mm, MPa, tonne"}
_WORKSPACE = (
    "<p>One file holds the settings, your microstructures with the solver's results, the designs, "
    "and your own phases and models. Of a grey scan it holds the phases, not the greys.</p>"
    + line(action("save", "", "Save workspace", "Download the file", "framed main"))
)


class Dialogs:
    """Whichever one `workspace.dialog` names."""

    def __init__(self, workspace: Workspace, painter: Painter) -> None:
        self._workspace, self._painter = workspace, painter
        self._content = controls.markup(painter, self._respond)
        self._sheet = controls.card(self._content, styles=_SHEET)
        self._opener: Uploader | None = None
        self.layout = controls.column(self._sheet, styles=_BACKDROP, visible=False)
        painter.follow(workspace, "dialog", self._draw, now=False)
        painter.follow(workspace.downloads, "solid tiles millimetres card_units", self._draw)

    def _draw(self) -> None:
        workspace, name = self._workspace, self._workspace.dialog
        self.layout.visible = bool(name)
        if not name:
            self._content.html = ""
            return
        if name == "workspace":
            title, body = "Workspace", _WORKSPACE
        elif name == "script":
            title, body = "The same in Python", _script_html(script_of(workspace))
        else:
            title, body = f"Download {workspace.offered.name}", _download_html(workspace)
        close = action("close", "", "✕", "Close", "sort")
        width = f"width: min({_WIDTHS[name]}px, 90vw)"
        self._content.html = (
            f'<div role="dialog" aria-label="{escape(title)}" style="{width}">'
            f'<h3 class="ends">{escape(title)}{close}</h3>{body}</div>'
        )
        if name == "workspace" and self._opener is None:
            self._opener = Uploader(
                self._painter.act, partial(workspace_file.receive, workspace), multiple=False,
                label="Open a workspace", description="It replaces what is here.", margin=(6, 0),
            )  # fmt: skip
            self._sheet.append(self._opener)
        if self._opener is not None:
            self._opener.visible = name == "workspace"

    def _respond(self, what: str, value: str) -> None:
        workspace, downloads = self._workspace, self._workspace.downloads
        if what in ("solid", "tiles"):
            setattr(downloads, what, int(value))
        elif what == "card_units":
            downloads.card_units = value
        elif what == "millimetres":
            size = parsing.number("The cell's size", value)
            if not 0 < size < 1e6:
                raise InputError(f"The cell's size is a positive length in mm, not {value}.")
            downloads.millimetres = size
        else:
            if what == "file":
                workspace.download(value)
            elif what == "print":
                downloads.surface(workspace.offered, value)
            elif what == "script":
                text = script_of(workspace)
                downloads.file("repeat", ".py", lambda path: path.write_text(text, "utf-8"))
            elif what == "save":
                workspace_file.download(workspace)
            workspace.param.update(dialog="")
            workspace.offered_design = None


def _script_html(script: str) -> str:
    copy = '<button class="framed main" data-copy>Copy</button>'
    save = action("script", "", "Download script", "As a .py file", "framed")
    return f'<pre tabindex="0">{escape(script)}</pre>{line(copy, save)}'


def _download_html(workspace: Workspace) -> str:
    ms, downloads, design = workspace.offered, workspace.downloads, workspace.offered_design
    results = RESULT_FORMATS | ({".npz": "Design file"} if design else {})
    phases = dict(enumerate(workspace.settings.titles(ms.phases)))
    tiles = {n: " × ".join([str(n)] * ms.ndim) + " cells" for n in range(1, 7)} | {1: "One cell"}
    printing = line(
        choice("solid", "Solid phase", phases, downloads.solid),
        choice("tiles", "Cells", tiles, downloads.tiles),
        "<span>of</span>",
        field("millimetres", "Size of a cell, mm", downloads.millimetres, kind="narrow"),
        "<span>mm</span>",
        *(action("print", s, title, f"As {s}", "framed") for s, title in PRINT_FORMATS.items()),
    )
    sections = {
        "Result": _buttons(results),
        "Material card": "" if design else _card_html(workspace),
        "Smooth surface, to print": printing,
        "Voxels": _buttons(voxel_formats(ms.ndim)),
    }
    return "".join(f"<h4>{title}</h4>{body}" for title, body in sections.items() if body)


def _card_html(workspace: Workspace) -> str:
    answer, downloads = workspace.study.answer, workspace.downloads
    if answer.dim != 3:
        return (
            '<p class="quiet">A card holds 3D tensors. If this is the section of a prism, such as '
            "a ply, set “Section” in the sidebar to “Extruded along z”.</p>"
        )
    held = [
        "conductivity" if p == CONDUCTION else "stiffness" for p in downloads.card_physics(answer)
    ]
    text = f"The solver's {' and '.join(held)}"
    if workspace.settings.table.si:
        units = choice("card_units", "Units of the card", _CARD_UNITS, downloads.card_units)
        text += ", with expansion and density where the phases have them."
    else:
        units, text = "", f"{text}, in the units in which you typed the phases."
    buttons = (action("file", s, title, f"As {s}", "framed") for s, title in CARD_FORMATS.items())
    return f'{line(*buttons, units)}<p class="quiet">{text}</p>'


def _buttons(formats: Mapping[str, str]) -> str:
    buttons = (action("file", s, title, f"As {s}", "framed") for s, title in formats.items())
    return f'<div class="buttons">{"".join(buttons)}</div>'
