"""The solver and the network beside FANS and TauFactor, on one core.

    python benchmarks/peers.py --fans PATH_OF_EXECUTABLE --electrode PATH_OF_ELECTRODE_TIFF

Each part runs if its option is given. The second needs `pip install taufactor`.
"""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from timing import grid_name, random_field, seconds, table

import vrnet
from vrnet.formats import write_fans_case
from vrnet.learning import TRAINING_CONTRASTS
from vrnet.tensors import relative_error

TOL = 1e-4
COPPER_IN_EPOXY = {"conductivity": (0.2, 400)}


def run_fans(
    executable: str, ms: vrnet.Microstructure, residual: float, materials: dict
) -> tuple[float, np.ndarray]:
    """Seconds with start-up, and the tensor, from one load case per column and no other output."""
    size = 3 if "conductivity" in materials else 6
    with tempfile.TemporaryDirectory() as folder:
        case, _ = write_fans_case(ms, Path(folder) / "case.json", **materials)
        settings = json.loads(case.read_text())
        settings["error_parameters"] |= {"measure": "L2", "tolerance": residual}
        settings["macroscale_loading"] = np.eye(size)[:, None].tolist()
        case.write_text(json.dumps(settings | {"results": ["stress_average"]}))
        command = [executable, case.name, "out.h5"]
        (time,) = seconds(
            partial(subprocess.run, command, cwd=folder, check=True, capture_output=True), repeats=1
        )
        with h5py.File(Path(folder) / "out.h5") as file:
            names: list[str] = []
            file.visit(names.append)
            columns = [
                file[name][()].ravel() for name in sorted(names) if name.endswith("stress_average")
            ]
    return time, np.array(columns)


def against_fans(executable: str, edge: int, title: str, sets: list[dict]) -> list[object]:
    """FANS gets, for each material set, the loosest residual that reaches `TOL` on a small cell."""
    ms, small = random_field((edge,) * 3), random_field((32,) * 3)
    batch = {name: np.transpose([one[name] for one in sets]) for name in sets[0]}
    exact, ours = (vrnet.solve(ms, tol=tol, **batch).tensor for tol in (TOL / 100, TOL))
    (time,) = seconds(partial(vrnet.solve, ms, tol=TOL, threads=1, **batch))
    runs = []
    for materials in sets:
        truth = vrnet.solve(small, tol=TOL / 100, **materials).tensor
        for residual in 10.0 ** -np.arange(1.5, 6.1, 0.25):
            if relative_error(run_fans(executable, small, residual, materials)[1], truth) <= TOL:
                break
        runs.append(run_fans(executable, ms, residual, materials))
    times, tensors = zip(*runs, strict=True)
    errors = [f"{relative_error(found, exact).max():.0e}" for found in (ours, tensors)]
    return [
        f"{title}, {grid_name(ms.shape)}",
        time,
        errors[0],
        sum(times),
        errors[1],
        sum(times) / time,
    ]


def network_against_fans(executable: str) -> Iterator[list[object]]:
    """Copper in epoxy on 128³, to 1 %. Each program has its best of three runs.

    FANS gets the loosest residual that reaches 1 %, in quarter decades, which takes knowing the
    answer. `predict` runs with the same hindsight, and as a user would ask it.
    """
    ms, materials = random_field((128,) * 3), COPPER_IN_EPOXY
    truth = vrnet.solve(ms, tol=1e-3, threads=1, **materials).tensor
    fans, predict = partial(run_fans, executable, ms), partial(vrnet.predict, ms, **materials)

    def error(tensor: np.ndarray) -> float:
        return float(100 * relative_error(tensor, truth))

    residuals = 10.0 ** -np.arange(0.5, 6.1, 0.25)
    residual = next(r for r in residuals if error(fans(r, materials)[1]) <= 1)
    fewest = next(k for k in range(1, 100) if error(predict(steps=k).tensor) <= 1)
    for name, value in (("tol", 0.01), ("steps", fewest)):
        job = partial(predict, **{name: value})
        runs = [(seconds(job, repeats=1)[0], *fans(residual, materials)) for _ in range(3)]
        ours, theirs, tensors = zip(*runs, strict=True)
        result = job()
        ours_part = [f"{name}={value}", result.steps, min(ours), error(result.tensor)]
        yield [*ours_part, residual, min(theirs), error(tensors[0]), min(theirs) / min(ours)]


def against_taufactor(pores: vrnet.Microstructure, title: str, refine: int) -> list[object]:
    """Diffusion in label 1 along z, between fixed end faces. vrnet solves all three axes."""
    import taufactor
    import torch

    torch.set_num_threads(1)
    fine, results = pores.refine(refine), []
    peer = taufactor.Solver(np.moveaxis(fine.labels, 2, 0).copy(), device="cpu")
    theirs, ours = seconds(
        partial(peer.solve, verbose=False),
        lambda: results.append(vrnet.solve(fine, (0, 1), boundary="mirror", tol=1e-3, threads=1)),
        repeats=1,
    )
    values = [f"{value:.4f}" for value in (results[0].tensor[2, 2], peer.D_eff[0])]
    return [title, values[0], ours, values[1], theirs]


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fans", help="the FANS executable")
    parser.add_argument("--electrode", help="electrode.tiff from TauFactor's repository")
    options = parser.parse_args()
    if not (options.fans or options.electrode):
        parser.error("give --fans, --electrode or both")
    if options.fans:
        os.environ["VRNET_THREADS"] = "1"
        header = ["predict", "steps", "s", "error, %", "residual", "FANS, s", "error, %"]
        fans = str(Path(options.fans).resolve())
        table([*header, "ratio"], network_against_fans(fans))
        cases = [
            (128, "contrast 100", [{"conductivity": (1, 100)}]),
            (128, "12 contrasts", [{"conductivity": (1, 1 / r)} for r in TRAINING_CONTRASTS]),
            (64, "stiffness, ratio 10", [{"young": (1, 10), "poisson": (0.3, 0.2)}]),
        ]
        header = ["case", "vrnet, s", "its error", "FANS, s", "its error", "ratio"]
        table(header, (against_fans(fans, *case) for case in cases))
    if options.electrode:
        pores = vrnet.Microstructure(vrnet.load(options.electrode).labels == 0)
        corner = pores.crop([(0, 48)] * 3)
        cases = [(corner, f"48³ corner, voxels split {n}×", n) for n in (1, 2, 4)]
        header = ["volume", "vrnet", "s, three axes", "TauFactor", "s, one axis"]
        table(header, (against_taufactor(*case) for case in [*cases, (pores, "whole, 256³", 1)]))


if __name__ == "__main__":
    main()
