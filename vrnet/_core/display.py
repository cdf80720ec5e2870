"""How a result shows itself in a terminal and in a notebook."""

from html import escape
from typing import Any

import numpy as np

from vrnet._core.accuracy_text import accuracy_statements, printed_unit
from vrnet._core.result_values import ResultValues
from vrnet._core.tortuosity import tortuosity_interval
from vrnet.tensors import AXES, CONDUCTION, axis_names, component_names, index_pairs

Table = list[list[str]]

_MOST_ROWS = 12
_PLANES = {"strain": ", plane strain", "stress": ", plane stress", "extruded": ", extruded along z"}


def result_text(result: ResultValues) -> str:
    """A title, aligned tables and the facts, as plain text."""
    blocks = [_title(result), *map(aligned, _tables(result)), "\n".join(_facts(result))]
    return "\n\n".join(blocks)


def result_html(result: ResultValues) -> str:
    """The same as `result_text`, with all text escaped."""
    tables = "".join(map(_html_table, _tables(result)))
    facts = "<br>".join(map(escape, _facts(result)))
    return (
        f"<div><b>{escape(_title(result))}</b><div style='display:flex;flex-wrap:wrap;gap:2em;"
        f"align-items:start'>{tables}</div><small>{facts}</small></div>"
    )


def _title(result: ResultValues) -> str:
    conduction, unit = result.physics == CONDUCTION, printed_unit(result)[1]
    quantity = "conductivity" if conduction else "stiffness (Mandel form)"
    quantity += f" of {result.name}" if result.name else ""
    quantity += f" in {unit}" if unit else ""
    if result.plane is not None and (not conduction or result.plane == "extruded"):
        quantity += _PLANES[result.plane]
    method = "the solver" if result.method == "solver" else f"the network ({result.model})"
    return f"Effective {quantity}, by {method}"


def _tables(result: ResultValues) -> list[Table]:
    if result.tensor.ndim > 2:
        return [_batch_table(result)]
    names, unit = axis_names(result.physics, result.dim), printed_unit(result)[0]
    columns = {"Reuss": result.reuss, "lower": result.lower, "tensor": result.tensor}
    columns |= {"upper": result.upper, "Voigt": result.voigt, "Hill": result.hill}
    tables = [_matrix("", names, result.tensor / unit), _spectra("eigenvalue", columns, unit)]
    if result.geometry is not None:
        columns = {n: getattr(result.geometry, n) for n in ("lower", "estimate", "upper")}
        tables.append(_spectra("as solid cubes", columns, unit))
    if result.tortuosity_factor is not None:
        factors: dict[str, Any] = {"tortuosity factor": result.tortuosity_factor}
        for name, ends in zip(("least", "most"), tortuosity_interval(result) or (), strict=False):
            factors[f"  as solid cubes, at {name}"] = ends
        factors["formation factor"] = result.formation_factor
        tables.append([["", *names], *([n, *_numbers(row)] for n, row in factors.items())])
    if result.physics != CONDUCTION:
        rows = [
            [name, f"{value / (1 if name.startswith(('poisson', 'aniso')) else unit):.5g}"]
            for name, value in result.constants.items()
            if not name.endswith(("voigt", "reuss"))
        ]
        tables.append([["constant", "value"], *rows])
    if result.expansion is not None:
        title, size = ("expansion, 1e-6/K", 1e-6) if result.materials.si else ("expansion", 1.0)
        tables.append(_matrix(title, tuple(AXES[: result.dim]), result.expansion / size))
    return tables


def _matrix(title: str, names: tuple[str, ...], matrix: np.ndarray) -> Table:
    # Entries that are rounding noise against the largest would only clutter the table.
    shown = np.where(np.abs(matrix) > 1e-9 * np.abs(matrix).max(), matrix, 0)
    return [[title, *names], *([n, *_numbers(row)] for n, row in zip(names, shown, strict=True))]


def _spectra(title: str, columns: dict[str, np.ndarray], unit: float) -> Table:
    spectra = np.transpose([np.linalg.eigvalsh(tensor) for tensor in columns.values()]) / unit
    spectra = np.where(spectra > 1e-14 * spectra.max(0), spectra, 0)
    return [[title, *columns], *([str(i), *_numbers(row)] for i, row in enumerate(spectra, 1))]


def _batch_table(result: ResultValues) -> Table:
    size = result.tensor.shape[-1]
    pairs = index_pairs(size)[:6]
    tensors = result.tensor.reshape(-1, size, size)
    conduction = result.physics == CONDUCTION
    phases = result.materials.moduli[..., 0] if conduction else result.materials.young
    names = component_names(result.physics, result.dim)[: len(pairs)]
    rows = [
        [", ".join(_numbers(values)), *_numbers(np.array([tensor[pair] for pair in pairs]))]
        for values, tensor in zip(phases.reshape(len(tensors), -1), tensors, strict=True)
    ]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [
            [f"… {len(rows) - _MOST_ROWS} more"] + [""] * len(pairs)
        ]
    return [["conductivity" if conduction else "young", *names], *rows]


def _facts(result: ResultValues) -> list[str]:
    labels = [str(label) for label in result.values or range(len(result.fractions))]
    if result.materials.names is not None:
        named = zip(labels, result.materials.names, strict=False)
        labels = [f"{label} ({name})" if name else label for label, name in named]
    shares = [f"{n}: {100 * f:.4g} %" for n, f in zip(labels, result.fractions, strict=False) if f]
    axes = result.source.get("axes", ", ".join(AXES[: len(result.shape)]) + " as in the array")
    scheme = "" if result.scheme == "hex8" else f", {result.scheme} scheme"
    grid = "×".join(map(str, result.shape))
    facts = [
        f"{grid} voxels, {result.boundary} boundary{scheme}; axes: {axes}",
        "labels " + ", ".join(shares[:_MOST_ROWS]) + (", …" if len(shares) > _MOST_ROWS else ""),
    ]
    if result.source.get("threshold") is not None:
        facts[1] += f"; threshold {result.source['threshold']}"
    if result.density is not None:
        facts[1] += f"; density {result.density:.5g}{' kg/m³' if result.materials.si else ''}"
    notes = (f"Note: {notice}" for notice in result.notices)
    return [*facts, *accuracy_statements(result), *notes]


def _numbers(values: np.ndarray) -> list[str]:
    return [f"{value:.6g}" for value in values]


def aligned(table: Table, left: int = 1) -> str:
    """Rows of text in columns, of which the first `left` are flush left."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join([*map(str.ljust, row[:left], widths), *map(str.rjust, row[left:], widths[left:])])
        for row in table
    )


def _html_table(table: Table) -> str:
    tags = ["th"] + ["td"] * (len(table) - 1)
    rows = [
        "".join(f"<{t}>{escape(c)}</{t}>" for c in row) for t, row in zip(tags, table, strict=True)
    ]
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
