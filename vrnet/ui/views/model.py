"""The Model page: what the networks were trained on, and how good they are."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from vrnet.generators import FAMILIES
from vrnet.plotting import MODEL_ROLES, STYLES, LiveChart, accuracy_charts
from vrnet.surrogate import Model, load_model
from vrnet.tensors import CONDUCTION, ELASTICITY
from vrnet.ui.state.report import accuracy_report, headline_rows
from vrnet.ui.state.settings import SHIPPED
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Markup
from vrnet.ui.views.painter import Painter

_CASES = {
    f"{dim}D {title}": f"{physics}-{dim}d"
    for physics, title in ((CONDUCTION, "conduction"), (ELASTICITY, "stiffness"))
    for dim in (2, 3)
}
_CHARTS = {
    "Parity": "Each eigenvalue against the solver's. Negative estimates cannot be drawn.",
    "Error over contrast": "Of conductivities or Young's moduli. Errors are drawn from 0.0001 %.",
    "Distribution of the error": "Further to the left is better.",
    "Error by family": "On test cells of each generator family.",
}
_STUDIED = ("moments", "paper", "plain")
_ERRORS = {"median": "Median", "mean": "Mean", "p95": "95 % below", "max": "Worst"}
_ERROR = "The distance from the solver's tensor over that tensor's size, in the Frobenius norm."


def model_page(workspace: Workspace, painter: Painter) -> Any:
    """The page's layout."""
    return _ModelPage(workspace, painter).layout


class _ModelPage:
    def __init__(self, workspace: Workspace, painter: Painter) -> None:
        self._study, self._painter = workspace.study, painter
        self._followed: Model | None = None
        self._choice = controls.toggle(_CASES, margin=(0, 0, 10, 0))
        controls.on_change(painter, self._choice, lambda _: painter.redraw(self._draw))
        self._errors, self._training = Markup(), Markup()
        self._charts = [LiveChart(290, hint, title) for title, hint in _CHARTS.items()]
        tables = controls.card(self._errors), controls.card(self._training)
        cards = controls.grid(*tables, *map(controls.card, self._charts), most=2, narrowest=420)
        headline = controls.card(Markup(_headline_html()), styles={"margin-bottom": "10px"})
        headline.visible = bool(headline_rows())
        self.layout = controls.column(headline, self._choice, cards)
        painter.follow(self._study, "answer", self._follow)

    def _follow(self) -> None:
        model = self._study.answer.specimen.model
        if model is not self._followed:
            self._followed, self._choice.value = model, f"{model.physics}-{model.dim}d"
            self._draw()

    def _draw(self) -> None:
        name, model = self._choice.value, self._study.answer.specimen.model
        if name != f"{model.physics}-{model.dim}d":
            model = load_model("default", name[:-3], int(name[-2]))
        case = accuracy_report("study" if model.name in _STUDIED else "report").get(name)
        self._training.html = _training_html(model)
        heading = html_text.title("Error of the shipped models", _ERROR)
        self._errors.html = heading + _errors_html(case)
        titles = {name: family.title for name, family in FAMILIES.items()}
        charts = [None] * len(_CHARTS) if case is None else accuracy_charts(case, titles)
        for live, chart in zip(self._charts, charts, strict=True):
            live.show(chart, "There is no report for this case.")


def _headline_html() -> str:
    def cells(figures: Mapping[str, Any] | None) -> str:
        if not figures:
            return "<td>–</td>" * 4
        shares = [html_text.percent(figures[name]) for name in ("median", "mean", "coverage")]
        return "".join(f"<td>{text}</td>" for text in (f"{figures['cells']:,}", *shares))

    names = "<th>Cells</th><th>Median</th><th>Mean</th><th>Within its estimate</th>"
    rows = "".join(
        f"<tr><td>{escape(row['title'])}</td>{cells(row['generated'])}{cells(row['scans'])}"
        f"<td>{row['steps']:.0f} of {row['solver_steps']:.0f}</td></tr>"
        for row in headline_rows()
    )
    return (
        html_text.title("Error of the default model", _ERROR)
        + '<div class="scroll"><table class="facts" id="headline"><tr><th></th>'
        '<th colspan="4">Generated test cells</th><th colspan="4">Crops of real scans</th></tr>'
        f"<tr><th></th>{names}{names}<th>Steps</th></tr>{rows}</table></div>"
        '<p class="quiet">2D and 3D cells together, as in the README. The estimate is meant to '
        "hold in nine cases of ten. Steps are the network's and the full solver's, at the "
        "hardest materials of each row. Below, each dimension and physics stands alone.</p>"
    )


def _errors_html(case: Mapping[str, Any] | None) -> str:
    if case is None:
        return html_text.empty("There is no report for this case: <b>vrnet evaluate</b> writes it.")
    header = "".join(f"<th>{title}</th>" for title in ("", *_ERRORS.values(), "Violations"))
    rows = []
    for key, role in MODEL_ROLES.items():
        if model := case["models"].get(key):
            cells = [html_text.percent(model[name]) for name in _ERRORS] + [
                f"{model['violations']:,}"
            ]
            name = html_text.coloured(role, STYLES[role].title)
            rows.append(f"<tr><td>{name}</td>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    bounds = "The mean of the bounds is what the descriptors give without a network. "
    return (
        f'<table class="facts" id="errors"><tr>{header}</tr>{"".join(rows)}</table>'
        f'<p class="quiet">On {case["samples"]:,} samples of {case["cells"]:,} test cells that no '
        "model has seen. Violations are samples outside Voigt and Reuss. "
        f"{bounds if 'bounds' in case['models'] else ''}{escape(case.get('remark', ''))}</p>"
    )


def _training_html(model: Model) -> str:
    info, heading = (
        model.info,
        html_text.title(
            f"Training of {SHIPPED.get(model.name, model.name)}", "From the model's own file."
        ),
    )
    families = [FAMILIES[f].title if f in FAMILIES else str(f) for f in info.get("families") or ()]
    contrasts = info.get("contrasts") or ()
    ends = (min(contrasts, default=1), max(contrasts, default=1))
    span = " to ".join(np.format_float_positional(end, 6, trim="-") for end in ends)
    facts = {
        "For": f"{model.dim}D {model.physics}",
        "Cells": ", ".join(f"{n} {part}" for part, n in dict(info.get("cells") or {}).items()),
        "Descriptors": len(model.names),
        "Hidden layers": " × ".join(map(str, model.widths)),
        "Contrasts": span if contrasts else None,
        "Volume fractions": "{:.2f} to {:.2f}".format(*model.ranges[0]),
    }
    rows = "".join(f"<tr><td>{k}</td><td>{escape(str(v))}</td></tr>" for k, v in facts.items() if v)
    listed = f'<p class="quiet">Families: {escape(", ".join(families))}.</p>' if families else ""
    return f'{heading}<table class="facts" id="training">{rows}</table>{listed}'
