"""What the descriptors cost on one core, against a solve at contrast 100."""

import time
from functools import partial

import numpy as np

import vrnet
from vrnet.descriptors.paper import paper_descriptors
from vrnet.descriptors.topology import topology

FAMILIES = ("gaussian_field", "fibers", "grains")


def milliseconds(function, cells):
    function(cells[0])
    start = time.process_time()
    for cell in cells:
        function(cell)
    return 1e3 * (time.process_time() - start) / len(cells)


def main():
    tasks = {
        "solve": partial(vrnet.solve, conductivity=(1, 100), threads=1),
        "topology": topology,
        "morphology": partial(vrnet.describe, kinds="morphology"),
        "paper": paper_descriptors,
    }
    print("| cell | " + " | ".join(tasks) + " |\n| --- |" + " --- |" * len(tasks))
    for shape, repeats in (((160, 160), 10), ((64, 64, 64), 1)):
        cells = [vrnet.generate(name, shape=shape, fraction=0.35, seed=0) for name in FAMILIES]
        times = np.array([milliseconds(task, cells * repeats) for task in tasks.values()])
        row = " | ".join(f"{ms:.3g} ms ({ms / times[0]:.2f})" for ms in times)
        print(f"| {shape[0]}^{len(shape)} | {row} |")


if __name__ == "__main__":
    main()
