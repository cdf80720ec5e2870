"""pyvista meshes drawn in the browser by the vtk.js that comes with Panel.

Panel's own VTK pane needs a render window, which crashes a server without OpenGL, and it draws
again at every change of the page's layout, which freezes a browser without a graphics card.
"""

import base64
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import param
from panel.io.resources import DIST_DIR, LOCAL_DIST

from vrnet.plotting.component import Component
from vrnet.plotting.html_page import static_text

_LIBRARY: Path = max((DIST_DIR / "bundled").glob("*/vtk.js@*/vtk.js"))


class Scene(Component):
    """Two lists of `encoded` meshes, within about 1 of the origin. The camera is kept."""

    body: Any = param.List(default=[])
    rods: Any = param.List(default=[])
    library = param.String(default=LOCAL_DIST + _LIBRARY.relative_to(DIST_DIR).as_posix())

    _esm = static_text("scene.js")

    def __init__(self, height: int) -> None:
        super().__init__(height=height, sizing_mode="stretch_width", margin=0)


def encoded(meshes: Iterable[Any]) -> list[dict[str, str]]:
    """`PolyData` with a "colour" per cell, in the form that the browser takes."""
    return [
        {
            "points": _text(mesh.points, "<f4"),
            "faces": _text(mesh.faces, "<u4"),
            "lines": _text(mesh.lines, "<u4"),
            "colours": _text(mesh.cell_data["colour"], "u1"),
        }
        for mesh in meshes
        if mesh.n_cells
    ]


def scene_script(meshes: Iterable[Any], element: str) -> str:
    """HTML that draws the meshes into the element with this id, and holds all it needs."""
    library = _LIBRARY.read_text(encoding="utf-8").partition("//# sourceMappingURL")[0]
    model = f"{{body: {json.dumps(encoded(meshes))}, rods: [], on() {{}}}}"
    return (
        f'<script src="data:text/javascript;base64,{base64.b64encode(library.encode()).decode()}">'
        f'</script><script type="module">{static_text("scene.js")}'
        f'document.getElementById("{element}").append(render({{model: {model}}}))</script>'
    )


def _text(array: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(array, dtype).tobytes()).decode()
