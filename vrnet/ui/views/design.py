"""The Design page: a goal, descriptor sliders with their picture, and the designs."""

from functools import partial
from html import escape
from typing import Any

import numpy as np

from vrnet.tensors import CONDUCTION
from vrnet.ui.state.design import Designer
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Markup
from vrnet.ui.views.design_charts import DesignCharts
from vrnet.ui.views.designs import DesignsCard, RealizeCard
from vrnet.ui.views.goal_card import GoalCard
from vrnet.ui.views.html_text import action
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.sliders import Sliders
from vrnet.ui.views.specimen import CellView

_INPUTS = "mode chosen_target chosen_wish moved locked candidate"
_IMPOSSIBLE = html_text.empty(
    "A design starts from a microstructure of two isotropic phases, not both empty, and in 2D from "
    "plane strain. Choose one in the sidebar, merge phases, or change “Section”."
)
_DESCRIPTORS = html_text.title(
    "2. Move or optimize the descriptors",
    "They describe a structure that has no voxels yet; the picture is a quick sketch of one. "
    "A slider that you move is locked.",
)
_GRADIENT = html_text.title(
    "What each slider does", "The change in percent when it moves up by a tenth of its range."
)
_LARGEST_CHANGE = 9.99
_BUTTONS = action(
    "optimize", "", "Optimize", "Move the free sliders towards the goal", "framed"
) + action("reset", "", "Reset", "Back to the microstructure's descriptors", "framed")


def design_page(workspace: Workspace, painter: Painter) -> Any:
    """The page's layout."""
    designer, designs = workspace.design, DesignsCard(workspace, painter)
    goal, descriptors = GoalCard(designer, painter), _DescriptorCard(designer, painter)
    charts, realize = DesignCharts(designer, painter, designs.pick), RealizeCard(designer, painter)
    top = controls.grid(goal.layout, charts.main, descriptors.layout, realize.layout)
    bottom = controls.grid(*charts.others, descriptors.gradients)
    excuse = Markup(_IMPOSSIBLE)

    def draw() -> None:
        top.visible = bottom.visible = designer.possible
        excuse.visible = not designer.possible
        for part in (goal, descriptors, realize) if designer.possible else ():
            part.draw()

    def draw_charts() -> None:
        if designer.possible:
            charts.draw()
            descriptors.draw_effects()

    for drawing, late in ((draw, False), (draw_charts, True)):
        painter.follow(designer, _INPUTS, drawing, late=late)
        painter.follow(workspace.study, "answer", drawing, late=late, now=False)
    return controls.column(excuse, top, designs.layout, bottom, styles={"gap": "10px"})


class _DescriptorCard:
    def __init__(self, designer: Designer, painter: Painter) -> None:
        self._designer, self._painter = designer, painter
        self._sketched: Any = None
        self._picture = CellView(124, "A structure with these descriptors")
        self._values = Markup(margin=(0, 0, 0, 10))
        move = partial(designer.move, lock=True)
        self._sliders = Sliders(painter, move, lock=designer.lock, margin=(2, 0))
        actions = {"optimize": designer.optimize, "reset": designer.reset}
        buttons = controls.markup(
            painter, lambda what, _: actions[what](),
            html=f'<div class="buttons">{_BUTTONS}</div>', styles={"margin-top": "auto"},
        )  # fmt: skip
        top = controls.row(self._picture.layout, self._values)
        self.layout = controls.card(Markup(_DESCRIPTORS), top, self._sliders.layout, buttons)
        self.gradients = controls.markup_card()
        painter.follow(designer, "sketch", lambda: self._picture.show(designer.sketch))

    def draw(self) -> None:
        designer, draft, target = self._designer, self._designer.draft, self._designer.target
        self._sliders.show(draft.sliders.controls, draft.values, designer.locked)
        titles = [control.title for control in target.controls(designer.materials).values()]
        rows = [[html_text.coloured("network", "VRNet"), escape(designer.study.answer.unit)]]
        values = map(html_text.number, target.along_axes(designer.tensor))
        rows += [[title, f"<b>{value}</b>"] for title, value in zip(titles, values, strict=False)]
        if designer.mode == "target":
            rows.append(["Miss", f'<b id="miss">{html_text.percent(designer.miss)}</b>'])
        self._values.html = html_text.table(rows, "predicted")

    def draw_effects(self) -> None:
        """What takes longer: the sliders' effects, and the picture."""
        self.gradients.html = _GRADIENT + self._gradients_html()
        if self._designer.draft is not self._sketched:
            self._sketched = self._designer.draft
            self._painter.start(self._designer.draw_sketch)

    def _gradients_html(self) -> str:
        designer, known = self._designer, self._designer.draft.sliders.controls
        conducts = designer.target.physics == CONDUCTION
        columns = ["Along", "Across"] if conducts else ["Young x", "Young y"]
        columns += ["Miss"] if designer.mode == "target" else []
        effects = designer.draft.effects(designer.materials, designer.target)
        shown = np.array(list(effects.values()))[:, : len(columns)]
        reach = np.clip(np.abs(np.nan_to_num(shown)).max(), 1e-3, _LARGEST_CHANGE)
        rows = [
            [known[name].title, *(_bar(value, reach) for value in values)]
            for name, values in zip(effects, shown, strict=True)
        ]
        return html_text.table([["Change, %", *columns], *rows], "gradients")


def _bar(value: float, reach: float) -> str:
    if np.isnan(value):
        return "–"
    length = 50 * min(abs(value) / reach, 1)
    look = f"left:{50 - length if value < 0 else 50:.1f}%;width:{length:.1f}%"
    text = f"{round(100 * value, 1) + 0:+.1f}"
    if abs(value) > _LARGEST_CHANGE:
        text = f"{'over +' if value > 0 else 'under -'}{100 * _LARGEST_CHANGE:.0f}"
    return f'<div class="bar"><i style="{look}"></i><span>{text}</span></div>'
