"""The Explore page: one microstructure and its answer."""

from typing import Any

import numpy as np

from vrnet import plotting
from vrnet.plotting.live import LiveChart
from vrnet.tensors import axis_names
from vrnet.ui.state import curves
from vrnet.ui.state.answers import Answer
from vrnet.ui.state.study import Study
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls
from vrnet.ui.views.components import Markup
from vrnet.ui.views.descriptor_table import descriptors_html
from vrnet.ui.views.directions import DirectionsCard
from vrnet.ui.views.fields import FieldsCard
from vrnet.ui.views.html_text import action
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.specimen import SpecimenCard
from vrnet.ui.views.tensor_table import answer_html, eigenvalues_html

_BAND = "The grid's exact eigenvalues are proven to lie in the blue band."
_SWEEPS = {
    "Over contrast": f"The same voxels with other materials. {_BAND}",
    "Over volume fraction": (
        "The lines hold the descriptors of shape and change the fraction. The small dots are the "
        "network's answers for the most similar training cell at each fraction."
    ),
}
_VERIFY = action(
    "verify", "", "Verify", "Run the solver, and bound the grid's error", "framed main"
)
_WHOLE = action(
    "estimate", "", "Whole error", "Add the sample's size and the threshold", "framed main"
)
_DOWNLOAD = action("download", "", "Download", "Results, cards, voxels and prints", "framed")


def explore_page(workspace: Workspace, painter: Painter) -> Any:
    """The page's layout."""
    study = workspace.study

    def check() -> None:
        painter.start(study.verify_if_unsure)

    painter.follow(study, "answer", check, settle=True, now=False)
    painter.redraw(check)
    return controls.grid(
        SpecimenCard(workspace, painter).layout,
        _AnswerCard(workspace, painter).layout,
        _eigenvalue_card(study, painter),
        DirectionsCard(study, painter).layout,
        *_sweep_cards(study, painter),
        FieldsCard(study, painter).layout,
        _sample_card(study, painter),
        _descriptor_card(study, painter),
    )


class _AnswerCard:
    def __init__(self, workspace: Workspace, painter: Painter) -> None:
        self._workspace, self._painter, self._study = workspace, painter, workspace.study
        self._voigt_notation = False
        self._shown = self._study.answer
        self._table = controls.markup(painter, self._respond)
        self.layout = controls.card(self._table)
        painter.follow(self._study, "answer", self._draw)
        painter.follow(workspace.collection, "entries", self._draw, now=False)

    def _draw(self) -> None:
        answer = self._study.answer
        # While the network works, the last numbers fade. Blanking them would flicker in a drag.
        stale = answer.best is None and answer.pending and self._shown.specimen is answer.specimen
        self._shown = self._shown if stale else answer
        pinned = answer.microstructure in self._workspace.collection.entries.values()
        pin = action("pin", "", "Pinned" if pinned else "Pin", "Mark it in the atlas", "framed")
        solved = answer.verified is not None and answer.verified.geometry is not None
        first = "" if answer.budget is not None else _WHOLE if solved else _VERIFY
        buttons = f'<div class="buttons spaced">{first}{_DOWNLOAD}{pin}</div>'
        html = answer_html(self._shown, buttons, self._voigt_notation)
        self._table.html = f'<div class="{"stale" if stale else ""}">{html}</div>'

    def _respond(self, what: str, value: str) -> None:
        workspace = self._workspace
        if what == "notation":
            self._voigt_notation = value == "Voigt"
            self._painter.redraw(self._draw)
        elif what == "advice":
            workspace.follow_advice(*value.split("=", 1))
        else:
            actions = {"verify": self._study.verify, "estimate": self._study.estimate_error}
            (actions | {"download": workspace.offer, "pin": workspace.pin})[what]()


def _eigenvalue_card(study: Study, painter: Painter) -> Any:
    chart, table = LiveChart(height=230, help=_BAND), Markup()

    def draw() -> None:
        answer, scale = study.answer, study.answer.scale
        tensors = {result.method: result.tensor / scale for result in answer.results}
        guess, geometry = answer.predicted, answer.verified.geometry if answer.verified else None
        band = (guess.lower / scale, guess.upper / scale) if guess else None
        cubes = (geometry.lower / scale, geometry.upper / scale) if geometry else None
        chart.show(plotting.eigenvalue_chart(answer.classical, tensors, band, cubes, answer.unit))

    painter.follow(study, "answer", lambda: setattr(table, "html", eigenvalues_html(study.answer)))
    painter.follow(study, "answer", draw, late=True)
    return controls.card(chart, table)


def _sweep_cards(study: Study, painter: Painter) -> list[Any]:
    charts = [LiveChart(height=230, title=title, help=tip) for title, tip in _SWEEPS.items()]

    def draw() -> None:
        answer = study.answer
        quantity = "Conductivity" if answer.conducts else "Young's modulus"
        first, second = answer.question.titles[:2]
        axes = (
            plotting.Axis(f"{quantity}, {second} over {first}", log=True),
            plotting.Axis(f"Volume fraction of {second}", log=False, limits=(0, 1)),
        )
        sweeps = curves.over_contrast(answer), curves.over_fraction(answer)
        for chart, sweep, across, title in zip(charts, sweeps, axes, _SWEEPS, strict=True):
            if sweep is not None:
                chart.show(_sweep_chart(answer, sweep, across, title))
            else:
                chart.show(None, "This needs two isotropic phases, and in 2D plane strain.")

    painter.follow(study, "answer", draw, late=True)
    return [controls.card(chart) for chart in charts]


def _sweep_chart(
    answer: Answer, sweep: curves.Sweep, across: plotting.Axis, title: str
) -> plotting.Chart:
    marks: dict[str, Any] = {} if sweep.similar is None else {"similar": sweep.similar}
    for result in answer.results[::-1] if np.isfinite(sweep.here) else ():
        marks[result.method] = sweep.here, result.eigenvalues / answer.scale
    return plotting.sweep_chart(
        sweep.x, sweep.spectra, across, answer.unit, marks=marks, title=title
    )


def _sample_card(study: Study, painter: Painter) -> Any:
    tip = "Ever larger parts of the sample, with their scatter. It should settle."
    chart = LiveChart(height=230, title="Over the size of the sample", help=tip)
    card, drawn = controls.card(chart), None

    def draw() -> None:
        nonlocal drawn
        answer, budget = study.answer, study.answer.budget
        card.visible = budget is not None and len(budget.subvolumes.sides) > 1
        if card.visible and budget is not None and budget is not drawn:
            drawn, parts = budget, budget.subvolumes
            mean, spread = (
                np.einsum("nii->ni", t) / answer.scale for t in (parts.mean, parts.spread)
            )
            names = axis_names(answer.materials.physics, answer.dim)
            chart.show(plotting.subvolume_chart(parts.sides, mean, spread, names, answer.unit))

    painter.follow(study, "answer", draw)
    return card


def _descriptor_card(study: Study, painter: Painter) -> Markup:
    card, described = controls.markup_card(), None

    def draw() -> None:
        nonlocal described
        if described is not study.answer.specimen:
            described = study.answer.specimen
            card.html = descriptors_html(described)

    painter.follow(study, "answer", draw)
    return card
