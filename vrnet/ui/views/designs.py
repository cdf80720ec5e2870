"""The end of the Design page: Realize with its options, and the microstructures it made."""

from html import escape

import numpy as np

from vrnet._core.notices import as_notices
from vrnet.generators import FAMILIES, families
from vrnet.inverse import Design
from vrnet.tensors import AXES, CONDUCTION
from vrnet.ui.state import quantities
from vrnet.ui.state.design import Designer
from vrnet.ui.state.design_inputs import OPTIONS, SIDES
from vrnet.ui.state.settings import Settings
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.html_text import action, choice, number
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.specimen import CellView, phase_picture

_FEATURES = {0: "Any features"} | {n: f"Features ≥ {n} voxels" for n in (2, 3, 4, 6, 8, 12)}
_COUNTS = {n: f"{n} designs" for n in range(1, 7)} | {1: "1 design"}
_POINTS = {n: f"Front of {n}" for n in (3, 5, 8, 12)}
_JUDGED = {1: "Holds when made", 0: "On this grid only"}


class RealizeCard:
    """What Realize will do, its options, and the buttons."""

    def __init__(self, designer: Designer, painter: Painter) -> None:
        self._designer = designer
        self._content = controls.markup(painter, self._respond)
        self.layout = controls.card(self._content, styles=controls.WHOLE_ROW)
        painter.follow(designer, f"{OPTIONS} designs", self.draw, now=False)

    def draw(self) -> None:
        """Show the options as they are."""
        designer = self._designer
        if not designer.possible:
            return
        aims = designer.mode == "best" or designer.chosen_target is not None
        buttons = action(
            "realize", "", "Realize", "Make voxels, checked by the solver", "framed main"
        )
        buttons += action("front", "", "Trade-off front", "Designs between two aims", "framed")
        if aims:
            buttons += action("shown", "", "Realize the sliders", "Leave out the goal", "framed")
        if designer.designs:
            buttons += action("others", "", "Try others", "From the next random seed", "framed")
        self._content.html = (
            html_text.title("3. Realize it as voxels", "Cancelling keeps the best designs so far.")
            + f'<div class="line wraps">{self._options_html(aims)}</div>'
            + html_text.line(buttons, f'<p id="plan">{escape(self._plan(aims))}</p>')
        )

    def _plan(self, aims: bool) -> str:
        draft, locked = self._designer.draft, self._designer.locked
        if not aims:
            return "Realize makes what the sliders show."
        titles = {name: control.title.lower() for name, control in draft.sliders.controls.items()}
        kept = [f"{titles[n]} {draft.values[n]:.3g}" for n in titles if n in locked]
        free = [title for name, title in titles.items() if name not in locked]
        parts = [f"keeps {', '.join(kept)}"] if kept else []
        parts += [f"may change {', '.join(free)}"] if free else []
        return f"Realize aims at the goal. It {', and '.join(parts)}."

    def _options_html(self, aims: bool) -> str:
        designer, dim = self._designer, len(self._designer.shape)
        kinds = {"": "Free form"} | {n: FAMILIES[n].title for n in families(dim, "two-phase")}
        family = designer.family if aims and designer.family in kinds else ""
        sides = {n: f"{html_text.grid_size(n, dim)} voxels" for n in SIDES[dim]}
        titles = enumerate(designer.study.settings.titles(2))
        phases = {-1: "Islands allowed"} | {n: f"{title} connected" for n, title in titles}
        lists = [choice("family", "Kind", kinds, family)] if aims else []
        lists.append(choice("side", "Resolution", sides, designer.shape[0]))
        lists.append(choice("count", "Designs", _COUNTS, designer.count))
        if designer.mode == "best":
            lists.append(choice("points", "Points of a front", _POINTS, designer.points))
        if not family:
            lists.append(choice("min_feature", "Smallest feature", _FEATURES, designer.min_feature))
        lists.append(choice("connected", "Keep connected", phases, designer.connected))
        return "".join([*lists, choice("holds", "Judge the goal", _JUDGED, int(designer.holds))])

    def _respond(self, what: str, value: str) -> None:
        designer = self._designer
        if what in OPTIONS.split():
            kind = type(designer.param[what].default)
            setattr(designer, what, value if kind is str else kind(int(value)))
        elif what == "front":
            designer.trade_off()
        elif what == "others":
            designer.seed += 1
            traded = designer.order is not None and designer.order.traded
            (designer.trade_off if traded else designer.realize)()
        else:
            designer.realize(as_shown=what == "shown")


