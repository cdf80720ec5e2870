"""Free-form designs for the tensors of structures that no model was trained on.

Targets are cells of the test split, at contrasts spread evenly in the logarithm from 5 to 100,
either way round. Each design is timed in processor seconds and solved again with every voxel
halved. `--quick` takes a fifth of the targets; `--split validation` is for tuning.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import vrnet
from vrnet.inverse import optimize
from vrnet.learning import open_dataset
from vrnet.tensors import relative_error

DATA = Path(__file__).parents[1] / "data" / "datasets"
CASES = {  # physics, shape, targets, whether to compare with a start from noise
    "conduction-2d": ("conduction", (128, 128), 50, True),
    "conduction-3d": ("conduction", (48, 48, 48), 10, True),
    "elasticity-2d": ("elasticity", (128, 128), 15, False),
    "elasticity-3d": ("elasticity", (32, 32, 32), 4, False),
}


def targets(name, count, split):
    """The phases, tensor and fraction of the split's first `count` cells."""
    cells, rng = open_dataset(DATA / f"{name}.h5").select(split), np.random.default_rng(0)
    for index, contrast in enumerate(np.geomspace(5, 100, count)):
        pair = (1, contrast) if index % 2 else (contrast, 1)
        phases = {"conductivity": pair}
        if CASES[name][0] == "elasticity":
            phases = {"young": pair, "poisson": tuple(rng.uniform(0, 0.45, 2))}
        cell = cells.microstructure(index)
        yield phases, vrnet.solve(cell, **phases).tensor, cell.fraction


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def trial(shape, phases, target, fraction, start):
    (found,), seconds = timed(
        vrnet.design, target, **phases, fraction=fraction, shape=shape, start=start
    )
    halved = np.nan
    if start is None:
        finer = vrnet.solve(found.microstructure, **phases, refine=2, tol=1e-3)
        halved = relative_error(finer.tensor, target)
    return found.miss, found.met, abs(found.fraction - fraction), halved, found.solves, seconds


def row(name, start, trials):
    miss, met, fraction, halved, solves, seconds = np.array(trials, dtype=float).T
    cells = [
        f"{name}, {'×'.join(map(str, CASES[name][1]))}",
        start or "descriptors",
        f"{met.sum():.0f} of {len(met)}",
        f"{np.median(miss):.2%}, {miss.max():.2%}",
        f"{fraction.max():.4f}",
        "" if start else f"{np.median(halved):.2%}",
        f"{np.median(solves):.0f}, {solves.mean():.0f}",
        f"{np.median(seconds):.1f}, {seconds.mean():.1f}, {seconds.max():.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def warm_start_seconds(phases, target, fraction):
    """The descriptor stage after a slider has moved the target by 3 %."""
    (before,) = optimize(target, **phases, fraction=fraction, count=1)
    moved = 0.97 * target + 0.03 * np.trace(target) / len(target) * np.eye(len(target))
    return timed(optimize, moved, **phases, start=before)[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--split", default="test", choices=["test", "validation"])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    options = parser.parse_args()
    vrnet.design([2, 3], (1, 10), shape=(32, 32))  # loads torch and the compiled kernels
    print(
        "| targets | start | met | miss: median, worst | worst fraction error | median miss, "
        "voxels halved | solves: median, mean | seconds: median, mean, worst |\n"
        + "| --- " * 8
        + "|"
    )
    warm = {}
    for name in options.cases:
        _, shape, count, compare = CASES[name]
        drawn = list(targets(name, max(count // 5, 1) if options.quick else count, options.split))
        for start in (None, "noise")[: 1 + compare]:
            print(row(name, start, [trial(shape, *case, start) for case in drawn]), flush=True)
        warm[name] = np.median([warm_start_seconds(*case) for case in drawn[:5]])
    print(
        "\nWarm descriptor stage, median: " + ", ".join(f"{n} {s:.2f} s" for n, s in warm.items())
    )


if __name__ == "__main__":
    main()
