"""pyvista meshes with a shade baked into each face, which keeps voxels crisp from any side."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista as pv
from bokeh.palettes import Viridis256

from vrnet.plotting.styles import PHASE_COLOURS, STYLES, rgb

_MOST_VOXELS_A_SIDE = 100
_MOST_FACES = 70_000  # about 3 MB on the wire
_SHADES = ((0.54, 0.64), (0.84, 0.74), (0.45, 1.0))  # by the axis and the sign of a face's normal
_LIGHT = np.array([0.3, -0.45, 0.84])


@dataclass(frozen=True)
class Cut:
    """A slice plane normal to `axis`, at a share of the side. What lies before it is hidden."""

    axis: int
    position: float


def voxel_surface(
    voxels: np.ndarray, spacing: Sequence[float], phases: Collection[int], cut: Cut | None = None
) -> tuple[pv.PolyData, int]:
    """The visible faces of these phases, and n if only every n-th voxel is drawn.

    The cell is centred on the origin and its longest side is 1.
    """
    step = -(-max(voxels.shape) // _MOST_VOXELS_A_SIDE)
    while True:
        labels = voxels[::step, ::step, ::step]
        solid = _solid(labels, phases, cut)
        sides = [_strips(labels, solid, axis, side) for axis, side in np.ndindex(3, 2)]
        corners, colours = (np.concatenate(part) for part in zip(*sides, strict=True))
        if len(corners) <= _MOST_FACES:
            break
        step += 1
    nodes = np.add(labels.shape, 1).tolist()
    used, faces = np.unique(np.ravel_multi_index(corners.T, nodes).T, return_inverse=True)
    points = (np.transpose(np.unravel_index(used, nodes)) / labels.shape - 0.5) * extent(
        voxels.shape, spacing
    )
    quads: Any = faces.reshape(-1, 4)
    mesh = pv.PolyData.from_regular_faces(points, quads) if len(used) else pv.PolyData()
    return _painted(mesh, colours), step


def voxel_view(
    voxels: np.ndarray, spacing: Sequence[float], phases: Collection[int], cut: Cut | None = None
) -> tuple[list[pv.PolyData], int]:
    """`voxel_surface` with the cell's edges and the coordinate axes."""
    surface, step = voxel_surface(voxels, spacing, phases, cut)
    return [surface, outline(extent(voxels.shape, spacing)), coordinate_axes()], step


def extent(shape: Sequence[int], spacing: Sequence[float]) -> np.ndarray:
    """The cell's sides, over the longest."""
    sides = np.multiply(shape, spacing)
    return np.asarray(sides / sides.max())


def outline(sides: np.ndarray) -> pv.PolyData:
    """The edges of a box round the origin."""
    edges = pv.Box(np.outer(sides, [-0.5, 0.5]).ravel()).outline()
    return _painted(edges, np.tile(rgb(STYLES["hill"].colour), (edges.n_cells, 1)))


def coordinate_axes() -> pv.PolyData:
    """Lines from the origin along x, y and z."""
    ends = np.concatenate([np.zeros((1, 3)), 0.86 * np.eye(3)])
    lines = pv.PolyData(ends, lines=[2, 0, 1, 2, 0, 2, 2, 0, 3])
    return _painted(lines, np.tile(rgb(STYLES["hill"].colour), (3, 1)))


def rod(half: np.ndarray) -> pv.PolyData:
    """A thin cylinder from −half to +half."""
    length = 2 * float(np.linalg.norm(half))
    mesh = pv.Cylinder(direction=half, radius=0.012, height=length, resolution=10)
    return _shaded(mesh, rgb(STYLES["axis"].colour))


def young_surface(modulus: Callable[[np.ndarray], np.ndarray]) -> tuple[pv.PolyData, float, float]:
    """`modulus` of directions (n, 3) as a radius of up to 0.75, with its least and greatest."""
    mesh = pv.Sphere(radius=1, theta_resolution=64, phi_resolution=40)
    moduli = modulus(np.asarray(mesh.points, dtype=float))
    least, greatest = float(moduli.min()), float(moduli.max())
    unit = greatest or 1.0
    mesh.points = (mesh.points * (0.75 * moduli / unit)[:, None]).astype(np.float32)
    spread = max(greatest - least, 1e-6 * unit)
    levels = (moduli[np.asarray(mesh.regular_faces, np.intp)].mean(axis=1) - least) / spread
    return _shaded(mesh, rgb(Viridis256).take((255 * levels).astype(np.intp), 0)), least, greatest


def _solid(labels: np.ndarray, phases: Collection[int], cut: Cut | None) -> np.ndarray:
    """What is drawn, with an empty rim. The slice itself shows every phase."""
    solid = np.isin(labels, list(phases))
    if cut is not None:
        layers = np.moveaxis(solid, cut.axis, 0)
        index = min(int(cut.position * len(layers)), len(layers) - 1)
        layers[slice(index) if cut.axis == 1 else slice(index, None)] = False  # we look from −y
        layers[index] = True
    return np.pad(solid, 1)


def _strips(
    labels: np.ndarray, solid: np.ndarray, axis: int, side: int
) -> tuple[np.ndarray, np.ndarray]:
    """Corners (n, 4, 3) and colours of the faces that look one way, joined into strips."""
    order = np.roll(np.arange(3), -axis)
    exposed = (solid & ~np.roll(solid, 1 - 2 * side, axis))[1:-1, 1:-1, 1:-1]
    kinds = np.where(exposed, labels.astype(np.int32), -1).transpose(order)
    changes = np.diff(kinds, prepend=-1, append=-1) != 0
    first, last = (np.argwhere(at & (kinds >= 0)) for at in (changes[..., :-1], changes[..., 1:]))
    corners = np.stack([first, first, last, last], axis=1)
    corners += [[side, 0, 0], [side, 1, 0], [side, 1, 1], [side, 0, 1]]
    colours = rgb(PHASE_COLOURS)[kinds[tuple(first.T)] % len(PHASE_COLOURS)]
    return corners[..., np.argsort(order)], colours * _SHADES[axis][side]


def _shaded(mesh: pv.PolyData, colours: np.ndarray) -> pv.PolyData:
    return _painted(mesh, colours * (0.8 + 0.2 * mesh.cell_normals @ _LIGHT)[:, None])


def _painted(mesh: pv.PolyData, colours: np.ndarray) -> pv.PolyData:
    mesh.clear_data()
    if mesh.n_cells:
        mesh.cell_data["colour"] = colours.astype(np.uint8)
    return mesh
