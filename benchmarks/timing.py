"""What the benchmarks share: a clock, a Markdown table and a test cell."""

import time
from collections.abc import Callable, Iterable, Sequence

import vrnet


def seconds(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """The best wall time of each job. They take turns, so that a busy moment hits them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is measured."""
    print("\n| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|", flush=True)
    for row in rows:
        cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def grid_name(shape: Sequence[int]) -> str:
    """Such as 128³."""
    return f"{shape[0]}{'²³'[len(shape) - 2]}"


def random_field(shape: tuple[int, ...]) -> vrnet.Microstructure:
    """A Gaussian random field with 40 % of phase 1."""
    return vrnet.generate("gaussian_field", shape=shape, fraction=0.4, seed=0)
