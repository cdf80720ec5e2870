"""Boundary conditions: what turns a grid into a cell problem whose uniform version is solvable."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby
from math import prod

import numpy as np
from ducc0 import fft

from vrnet.solver import element, green, tridiagonal
from vrnet.solver.grid import Grid
from vrnet.tensors import CONDUCTION, ELASTICITY, index_pairs, mandel_basis

PERIODIC = "periodic"
MIRROR = "mirror"
_SLAB_BYTES = 2**19  # for each thread: a slab and its spectrum stay in the cache between axes


class CellProblem(ABC):
    """A grid with boundary conditions, its unit loads, and a uniform reference medium G.

    `loads` is (loads, components, axes), and `rows` says which rows of the tensor they give.
    In an `orthonormal` problem G⁺ is a projection, so a field can take its forces' place.
    """

    grid: Grid
    loads: np.ndarray
    rows: slice
    orthonormal = False

    def add_forces(
        self,
        out: np.ndarray,
        field: np.ndarray,
        coefficients: tuple[np.ndarray, ...],
        means: np.ndarray | None = None,
    ) -> None:
        """Add the stiffness matrix of `coefficients` times `field` to `out`."""
        self.grid.add_forces(out, field, coefficients, means)
        self._constrain(self.grid.nodal(out))

    def constrained(self, forces: np.ndarray) -> np.ndarray:
        """A copy of the elements' nodal forces, as these boundary conditions feel them."""
        forces = forces.copy()
        self._constrain(self.grid.nodal(forces))
        return forces

    def balance(self, forces: np.ndarray) -> None:  # noqa: B027 - fixed faces take any net force
        """Remove the net force, which G⁺ ignores."""

    @abstractmethod
    def relax(self, out: np.ndarray, forces: np.ndarray) -> None:
        """Set `out` to G⁺ times `forces`."""

    @abstractmethod
    def _constrain(self, forces: np.ndarray) -> None: ...

    def _tables(self, angles: Sequence[np.ndarray]) -> list[np.ndarray]:
        tables = list(map(green.axis_table, angles, self.grid.spacing))
        if self.grid.dim == 2:
            tables.insert(1, green.axis_table(np.zeros(1), 1.0))
        return [table.astype(self.grid.dtype) for table in tables]

    def _green_factors(self, reference: np.ndarray, points: int) -> tuple[np.floating, ...]:
        """What the kernels of `green` need to know of the reference and the transform's length."""
        mean, rest = element.material_sets(reference.tolist())
        factors = [1 / (points * rest[-1]), sum(rest) / rest[-1]]
        if mean is not rest:
            factors.append((mean[0] - rest[0]) / rest[-1])
        return tuple(np.array(factors, self.grid.dtype))

    def _divide_spectrum(
        self, spectrum: np.ndarray, symbols: list[np.ndarray], factors: tuple[np.floating, ...]
    ) -> None:
        """In a prism, the displacement along its axis is a scalar problem of its own."""
        grid = self.grid
        coupled = grid.dim if grid.components > 1 else 0
        if coupled:
            kernel = green.divide_plane if grid.dim == 2 else green.divide_solid
            grid.over_planes(kernel, spectrum[:coupled], *symbols, factors)
        if coupled < grid.components:
            grid.over_planes(green.divide_scalar, spectrum[coupled:], *symbols, factors[:1])


