"""The cost of a query, of a batch and of a whole prediction, on one core."""

import os
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from timing import grid_name, seconds, table

import vrnet
from vrnet.generators import families, random_recipe
from vrnet.materials import make_materials

BATCH = 50_000


def queries(physics: str, dim: int) -> list[object]:
    """After the descriptors: one query, many materials for one cell, and many cells."""
    model = vrnet.load_model("default", physics, dim)
    count = BATCH if physics == "conduction" else BATCH // 10
    phases = (1, np.geomspace(0.01, 100, count))
    materials = (
        {"conductivity": phases}
        if physics == "conduction"
        else {"young": phases, "poisson": (0.3, 0.2)}
    )
    moduli, cells = (
        make_materials(**materials).moduli,
        np.resize(model.examples, (count, len(model.names))),
    )
    (single,) = seconds(partial(model.evaluate, cells[0], moduli[0]), repeats=50)
    batches = seconds(
        partial(model.evaluate, cells[0], moduli), partial(model.evaluate, cells, moduli)
    )
    return [
        f"{physics}, {dim}D",
        1e3 * single,
        *(f"{round(count / time, -3):,.0f}" for time in batches),
    ]


def whole(shape: tuple[int, ...], materials: dict, cells: int) -> list[object]:
    """`predict` against `solve`, summed over one cell of each of the first families."""
    times = np.zeros(2)
    for seed, family in enumerate(families(len(shape))[:cells]):
        ms = vrnet.generate(**random_recipe(family, shape, seed))
        times += seconds(
            partial(vrnet.predict, ms, **materials),
            partial(vrnet.solve, ms, **materials),
            repeats=2,
        )
    physics = "conduction" if "conductivity" in materials else "elasticity"
    return [f"{physics}, {grid_name(shape)}", *(times / cells), times[0] / times[1]]


if __name__ == "__main__":
    os.environ["VRNET_THREADS"] = "1"
    threadpool_limits(1)
    header = ["model", "one query, ms", "a second, one cell", "a second, many cells"]
    table(
        header,
        (queries(physics, dim) for physics in ("conduction", "elasticity") for dim in (2, 3)),
    )
    heat, stiffness = {"conductivity": (1, 100)}, {"young": (1, 100), "poisson": (0.3, 0.2)}
    cases = [
        ((64,) * 3, heat, 16),
        ((128,) * 3, heat, 4),
        ((48,) * 3, stiffness, 8),
        ((400, 400), stiffness, 8),
    ]
    table(["case", "predict, s", "solve, s", "ratio"], (whole(*case) for case in cases))
