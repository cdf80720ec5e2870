"""An answer as HTML: the matrix, how far it can be trusted, and what an engineer reads off it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vrnet import elastic
from vrnet._core.notices import Notice, as_notices
from vrnet._core.results import Result
from vrnet._core.tortuosity import tortuosity_interval
from vrnet.plotting import in_unit
from vrnet.tensors import AXES, VOIGT_ORDER, axis_names
from vrnet.ui.state.answers import Answer
from vrnet.ui.state.phase_table import PER_KELVIN
from vrnet.ui.views.html_text import (
    action,
    coloured,
    direction,
    empty,
    notes,
    number,
    table,
    title,
)
from vrnet.ui.views.trust import trust_html

_EXPLANATION = "What a uniform material would need to behave like this microstructure."
_SOURCES = {"network": "VRNet", "solver": "Solver"}
_OF_THE_SAMPLE = ("seam", "mirror-boundary", "section", "coarse-grid", "corner-percolation")
_SAID_BY_TRUST = ("estimated-error",)
_PLANES = {"strain": "plane strain", "stress": "plane stress", "extruded": "extruded along z"}


def answer_html(answer: Answer, buttons: str, voigt_notation: bool = False) -> str:
    """The headline: the best result that is known."""
    quantity = "Effective conductivity" if answer.conducts else "Effective stiffness"
    heading, best = title(in_unit(quantity, answer.unit), _EXPLANATION), answer.best
    if best is None:
        return (
            heading + (empty("Predicting…") if answer.pending else notes([answer.remark])) + buttons
        )
    warnings = [answer.remark, *(n for n in _own_notices(answer) if n.code not in _OF_THE_SAMPLE)]
    parts = [
        heading,
        _matrix(answer, best, voigt_notation and not answer.conducts),
        _pore_space(best),
        trust_html(answer),
        buttons,
        "" if answer.conducts else _constants(answer, best),
        _density_and_expansion(best),
        notes(warnings, advise=True),
    ]
    # Each part keeps its place, so that the line of trust stays open when another comes or goes.
    return "".join(f"<div>{part}</div>" for part in parts)


def sample_notices(answer: Answer) -> list[str]:
    """What belongs under the picture, and not under the numbers."""
    own = [notice for notice in _own_notices(answer) if notice.code in _OF_THE_SAMPLE]
    return [*answer.microstructure.notices, *own]


def _own_notices(answer: Answer) -> list[Notice]:
    return [
        notice
        for notice in as_notices(answer.best.notices if answer.best else ())
        if notice not in answer.microstructure.notices and notice.code not in _SAID_BY_TRUST
    ]


def eigenvalues_html(answer: Answer) -> str:
    """Each eigenvalue beside Reuss, Hill and Voigt, from the smallest."""
    columns = {
        coloured(name, name.capitalize(), "span"): map(number, np.linalg.eigvalsh(tensor))
        for name, tensor in reversed(answer.classical.items())
    }
    if (best := answer.best) is not None:
        values = np.clip(best.eigenvalues / answer.scale, 0, None)
        own = {
            coloured(best.method, _SOURCES[best.method]): [f"<b>{number(v)}</b>" for v in values]
        }
        if answer.conducts and answer.dim == 2:
            own["Direction"] = [direction(vector) for vector, _ in answer.axes[::-1]]
        columns = own | columns  # type: ignore[assignment]
    return table([list(columns), *zip(*columns.values(), strict=True)], "eigenvalues")


def _matrix(answer: Answer, result: Result, voigt_notation: bool) -> str:
    dim = answer.dim
    names = VOIGT_ORDER[dim] if voigt_notation else axis_names(result.physics, dim)
    tensor = (result.voigt_notation if voigt_notation else result.tensor) / answer.scale
    largest = float(tensor.max())
    power = 0 if largest <= 0 or 0.01 <= largest < 1e4 else 3 * math.floor(math.log10(largest) / 3)
    rows = ["<th></th>" + "".join(f"<th>{name}</th>" for name in names)]
    for name, texts in zip(names, _entries(tensor / 10.0**power), strict=True):
        cells = "".join(f'<td><span class="{result.method}">{text}</span></td>' for text in texts)
        rows.append(f"<th>{name}</th>{cells}")
    caption = [coloured(result.method, f"By {'VRNet' if result.model else 'the solver'}")]
    if power:
        caption.append(f'<b>× 10<sup class="power">{power}</sup></b>')
    if result.plane is not None and (dim == 3 or not answer.conducts):
        caption.append(_PLANES[result.plane])
    if not answer.conducts:
        form, other = ("Voigt", "Mandel") if voigt_notation else ("Mandel", "Voigt")
        switch = action("notation", other, f"show {other}", f"The same stiffness in {other} form")
        caption.append(f'<span class="unbroken">{form} form ({switch})</span>')
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return (
        f'<p class="quiet" id="source">{" · ".join(caption)}</p>'
        f'<table class="matrix size{len(names)}">{body}</table>'
    )


def _entries(tensor: np.ndarray) -> list[list[str]]:
    """Each entry to the precision of the diagonal entries in its row and column."""
    digits, most = (5, 6) if len(tensor) <= 3 else (4, 4)
    diagonal = np.maximum(np.diag(tensor), 1e-9)
    magnitude = np.floor(np.log10(np.outer(diagonal, diagonal)) / 2).astype(int)
    decimals = np.clip(digits - 1 - magnitude, 0, most).tolist()
    return [
        [f"{round(value, d) + 0:.{d}f}" for value, d in zip(values, places, strict=True)]
        for values, places in zip(tensor.tolist(), decimals, strict=True)
    ]


def _pore_space(result: Result) -> str:
    def factors(values: np.ndarray | None) -> list[str]:
        return [number(v) if np.isfinite(v) else "blocked" for v in np.asarray(values)]

    if result.tortuosity_factor is None:
        return ""
    rows = [["Factor", *AXES[: result.dim]]]
    rows.append(["<b>Tortuosity</b>", *(f"<b>{f}</b>" for f in factors(result.tortuosity_factor))])
    if result.geometry is not None and (ends := tortuosity_interval(result)) is not None:
        likeliest = replace(result, tensor=result.geometry.estimate).tortuosity_factor
        cubes = {"As solid cubes": likeliest, "at least": ends[0], "at most": ends[1]}
        rows += [[label, *factors(values)] for label, values in cubes.items()]
    rows.append(["Formation", *factors(result.formation_factor)])
    return table(rows, "factors")


def _constants(answer: Answer, result: Result) -> str:
    constants = elastic.engineering_constants(result.tensor / answer.scale)
    axes, planes = AXES[: answer.dim], ["xy", "xz", "yz"][: 1 if answer.dim == 2 else 3]
    vector, modulus = answer.axes[0]

    def row(label: str, kind: str, suffixes: Iterable[str]) -> list[str]:
        values = [float(constants[f"{kind}_{suffix}"]) for suffix in suffixes]
        texts = (f"{v + 0:.3f}" if kind == "poisson" else number(v) for v in values)
        return [f"{label} {', '.join(suffixes)}", f'<span class="{kind}">{", ".join(texts)}</span>']

    rows = [
        row("Young", "young", axes),
        row("Shear", "shear", planes),
        row("Poisson", "poisson", planes),
        ["Mean bulk, shear", ", ".join(number(float(constants[n])) for n in ("bulk", "shear"))],
        [
            f'Stiffest, along <span id="stiffest">{direction(vector)}</span>',
            f'<span id="young">{number(modulus)}</span>',
        ],
    ]
    return table(rows, "constants", header=False)


def _density_and_expansion(result: Result) -> str:
    rows = []
    if result.expansion is not None:
        values = np.diag(result.expansion) / PER_KELVIN
        rows.append(["Expansion, 10⁻⁶/K", ", ".join(number(value, 3) for value in values)])
    if result.density is not None:
        rows.append(["Density, kg/m³", number(result.density)])
    return table(rows, "extras", header=False) if rows else ""
