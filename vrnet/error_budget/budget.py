"""The parts of a tensor's error side by side, and what would lessen the greatest."""

from dataclasses import dataclass
from html import escape
from importlib import import_module
from math import ceil, isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from vrnet._core.accuracy_text import percent, printed_unit
from vrnet._core.display import aligned
from vrnet._core.notices import Notice
from vrnet._core.result_values import plain
from vrnet._core.results import Result
from vrnet.error_budget.subvolumes import Subvolumes
from vrnet.tensors import CONDUCTION, axis_names

if TYPE_CHECKING:
    from vrnet.plotting import Plot

_GOAL = 0.01
_NAMES = {"solver": "Solver", "grid": "Grid", "sample": "Sample size", "threshold": "Threshold"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Uncertainty:
    """What `uncertainty` returns. Each part is a relative Frobenius error of `result.tensor`.

    Parameters
    ----------
    solver : float or None
        The most that it can differ from the voxel model's tensor; with voids, an estimate.
    grid : float or None
        The most that it can differ from the tensor of the voxels as solid cubes. It is infinite
        where those carry nothing, and None where no lower bound is proven.
    sample : float or None
        The standard deviation between samples of this size. None if this one is too small to tell.
    threshold : float or None
        The change when the thresholds move to either of `thresholds`. None without greys.
    result : Result
        The solve of the whole, with its `geometry`.
    subvolumes : Subvolumes
        The tensor over the size of the sample's parts.
    thresholds : list
        The lowered and the raised thresholds that were tried.
    notices : tuple of Notice
        Those of `result`, and why a part is unknown.

    Examples
    --------
    >>> import vrnet
    >>> board = vrnet.Microstructure([[0, 1], [1, 0]]).refine(8)
    >>> vrnet.uncertainty(board, conductivity=(1, 100)).dominant
    'grid'
    """

    solver: float | None
    grid: float | None
    sample: float | None
    threshold: float | None
    result: Result
    subvolumes: Subvolumes
    thresholds: list[list[float]]
    notices: tuple[Notice, ...]

    @property
    def parts(self) -> dict[str, float | None]:
        """The four errors by name."""
        return {name: getattr(self, name) for name in _NAMES}

    @property
    def dominant(self) -> str | None:
        """The name of the greatest known part."""
        known = {name: error for name, error in self.parts.items() if error is not None}
        return max(known, key=known.__getitem__, default=None)

    @property
    def advice(self) -> Notice:
        """What would lessen the greatest part, to 1 % or, if it is under 2 %, to half."""
        name = self.dominant
        error = 0.0 if name is None else getattr(self, name)
        if name is None or self.grid is None:
            text = "The grid's error has no bound here. Compare with a solve at refine=2."
            return Notice(text, "refine", option="refine", value=2)
        if error < 1e-3:
            return Notice("Every known part is under 0.1 %.", "nothing-to-gain")
        if name == "solver":
            text = "The solver's error dominates: lower tol, or raise max_steps."
            return Notice(text, "lower-tol", option="tol")
        if name == "threshold":
            text = (
                "The threshold dominates: match it to a measured volume fraction, or take a scan "
                "with sharper edges and less noise."
            )
            return Notice(text, "better-threshold", option="threshold")
        goal = min(_GOAL, error / 2)
        return self._finer(error) if name == "grid" else self._larger(error, goal)

    def _finer(self, error: float) -> Notice:
        if error > 0.5:
            text = (
                "The grid dominates: much of the load passes through corners or features a voxel "
                "thin, and only a finer scan shows whether they really touch."
            )
            return Notice(text, "finer-scan", factor=None)
        factor = ceil(error / min(_GOAL, error / 2))
        text = (
            f"The grid dominates: a finer scan would help. Voxels {factor} times smaller would "
            f"bring it to roughly {_rounded(error / factor)}. refine=2 narrows it for these voxels."
        )
        return Notice(text, "finer-scan", factor=factor)

    def _larger(self, error: float, goal: float) -> Notice:
        volumes = (error / goal) ** 2
        shape = [ceil(n * volumes ** (1 / len(self.result.shape))) for n in self.result.shape]
        text = (
            f"The sample's size dominates: {_rounded(goal)} takes a larger sample of about "
            f"{'×'.join(map(str, shape))} voxels, or the mean of {ceil(volumes)} like this one."
        )
        return Notice(text, "larger-sample", shape=shape, samples=ceil(volumes), goal=goal)

    def to_dict(self) -> dict[str, Any]:
        """Values for strict JSON, with the result's own under "result".

        Returns
        -------
        dict
            An infinite error is None, like an unknown one.
        """
        record = {"file": self.result.source.get("file", self.result.name or None), **self.parts}
        record |= {"dominant": self.dominant, "advice": str(self.advice)}
        record |= {"thresholds": self.thresholds, "subvolumes": vars(self.subvolumes)}
        return {**plain(record), "notices": list(self.notices), "result": self.result.to_dict()}

    def plot(self) -> "Plot":
        """Draw the parts, and the tensor's diagonal over the size of the sub-volumes.

        Returns
        -------
        Plot
            It shows itself in Jupyter, and has `save`.
        """
        plotting = import_module("vrnet.plotting")
        curve, (size, unit) = self.subvolumes, printed_unit(self.result)
        mean, spread = (np.einsum("nii->ni", x) / size for x in (curve.mean, curve.spread))
        names = axis_names(self.result.physics, self.result.dim)
        charts = [
            plotting.error_parts_chart({_NAMES[name]: x for name, x in self.parts.items()}),
            plotting.subvolume_chart(curve.sides, mean, spread, names, unit),
        ]
        return plotting.Plot(self._title(), charts)  # type: ignore[no-any-return]

    def _title(self) -> str:
        quantity = "conductivity" if self.result.physics == CONDUCTION else "stiffness"
        name = f" of {self.result.name}" if self.result.name else ""
        return f"The error of the effective {quantity}{name}"

    def _rows(self) -> list[list[str]]:
        proven = self.solver == self.result.error_bound
        tried = " and ".join("/".join(f"{x:.5g}" for x in row) for row in self.thresholds)
        meanings = {
            "solver": f"{'proven' if proven else 'estimated'}, against the voxel model",
            "grid": "proven, against the voxels as solid cubes",
            "sample": "standard deviation between samples of this size",
            "threshold": f"the greater change at the thresholds {tried}",
        }
        rows = []
        for name, error in self.parts.items():
            if error is not None:
                rows.append([name, _rounded(error), meanings[name]])
            elif name == "threshold" and self.result.source.get(name) is None:
                rows.append([name, "none", "the labels were not made from greys here"])
            else:
                rows.append([name, "unknown", "see the notes"])
        return rows

    def _closing(self) -> list[str]:
        return [self.advice, *(f"Note: {notice}" for notice in self.notices)]

    def __repr__(self) -> str:
        table = "\n".join(line.rstrip() for line in aligned(self._rows(), 3).splitlines())
        return "\n\n".join([self._title(), table, "\n".join(self._closing())])

    def _repr_html_(self) -> str:
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in self._rows())
        table = "".join(f"<tr>{row}</tr>" for row in cells)
        closing = "<br>".join(map(escape, self._closing()))
        return f"<div><b>{escape(self._title())}</b><table>{table}</table>{closing}</div>"


def _rounded(error: float) -> str:
    """An error has no use for a third digit."""
    if not isfinite(error):
        return "unbounded"
    return percent(float(f"{error:.2g}")) if error else "0 %"
