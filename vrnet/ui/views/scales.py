"""From values to pixels, and round numbers along the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_PADDING = 0.04
_MOST_DECADES = 9


@dataclass(frozen=True)
class Axis:
    """Without `limits` it fits the data, and without `ticks` it takes round numbers."""

    label: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None
    ticks: Sequence[float] | None = None


@dataclass(frozen=True)
class Scale:
    """`low` and `high`, as logarithms if the axis has them, lie at the pixels `start` and `end`."""

    axis: Axis
    low: float
    high: float
    start: float
    end: float

    @classmethod
    def fitted(cls, axis: Axis, values: np.ndarray, start: float, end: float) -> "Scale":
        """A scale that holds the values."""
        values = np.asarray(values if axis.limits is None else axis.limits, dtype=float)
        values = np.log10(values[values > 0]) if axis.log else values
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        low = max(low, high - _MOST_DECADES) if axis.log and axis.limits is None else low
        margin = _PADDING * (high - low) * (axis.limits is None)
        if high - low <= 1e-4 * max(abs(high), axis.log):
            margin = 0.5 if axis.log else 0.1 * abs(high) or 1.0
        return cls(axis, low - margin, high + margin, start, end)

    def place(self, values: ArrayLike) -> np.ndarray:
        """Pixels. What lies beyond the scale, as 0 does on a logarithmic one, is at its end."""
        values = np.log10(np.maximum(values, 1e-300)) if self.axis.log else np.asarray(values)
        shares = np.clip((np.nan_to_num(values) - self.low) / (self.high - self.low), 0, 1)
        return np.asarray(self.start + shares * (self.end - self.start))

    def ticks(self) -> list[tuple[float, str]]:
        """Pixels and their texts."""
        values = self.axis.ticks
        if values is None:
            values = (_log_ticks if self.axis.log else round_numbers)(self.low, self.high)
        return list(zip(self.place(values).tolist(), map(short, values), strict=True))


def round_numbers(low: float, high: float, most: int = 6) -> list[float]:
    """The multiples of 1, 2 or 5 times a power of ten between two values."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * n for n in (1, 2, 5, 10, 20) if power * n >= (high - low) / most)
    return [
        n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    ]


def short(value: float) -> str:
    """A round number in few characters."""
    text = f"{value:.6g}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.4e}"
    digits, _, exponent = text.partition("e")
    text = f"{float(digits):g}e{int(exponent)}" if exponent else text
    return text.replace("-", "−")


def _log_ticks(low: float, high: float) -> list[float]:
    if high - low < 0.9:
        return round_numbers(10**low, 10**high, 5)
    decades = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 6))
    values = [n * 10.0**d for d in decades for n in ((1, 2, 5) if high - low < 2.2 else (1,))]
    return [value for value in values if low - 1e-9 <= math.log10(value) <= high + 1e-9]
