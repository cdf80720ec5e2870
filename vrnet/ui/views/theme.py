"""One colour for one meaning, in every plot. Each reads on a light and on a dark page."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Style:
    """How one kind of line, band or point is drawn, and its name in a legend."""

    title: str
    colour: str
    dash: str = "solid"
    width: float = 1.6
    alpha: float = 1.0
    marker: str = "circle"
    size: int = 9


_NETWORK = "#2f7fe0"
_TARGET = "#a35be0"
_GREY = "#8b909a"

STYLES = {
    "voigt": Style("Voigt bound", "#e08a1e"),
    "reuss": Style("Reuss bound", "#22a06b"),
    "hill": Style("Hill mean", _GREY, dash="dashed"),
    "network": Style("VRNet", _NETWORK, width=2.2),
    "solver": Style("Solver", "#e5345b", dash="dashed", marker="x", size=13),
    "target": Style("Target", _TARGET, marker="star", size=18),
    "aim": Style("Target", _TARGET, width=7, alpha=0.45),
    "paper": Style("Paper's network", "#17b3c1"),
    "plain": Style("Plain network", "#b08968"),
    "bounds": Style("Mean of the bounds", "#b3a000", dash="dotted"),
    "guaranteed": Style("Guaranteed band", _NETWORK, alpha=0.25),
    "possible": Style("Hashin-Shtrikman", _NETWORK, alpha=0.18),
    "allowed": Style("Between Reuss and Voigt", _GREY, alpha=0.12),
    "similar": Style("Similar training cells", _NETWORK, alpha=0.35, size=5),
    "path": Style("Optimizer's path", _NETWORK, dash="dotted", size=4),
    "guide": Style("", _GREY, width=1, alpha=0.3),
    "halo": Style("", "#ffffff", width=7),
    "axis": Style("Principal axes", _NETWORK, width=3.5),
}
MODEL_ROLES = {"default": "network"} | {name: name for name in ("paper", "plain", "bounds", "hill")}

PHASE_COLOURS = (
    "#263242", "#f0c86e", "#56a0c8", "#c85f55", "#78b478", "#a082c8", "#e8e8e8", "#8c6d46",
    "#e79ac4", "#2f7d74", "#b5c93f", "#5563b8", "#f09a50", "#7d8590", "#93dcd2", "#8a2f55",
)  # fmt: skip

_TOOLTIPS = {
    "defaultProps": {"disableInteractive": True},
    "styleOverrides": {
        "tooltip": {"fontSize": "12px", "width": "max-content", "maxWidth": "260px"}
    },
}
PAGE_THEME: dict[str, Any] = {
    mode: {
        "palette": {"primary": {"main": primary}},
        "typography": {
            "fontSize": 12.5,
            "body1": {"fontSize": "14px"},
            "button": {"textTransform": "none"},
        },
        "components": {"MuiTooltip": _TOOLTIPS},
        "shape": {"borderRadius": 6},
    }
    for mode, primary in (("light", "#1f5fb0"), ("dark", "#6aa9f4"))
}
HEADER_COLOUR = "#1c3557"


def rgb(colours: Any) -> np.ndarray:
    """One "#rrggbb" or a sequence of them as bytes, (..., 3)."""
    if isinstance(colours, str):
        return np.frombuffer(bytes.fromhex(colours[1:7]), np.uint8)
    return np.array([rgb(colour) for colour in colours])