class PeriodicCell(CellProblem):
    """`reference` holds the element's coefficients for an isotropic medium."""

    def __init__(self, grid: Grid, reference: np.ndarray) -> None:
        self.grid, self.rows, self._scalar = grid, slice(None), grid.components == 1
        self.loads = unit_loads(grid)
        *across, last = grid.shape
        # Odd row counts and lengths: strides that are powers of two would thrash the cache.
        rows, columns = across[1] | 1 if grid.dim == 3 else 1, last // 2 + 1 | 1
        self._parts: np.ndarray = np.zeros(
            (grid.components, across[0], rows, 2 * columns), grid.dtype
        )
        spectrum = self._parts.view(np.result_type(grid.dtype, np.complex64))[..., : last // 2 + 1]
        self._spectrum = spectrum[:, :, : across[1]] if grid.dim == 3 else spectrum[:, :, 0]
        frequencies = [np.fft.fftfreq(n) for n in across] + [np.fft.rfftfreq(last)]
        x, y, z = self._tables([2 * np.pi * f for f in frequencies])
        self._axes = tuple(range(1 + self._scalar, grid.dim + 1))
        self._slabs = [slice(None)]
        if self._scalar:
            planes = grid.threads * max(_SLAB_BYTES // self._parts[0, 0].nbytes, 1)
            self._slabs = [slice(x, x + planes) for x in range(0, across[0], planes)]
            self._scale = 1 / (prod(grid.shape[1:]) * reference[-1])
            factors: np.ndarray = np.zeros((3, rows, columns))
            found = tridiagonal.recursion_factors(y, z, grid.spacing[0], across[0])
            factors[:, : y.shape[1], : z.shape[1]] = found.reshape(3, y.shape[1], -1)
            factors[2] *= self._scale
            # Real and imaginary parts alternate.
            self._recursion: np.ndarray = factors.repeat(2, -1).reshape(3, -1).astype(grid.dtype)
        else:
            self._symbols = [x, y, z.repeat(2, -1)]
            self._factors = self._green_factors(reference, grid.voxels)

    def relax(self, out: np.ndarray, forces: np.ndarray) -> None:
        """Set `out` to G⁺ times `forces`."""
        grid, nodes = self.grid, self.grid.nodal(out)
        options = {"axes": self._axes, "nthreads": grid.threads}
        backwards = {"lastsize": grid.shape[-1], "forward": False, "allow_overwriting_input": True}
        for source, target in zip(grid.nodal(forces)[grid.inner], nodes[grid.inner], strict=True):
            for x in self._slabs:
                fft.r2c(source[:, x], out=self._spectrum[:, x], **options)
            self._divide()
            for x in self._slabs:
                fft.c2r(self._spectrum[:, x], out=target[:, x], **options, **backwards)
        for axis in range(grid.dim):
            nodes[_layer(axis, -1)] = nodes[_layer(axis, 0)]

    def balance(self, forces: np.ndarray) -> None:
        """Remove the net force, which G⁺ ignores."""
        means = forces.sum(-1, dtype=np.float64) / self.grid.voxels
        self.grid.nodal(forces)[self.grid.inner] -= np.expand_dims(
            means, tuple(range(-self.grid.dim, 0))
        )

    def _divide(self) -> None:
        grid = self.grid
        if self._scalar:
            modes = self._parts.reshape(grid.shape[0], -1)
            constant = tridiagonal.solve_constant_mode(modes[:, 0], grid.spacing[0])
            grid.over_planes(tridiagonal.solve_modes, modes, self._recursion)
            modes[:, 0] = constant * self._scale
        else:
            self._divide_spectrum(self._parts, self._symbols, self._factors)

    def _constrain(self, forces: np.ndarray) -> None:
        for axis in range(self.grid.dim):
            forces[_layer(axis, 0)] += forces[_layer(axis, -1)]
            forces[_layer(axis, -1)] = 0


class MirrorCell(CellProblem):
    """The loads `rows` of the mirrored cell, which all change sign under the same reflections.

    Each component of their fields is odd about some faces, where it is fixed, and even about the
    others, where it is free. So sine and cosine transforms stand for the FFT of the mirrored cell,
    which is never built. In conduction that means fixed end faces and sealed sides.
    """

    def __init__(self, grid: Grid, reference: np.ndarray, rows: slice) -> None:
        self.grid, self.rows, self.loads = grid, rows, unit_loads(grid)[rows]
        signs = reflection_signs(_physics(grid), grid.axes, grid.dim)[rows][0]
        normal = np.eye(grid.components, grid.dim, dtype=bool) & (grid.components > 1)
        odd = (signs < 0) != normal
        self._odd, self._even = ([np.flatnonzero(c).tolist() for c in x] for x in (odd, ~odd))
        self._symbols = self._tables([np.linspace(0, np.pi, n) for n in grid.nodes])
        for table, sign in zip(self._symbols[:: 4 - grid.dim], signs, strict=True):
            table[2:4] *= sign  # a first derivative turns sine into cosine, or the reverse
        self._factors = self._green_factors(reference, prod(2 * n for n in grid.shape))

    def relax(self, out: np.ndarray, forces: np.ndarray) -> None:
        """Set `out` to G⁺ times `forces`."""
        grid = self.grid
        out[...] = forces
        nodes = grid.nodal(out)
        for c, sides in enumerate(self._even):
            for side in sides:  # a node on a free face also gets the force of its mirror image
                nodes[:, c : c + 1][_layer(side, slice(None, None, grid.shape[side]))] *= 2
        for field in nodes:
            self._transform(field)
            spectrum = field.reshape(grid.components, grid.nodes[0], -1, grid.nodes[-1])
            self._divide_spectrum(spectrum, self._symbols, self._factors)
            self._transform(field)
        self._constrain(nodes)

    def balance(self, forces: np.ndarray) -> None:
        """Remove the net force from a component that no face holds. Only a prism has one."""
        for c, fixed in enumerate(self._odd):
            if not fixed:
                shares = np.outer(
                    *(np.convolve(np.ones(n) / n, [0.5, 0.5]) for n in self.grid.shape)
                )
                net = forces[:, c].sum(-1, dtype=np.float64)
                self.grid.nodal(forces)[:, c] -= np.multiply.outer(net, shares)

    def _transform(self, field: np.ndarray) -> None:
        for values, odd, even in zip(field, self._odd, self._even, strict=True):
            free = values[
                tuple(slice(1, -1) if a in odd else slice(None) for a in range(values.ndim))
            ]
            for transform, axes in ((fft.dst, odd), (fft.dct, even)):
                if axes and free.size:
                    transform(free, 1, axes=axes, out=free, nthreads=self.grid.threads)

    def _constrain(self, forces: np.ndarray) -> None:
        for c, fixed in enumerate(self._odd):
            for axis in fixed:
                forces[:, c : c + 1][_layer(axis, slice(None, None, self.grid.shape[axis]))] = 0


def make_cells(grid: Grid, reference: np.ndarray, boundary: str) -> list[CellProblem]:
    """The independent cell problems that together give the tensor."""
    if boundary == PERIODIC:
        return [PeriodicCell(grid, reference)]
    signs = reflection_signs(_physics(grid), grid.axes, grid.dim).tolist()
    groups = [list(rows) for _, rows in groupby(range(len(signs)), signs.__getitem__)]
    return [MirrorCell(grid, reference, slice(rows[0], rows[-1] + 1)) for rows in groups]


def unit_loads(grid: Grid) -> np.ndarray:
    """(m, components, axes): the uniform gradient that belongs to each row of the tensor."""
    return np.eye(grid.axes)[:, None] if grid.components == 1 else mandel_basis(grid.axes)


def reflection_signs(physics: str, axes: int, dim: int) -> np.ndarray:
    """(m, dim): −1 where mirroring one of the grid's `dim` axes reverses a unit load, else 1."""
    signs = 1 - 2 * np.eye(axes, dim, dtype=int)
    if physics == CONDUCTION:
        return signs
    return np.array([signs[i] * signs[j] for i, j in index_pairs(axes)])


def lame(eigenvalues: np.ndarray, dim: int) -> np.ndarray:
    """The element's (κ,) or (λ, μ), from an isotropic tensor's eigenvalues (..., k)."""
    if eigenvalues.shape[-1] == 1:
        return eigenvalues
    return eigenvalues @ np.array([[1 / dim, 0], [-1 / dim, 0.5]])


def _physics(grid: Grid) -> str:
    return CONDUCTION if grid.components == 1 else ELASTICITY


def _layer(axis: int, index: int | slice) -> tuple[int | slice, ...]:
    return (*[slice(None)] * (2 + axis), index)