class DesignsCard:
    """Each design with the solver's values. In 3D the chosen one can be turned."""

    def __init__(self, workspace: Workspace, painter: Painter) -> None:
        self._workspace, self._designer, self._painter = workspace, workspace.design, painter
        self._chosen: Design | None = None
        self._gallery = controls.markup(painter, self._respond)
        self._view = CellView(290, "The chosen design")
        heading = controls.heading("Designs", "All values are the solver's, on these very voxels.")
        body = controls.row(self._view.layout, self._gallery)
        self._view.layout.align = self._gallery.align = "start"
        self.layout = controls.card(heading, body)
        painter.follow(self._designer, "designs", self._draw)
        painter.follow(workspace.study, "answer", self._draw, settle=True, now=False)

    def pick(self, index: int) -> None:
        """Mark a design of the front."""
        self._chosen = self._designer.front[index]
        self._designer.designs = list(self._designer.front)
        self._painter.redraw(self._draw)

    def _draw(self) -> None:
        designs, settings = self._designer.designs, self._workspace.settings
        self.layout.visible = bool(designs)
        if not designs:
            return
        chosen = designs[designs.index(self._chosen) if self._chosen in designs else 0]
        self._view.show(chosen.microstructure if chosen.microstructure.ndim == 3 else None)
        traded = self._designer.traded if designs[0] in self._designer.front else ()
        tiles = "".join(
            _tile(index, design, design is chosen and len(designs) > 1, traded, settings)
            for index, design in enumerate(designs)
        )
        found = as_notices(chosen.notices)
        notices: list[str] = [n for n in found if n.code != "goal-not-met"]  # that is on its tile
        if self._made_for_other_phases(designs[0]):
            notices.insert(0, "These were made for other phases than the sidebar has now.")
        self._gallery.html = (
            html_text.notes(notices, "warning")
            + f'<div class="designs" data-reveal="{id(chosen)}">{tiles}</div>'
        )

    def _made_for_other_phases(self, design: Design) -> bool:
        now = self._workspace.settings.materials(design.materials.physics, 2)
        return not np.allclose(now.moduli, design.materials.moduli, rtol=1e-9, atol=0)

    def _respond(self, what: str, index: str) -> None:
        design = self._chosen = self._designer.designs[int(index)]
        if what == "open":
            self._workspace.open_design(design)
        elif what == "download":
            self._workspace.offer(design)
        self._painter.redraw(self._draw)


def _tile(
    index: int, design: Design, chosen: bool, traded: tuple[str, ...], settings: Settings
) -> str:
    ms, goal = design.microstructure, design.goal
    named = (name for name in (goal.objective, *goal.where) if name != "fraction")
    asked = traded or [name for name in named if name in design.values]
    if not asked and design.materials.physics == CONDUCTION:
        asked = ["largest_conductivity", "smallest_conductivity"]
    names = dict.fromkeys([*(asked or [f"young_{a}" for a in AXES[: ms.ndim]]), "fraction"])
    rows = [_value_row(design, str(name), settings) for name in names if name in design.values]
    miss = f'<b class="miss">{html_text.percent(design.miss)}</b>'
    if not design.met:
        verdict = f'<p class="warning">Not met: it misses by {miss}</p>'
    elif goal.objective is None:
        verdict = f'<p class="good">Met to {miss}</p>'
    else:
        verdict = '<p class="good">Within the limits</p>'
    buttons = action("open", index, "Open in Explore", "Show it with its tensor", "framed")
    buttons += action("download", index, "Download", "Voxels, or a surface to print", "framed")
    picture = phase_picture(ms, alt="The phases" if ms.ndim == 2 else "The middle slice")
    family = f'<p class="quiet">{escape(design.summary)}</p>' if design.settings else ""
    return (
        f'<div class="design{" chosen" if chosen else ""}"><b>{escape(ms.name)}</b>'
        f"{action('choose', index, picture, 'Choose this one', 'thumb')}{verdict}"
        f"{html_text.table(rows, '', header=False)}{family}"
        f'<div class="buttons">{buttons}</div></div>'
    )


def _value_row(design: Design, name: str, settings: Settings) -> list[str]:
    size = quantities.scale(name, settings, design.materials.si)
    text = f'<b class="{name}">{number(design.values[name] / size)}</b>'
    if name in design.intervals and name not in ("fraction", "density"):  # those are exact
        low, high = (number(end / size, 3) for end in design.intervals[name])
        text += f'<br><span class="quiet" title="Proven for solid cubes">{low} to {high}</span>'
    return [escape(quantities.title(name, settings)), text]
