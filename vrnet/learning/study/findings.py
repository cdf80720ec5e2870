"""The paper's findings, each put to a test on our data."""

from collections.abc import Iterator

from vrnet.learning.evaluation import percent
from vrnet.learning.study.measurements import Measurements
from vrnet.learning.study.tables import markdown

Finding = tuple[str, str, bool]
"""What the paper reports, what we measure, and whether the two agree."""

ALIKE = 1.25  # two errors within this factor count as about the same


def findings(found: Measurements) -> str:
    """The table of verdicts."""
    rows = [*_in_general(found), *_in_2d(found), *_in_3d(found)]
    return markdown(
        ["the paper finds", "on our data", "holds"],
        ([claim, evidence, "yes" if holds else "**no**"] for claim, evidence, holds in rows),
    )


def _in_general(found: Measurements) -> Iterator[Finding]:
    for dim, results in found.shared.items():
        paper, plain, hill = (results[key] for key in ("paper", "plain", "hill"))
        yield (
            f"{dim}D: its network never leaves the bounds, and the plain one does",
            f"{paper.violations:,} samples outside, against "
            f"{percent(plain.violations / len(plain.samples))} of the plain network's",
            paper.violations == 0 < plain.violations,
        )
        for name, rival in (("the plain network", plain), ("Hill", hill)):
            yield (
                f"{dim}D: it is clearly more accurate than {name}",
                f"that one's mean error is {rival.mean / paper.mean:.2f} times its own",
                rival.mean > ALIKE * paper.mean,
            )


def _in_2d(found: Measurements) -> Iterator[Finding]:
    if found.protocol:
        ratio = found.protocol["unseen"]["paper"].mean / found.protocol["seen"]["paper"].mean
        yield (
            "2D: trained on circles and rectangles, it does as well on cells with ellipses",
            f"the mean error there is {ratio:.2f} times that on new circles and rectangles",
            ratio <= ALIKE,
        )


def _in_3d(found: Measurements) -> Iterator[Finding]:
    if not found.scarce:
        return
    paper, floor = found.shared[3]["paper"], found.shared[3]["floor"]
    yield (
        "3D: its error is about that of projecting the truth onto isotropy",
        f"its median is {paper.median / floor.median:.2f} times the floor's",
        paper.median <= ALIKE * floor.median,
    )
    high, low = (paper.errors[side].mean() for side in (paper.contrast > 1, paper.contrast < 1))
    yield (
        "3D: errors are smaller for R > 1 than for R < 1",
        f"means of {percent(high)} and {percent(low)}",
        bool(high < low),
    )
    gains = {case: c["plain"].median / c["paper"].median for case, c in found.scarce.items()}
    yield (
        "3D: normalization lowers the errors about threefold in the cases O, A and B",
        "it divides the median by " + ", ".join(f"{g:.1f} ({case})" for case, g in gains.items()),
        min(gains.values()) * ALIKE >= 3,
    )
    ratio = found.scarce["B"]["paper"].median / found.scarce["A"]["paper"].median
    yield (
        "3D: 1 % of the cells at 12 contrasts (B) beat 20 % at 4 (A)",
        f"B's median is {ratio:.2f} times A's",
        ratio < 1,
    )
