"""Charts as SVG text, for those that follow a slider.

Live Bokeh figures in their place doubled the processor time of a page load and nearly of a redraw.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from vrnet.ui.views.scales import Axis, Scale
from vrnet.ui.views.theme import STYLES

_MARGINS = 50, 12, 8, 40  # left, right, top, bottom
_DASHES = {"solid": "none", "dashed": "5 4", "dotted": "1 4"}
_MARKERS = {  # round the origin, with a width of 1
    "circle": "M-.5 0a.5 .5 0 1 0 1 0a.5 .5 0 1 0-1 0",
    "x": "M-.5-.38l.12-.12.38.38.38-.38.12.12-.38.38.38.38-.12.12-.38-.38-.38.38-.12-.12.38-.38z",
    "star": "M0-.55l.15.35.37.03-.28.25.08.37-.32-.2-.32.2.08-.37-.28-.25.37-.03z",
}


@dataclass(frozen=True)
class Dot:
    """`text` shows under the mouse, and `attributes` are HTML."""

    role: str
    x: float
    y: float
    text: str
    attributes: str = ""


class Drawing:
    """Areas, under lines, under dots and words. A role is a key of `STYLES`."""

    def __init__(self) -> None:
        self.areas: dict[str, list[np.ndarray]] = defaultdict(list)
        self.lines: dict[str, list[np.ndarray]] = defaultdict(list)
        self.dots: list[Dot] = []
        self.words: list[tuple[float, float, str]] = []

    def line(self, role: str, x: ArrayLike, y: ArrayLike) -> None:
        """A line through (x, y), or one for each column of arrays (n, k)."""
        self.lines[role] += _strokes(x, y)

    def area(self, role: str, x: ArrayLike, y: ArrayLike) -> None:
        """The inside of an outline, shaped as for `line`."""
        self.areas[role] += _strokes(x, y)

    def band(self, role: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """The area between two lines."""
        self.area(role, np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]))

    def mark(self, role: str, x: ArrayLike, y: ArrayLike) -> None:
        """Dots that show their height under the mouse."""
        points = zip(*(array.ravel().tolist() for array in np.broadcast_arrays(x, y)), strict=True)
        self.dots += [Dot(role, a, b, f"{STYLES[role].title}: {b:.5g}") for a, b in points]

    def points(self) -> np.ndarray:
        """(2, n): every coordinate that is drawn."""
        strokes = [
            s for shapes in (self.areas, self.lines) for some in shapes.values() for s in some
        ]
        single = [(dot.x, dot.y) for dot in self.dots] + [word[:2] for word in self.words]
        return np.concatenate([*strokes, np.reshape(single, (-1, 2)).T], axis=1)


def chart(name: str, drawing: Drawing, x: Axis, y: Axis, size: Sequence[int] = (340, 270)) -> str:
    """The drawing between two axes. `name` is for screen readers."""
    left, right, top, bottom = _MARGINS
    points = drawing.points()
    across = Scale.fitted(x, points[0], left, size[0] - right)
    up = Scale.fitted(y, points[1], size[1] - bottom, top)
    return _svg(name, size, _frame(across, up) + _content(drawing, across, up))


def diagram(
    name: str, drawing: Drawing, size: Sequence[float], box: ArrayLike | None = None
) -> str:
    """The drawing without axes, equally scaled in x and y. `box` is (corner, opposite corner)."""
    points = drawing.points()
    low, high = (points.min(1), points.max(1)) if box is None else np.asarray(box, dtype=float)
    pixel = ((high - low) / np.subtract(size, 16 * (box is None))).max()
    low, high = (low + high) / 2 + pixel * np.outer([-0.5, 0.5], size)
    across, up = (
        Scale(Axis(), low[0], high[0], 0, size[0]),
        Scale(Axis(), low[1], high[1], size[1], 0),
    )
    return _svg(name, size, _content(drawing, across, up))


def _svg(name: str, size: Sequence[float], body: str) -> str:
    return (
        f'<svg class="chart" role="img" aria-label="{escape(name)}" '
        f'viewBox="0 0 {size[0]:g} {size[1]:g}" style="max-height:{1.3 * size[1]:.0f}px" '
        f'font-size="11" text-anchor="middle" fill="currentColor">{body}</svg>'
    )


def _frame(across: Scale, up: Scale) -> str:
    rules, texts = [], []
    for place, text in across.ticks():
        rules.append(f"M{place:.1f} {up.start}V{up.end}" * (across.axis.ticks is None))
        texts.append(f'<text x="{place:.1f}" y="{up.start + 15}">{text}</text>')
    for place, text in up.ticks():
        rules.append(f"M{across.start} {place:.1f}H{across.end}")
        texts.append(
            f'<text x="{across.start - 5}" y="{place + 4:.1f}" text-anchor="end">{text}</text>'
        )
    x, y = (across.start + across.end) / 2, (up.start + up.end) / 2
    return (
        f'<path d="{"".join(rules)}" stroke="currentColor" opacity=".13"/>'
        f'<g opacity=".7">{"".join(texts)}</g><g font-size="12">'
        f'<text x="{x}" y="{up.start + 34}">{escape(across.axis.label)}</text>'
        f'<text transform="translate(10 {y})rotate(-90)">{escape(up.axis.label)}</text></g>'
    )


def _content(drawing: Drawing, across: Scale, up: Scale) -> str:
    parts = []
    for role, strokes in drawing.areas.items():
        look = f'fill="{STYLES[role].colour}" opacity="{STYLES[role].alpha}"'
        if role == "guaranteed":  # often thinner than a pixel
            look += f' stroke="{STYLES[role].colour}" stroke-width="1.5"'
        parts.append(f'<path class="{role}" d="{_path(strokes, across, up)}" {look}/>')
    for role, strokes in drawing.lines.items():
        style = STYLES[role]
        look = f'stroke="{style.colour}" stroke-width="{style.width}" opacity="{style.alpha}"'
        look += f' stroke-dasharray="{_DASHES[style.dash]}" stroke-linecap="round" fill="none"'
        parts.append(f'<path class="{role}" d="{_path(strokes, across, up)}" {look}/>')
    places = (
        across.place([dot.x for dot in drawing.dots]),
        up.place([dot.y for dot in drawing.dots]),
    )
    for dot, x, y in zip(drawing.dots, *(place.tolist() for place in places), strict=True):
        style = STYLES[dot.role]
        parts.append(
            f'<path class="dot {dot.role}" d="{_MARKERS[style.marker]}" fill="{style.colour}" '
            f'opacity="{style.alpha}" transform="translate({x:.1f} {y:.1f})scale({style.size})" '
            f"{dot.attributes}><title>{escape(dot.text)}</title></path>"
        )
    for x, y, text in drawing.words:
        where = f'x="{across.place(x):.1f}" y="{up.place(y) + 4:.1f}"'
        parts.append(f'<text {where} opacity=".7">{escape(text)}</text>')
    return "".join(parts)


def _path(strokes: list[np.ndarray], across: Scale, up: Scale) -> str:
    pixels = (np.stack([across.place(x), up.place(y)], axis=1).ravel().tolist() for x, y in strokes)
    return "".join(dict.fromkeys("M" + ("{:.1f} " * len(line)).format(*line) for line in pixels))


def _strokes(x: ArrayLike, y: ArrayLike) -> list[np.ndarray]:
    columns = [np.asarray(a, dtype=float).reshape(len(np.asarray(a)), -1) for a in (x, y)]
    return list(np.stack(np.broadcast_arrays(*columns)).transpose(2, 0, 1))
