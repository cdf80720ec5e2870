"""How much of the rounding allowance the solver really uses, over all generator families.

A float32 run is continued until its bounds would close, and compared with a float64 run. The
error is given in units of (contrast − 1) × ‖tensor‖, like the allowance.
"""

import numpy as np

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


if __name__ == "__main__":
    print("| physics | grid | cells | median | worst | allowance |\n" + "| --- " * 6 + "|")
    cases = [("conduction", (400, 400)), ("conduction", (48, 48, 48))]
    for physics, shape in [*cases, ("elasticity", (128, 128)), ("elasticity", (24, 24, 24))]:
        cells = [vrnet.generate(**random_recipe(name, shape, 7)) for name in families(len(shape))]
        errors, allowances = np.transpose([used(ms, physics) for ms in cells])
        row = f"{len(cells)} | {np.median(errors):.1e} | {errors.max():.1e} | {allowances[0]:.0e}"
        print(f"| {physics} | {'×'.join(map(str, shape))} | {row} |", flush=True)
