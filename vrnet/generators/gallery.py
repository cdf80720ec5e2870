"""Named examples that come with the package."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any


def _picture(family: str, fraction: float, **controls: Any) -> dict[str, Any]:
    return {"family": family, "shape": [160, 160], "fraction": fraction, "seed": 1, **controls}


def _volume(family: str, fraction: float, **controls: Any) -> dict[str, Any]:
    return _picture(family, fraction, **controls) | {"shape": [64, 64, 64]}


#: Title -> arguments of `generate`.
GALLERY: Mapping[str, dict[str, Any]] = MappingProxyType(
    {
        "Tilted ellipses": _picture(
            "ellipses", 0.35, size=0.1, aspect=4, alignment=20, orientation=30, overlap=0.05
        ),
        "Packed circles": _picture("circles", 0.45, size=0.12, overlap=-0.15),
        "Spinodal blend": _picture("spinodal", 0.5, size=0.06),
        "Wavy layers": _picture("layers", 0.4, size=0.08, orientation=20),
        "Grain boundaries": _picture("network", 0.15, size=0.16),
        "Sandstone section": _picture("grains", 0.72, size=0.16, periodic=False),
        "Aligned fibers": _volume("fibers", 0.2, alignment=20, orientation=30, overlap=0.1),
        "Fiber mat": _volume("fibers", 0.15, anisotropy=0.15, tilt=90, aspect=25),
        "Particle composite": _volume("hard_ellipsoids", 0.25, size=0.2, aspect=1.5),
        "Open-cell foam": _volume("network", 0.12, size=0.33),
        "Bicontinuous alloy": _volume("spinodal", 0.45, size=0.12),
        "Sintered powder": _volume("grains", 0.65, size=0.3, roughness=0.25, periodic=False),
    }
)
