"""How much of the rounding allowance the solver really uses, over all generator families.

A float32 run is continued until its bounds would close, and compared with a float64 run. The
error is given in units of (contrast − 1) × ‖tensor‖, like the allowance.
"""

import numpy as np
from timing import grid_name, table

import vrnet
from vrnet.generators import families, random_recipe
from vrnet.solver import Blocks, two_phase_blocks
from vrnet.tensors import relative_error

CONTRAST = 100
ENDS = np.array([1, CONTRAST]), np.array([CONTRAST, 1])


def used(ms: vrnet.Microstructure, physics: str) -> tuple[float, float]:
    """The error of the float32 upper bound, and the allowance for it."""
    single = two_phase_blocks(ms, physics, steps=50)
    exact = two_phase_blocks(ms, physics, tol=1e-8).bounds(*ENDS)[1]
    found = Blocks(single.diagonal, single.off, 1e-14).bounds(*ENDS)[1]
    return relative_error(found, exact).max() / (CONTRAST - 1), single.rounding


def row(physics: str, shape: tuple[int, ...]) -> list[object]:
    """One cell of each family."""
    cells = [vrnet.generate(**random_recipe(name, shape, 7)) for name in families(len(shape))]
    errors, allowances = np.transpose([used(ms, physics) for ms in cells])
    figures = (f"{value:.0e}" for value in (np.median(errors), errors.max(), allowances[0]))
    return [physics, grid_name(shape), *figures]


if __name__ == "__main__":
    cases = [("conduction", (400, 400)), ("conduction", (48, 48, 48))]
    cases += [("elasticity", (128, 128)), ("elasticity", (24, 24, 24))]
    table(["physics", "grid", "median", "worst", "allowance"], (row(*case) for case in cases))
