"""The sidebar's phases: each one's name, its choice from the library, and its values."""

from functools import partial
from html import escape
from typing import Any

import numpy as np

from vrnet import elastic
from vrnet.generators import Control
from vrnet.materials import EXTRUDED, STRAIN, STRESS
from vrnet.plotting import in_unit
from vrnet.tensors import AXES, CONDUCTION
from vrnet.ui.state.phase_table import PROPERTIES, PhaseTable, phase_title, shipped_phases
from vrnet.ui.state.settings import ANSWERED_BY
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Markup
from vrnet.ui.views.html_text import action, choice, field, line
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.sliders import Slider

_TEXTS = {
    "conductivity": ("Conductivity", "Or diffusivity, permittivity, permeability; 0 insulates."),
    "young": ("Young's modulus", "The stiffness in a tensile test; 0 is a void."),
    "poisson": ("Poisson's ratio", "The sideways contraction, above −1 and below 0.5."),
}
_PLANES = {STRAIN: "Plane strain", STRESS: "Plane stress", EXTRUDED: "Extruded along z"}
_CONDUCTING_PLANES = {STRAIN: "In the plane", EXTRUDED: _PLANES[EXTRUDED]}


class PhaseEditor:
    """A block for each label of the microstructure, and what a 2D cell stands for."""

    def __init__(self, workspace: Workspace, painter: Painter) -> None:
        self._workspace, self._settings, self._painter = workspace, workspace.settings, painter
        self._heads: dict[int, Markup] = {}
        self._sliders: dict[tuple[str, int], Slider] = {}
        self._foot = controls.markup(painter, partial(self._respond, 0), margin=(0, 10))
        self.layout = controls.column()
        painter.follow(self._settings, f"physics {ANSWERED_BY}", self._draw)
        painter.follow(workspace.study, "answer", self._draw, now=False)

    def _draw(self) -> None:
        table, physics = self._settings.table, self._settings.physics
        objects: list[Any] = []
        for label in range(self._workspace.study.microstructure.phases):
            if label not in self._heads:
                respond = partial(self._respond, label)
                self._heads[label] = controls.markup(self._painter, respond, margin=(4, 10, 0, 10))
            self._heads[label].html = self._head_html(table, label)
            objects.append(self._heads[label])
            void = table.entry("library", label) == "void" and not table.typed(label)
            fixed = void or table.anisotropic(label, physics) is not None
            for name in () if fixed else PROPERTIES[physics]:
                slider = self._sliders.get((name, label)) or self._add_slider(name, label)
                unit = "" if name == "poisson" else table.units[physics]
                text = in_unit(_TEXTS[name][0], unit)
                slider.show(table.entry(name, label), label=text)
                objects.append(slider.widget)
        self._foot.html = self._foot_html()
        if (objects := [*objects, self._foot]) != self.layout.objects:
            self.layout.objects = objects

    def _head_html(self, table: PhaseTable, label: int) -> str:
        ms, physics = self._workspace.study.microstructure, self._settings.physics
        name, _, axis = table.entry("library", label).partition("@")
        tensor, options = table.anisotropic(label, physics), _library(table)
        parts = [html_text.swatch(label)]
        if not name:
            parts.append(field("name", f"Name of phase {label}", table.title(label)))
        parts.append(choice("choose", f"Material of phase {label}", options, name))
        if tensor is not None and ms.orientation is None:
            along = {a: f"along {a}" for a in AXES}
            parts.append(
                choice("axis", f"First axis of phase {label}", along, axis or "x", "narrow")
            )
        if label:
            other = table.title(label - 1)
            parts.append(action("swap", "", "Swap", f"Swap materials with {other}"))
        if label and ms.phases > 2:
            parts.append(action("merge", "", "Merge", f"Make these voxels a part of {other}"))
        facts = []
        if tensor is not None:
            facts.append(_anisotropy_text(tensor / table.scale(physics), physics, table))
            facts.append("" if ms.orientation is None else "It follows the voxels' orientation.")
        elif name and table.typed(label) & set(PROPERTIES[physics]):
            facts.append("With your own value.")
        text = escape(" ".join(facts))
        return line(*parts) + (f'<p class="quiet">{text}</p>' if text else "")

    def _foot_html(self) -> str:
        workspace, html = self._workspace, ""
        if workspace.can_unmerge:
            html += line(action("unmerge", "", "Undo the merge", "Separate the phases again"))
        if workspace.study.microstructure.ndim == 2:
            conducts, plane = self._settings.physics == CONDUCTION, self._settings.plane
            planes = _CONDUCTING_PLANES if conducts and plane != STRESS else _PLANES
            html += line("<span>Section</span>", choice("plane", "Section", planes, plane))
        return html

    def _add_slider(self, name: str, label: int) -> Slider:
        title, explanation = _TEXTS[name]
        low, high, usual = (0, 0.49, 0.3) if name == "poisson" else (0.01, 1000, 1)
        control = Control(
            name, f"{title} of phase {label}", low, high, usual, explanation, log=name != "poisson"
        )
        changed = partial(self._settings.set_value, name, label)
        self._sliders[name, label] = Slider(self._painter, control, changed, "typed")
        return self._sliders[name, label]

    def _respond(self, label: int, what: str, value: str) -> None:
        workspace, settings = self._workspace, self._settings
        if what == "choose":
            workspace.choose_phase(label, value)
        elif what == "axis":
            name = settings.table.entry("library", label).partition("@")[0]
            settings.choose(label, f"{name}@{value}")
        elif what == "name":
            settings.rename(label, value)
        elif what == "plane":
            settings.plane = value
        elif what == "unmerge":
            workspace.unmerge()
        elif what in ("swap", "merge"):
            getattr(workspace, what)(label)


def _library(table: PhaseTable) -> dict[str, Any]:
    groups: dict[str, Any] = {"": "Typed"}
    if table.own_phases:
        groups["Your own"] = {name: name for name in table.own_phases}
    for name, phase in shipped_phases().items():
        kind = str(phase.about.get("kind", "other")).capitalize()
        groups.setdefault(kind, {})[name] = phase_title(name)
    return groups


def _anisotropy_text(tensor: np.ndarray, physics: str, table: PhaseTable) -> str:
    conducts = physics == CONDUCTION
    values = np.diag(tensor) if conducts else elastic.young_modulus(tensor, np.eye(3))
    quantity = _TEXTS[PROPERTIES[physics][0]][0]
    listed = ", ".join(f"{value:.3g}" for value in values)
    return f"{quantity} along the axes: {listed} {table.units[physics]}."
