"""The named properties of a two-phase structure, which goals ask for and the atlas lists."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property, partial

import numpy as np

from vrnet._core.errors import InputError
from vrnet._core.expansion import levin_expansion
from vrnet._linalg.arrays import Array, eye, like, namespace, trace
from vrnet.elastic import smooth_constants
from vrnet.materials import STRAIN, STRESS, Materials, PhaseValues, available_physics
from vrnet.materials import make_materials as _make
from vrnet.tensors import AXES, CONDUCTION, ELASTICITY, tensor_size

__all__ = [
    "Properties",
    "materials_by_physics",
    "named_quantities",
    "network_moduli",
    "quantity_label",
    "quantity_names",
]

ByPhysics = Mapping[str, Materials]
Reader = Callable[["Properties"], Array]
NOUNS = {CONDUCTION: "conductivity", ELASTICITY: "stiffness"}
PRINCIPAL = ("largest", "smallest", "mean")
_SINGULAR = 1e-10  # of the stiffer phase: a smaller modulus is the rounding of a zero


def materials_by_physics(
    conductivity: PhaseValues = None,
    young: PhaseValues = None,
    poisson: PhaseValues = None,
    bulk: PhaseValues = None,
    shear: PhaseValues = None,
    *,
    phases: PhaseValues = None,
    physics: str | None = None,
    plane: str | None = None,
) -> dict[str, Materials]:
    """The materials in each physics for which values are given.

    Parameters
    ----------
    conductivity, young, poisson, bulk, shear, phases, plane
        As for `vrnet.solve`, except that a conductivity may come with a stiffness.
    physics : {"conduction", "elasticity"}, optional
        The physics that must be among them, and comes first.

    Returns
    -------
    dict
        From the physics to its `Materials`.

    Examples
    --------
    >>> list(materials_by_physics(phases=("epoxy", "copper")))
    ['conduction', 'elasticity']
    """
    elastic = young, poisson, bulk, shear
    if phases is None and conductivity is not None and any(v is not None for v in elastic):
        sets = [_make(None, conductivity, plane=plane), _make(None, None, *elastic, plane=plane)]
        if physics is not None:
            tensor_size(physics, 3)
    else:
        make = partial(_make, None, conductivity, *elastic, phases=phases, plane=plane)
        kinds = () if phases is None else available_physics(phases)
        sets = [make(physics=kind) for kind in dict.fromkeys([physics, *kinds]) if kind]
        sets = sets or [make()]
    return {one.physics: one for one in sorted(sets, key=lambda one: one.physics != physics)}


def network_moduli(materials: Materials, dim: int) -> np.ndarray:
    """The moduli for `Model.evaluate`, whose 2D stiffness is always plane strain.

    Parameters
    ----------
    materials : Materials
        An anisotropic phase counts as its mean over all orientations.
    dim : int

    Returns
    -------
    (phases, k) array

    Examples
    --------
    >>> network_moduli(materials_by_physics((1, 10))["conduction"], 2).tolist()
    [[1.0], [10.0]]
    """
    if dim == 3 or materials.physics == CONDUCTION or materials.plane != STRESS:
        return materials.moduli
    area, shear = np.moveaxis(materials.eigenvalues(dim) / 2, -1, 0)
    return np.stack([np.maximum(area - shear / 3, 0), shear], axis=-1)


class Properties(Mapping[str, Array]):
    """Every quantity of a batch of structures by name, each worked out when it is asked for.

    Parameters
    ----------
    tensors : mapping
        From the physics to the effective tensors (..., m, m), in numpy or torch.
    fraction : array
        (...) the share of phase 1.
    materials : mapping
        From the physics to the two phases. Its first physics owns `largest`, `smallest`, `mean`.
    dim : int

    Examples
    --------
    >>> phases = materials_by_physics((1, 10))
    >>> float(Properties({"conduction": np.diag([4.0, 2])}, 0.4, phases, 2)["mean"])
    3.0
    """

    def __init__(
        self, tensors: Mapping[str, Array], fraction: Array, materials: ByPhysics, dim: int
    ) -> None:
        self.tensors, self.materials, self.dim = tensors, materials, dim
        self.fraction = like(fraction, next(iter(tensors.values())))

    def __getitem__(self, name: str) -> Array:
        return self._readers[name](self)

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    @cached_property
    def constants(self) -> dict[str, Array]:
        """The engineering constants of the stiffness."""
        return smooth_constants(self.tensors[ELASTICITY])

    @cached_property
    def _readers(self) -> dict[str, Reader]:
        return _readers({k: m for k, m in self.materials.items() if k in self.tensors}, self.dim)


def named_quantities(
    tensors: Mapping[str, np.ndarray], fraction: Array, materials: ByPhysics, dim: int
) -> dict[str, np.ndarray]:
    """The value of every quantity that a goal can name.

    Parameters
    ----------
    tensors, fraction, materials, dim
        As for `Properties`, in numpy.

    Returns
    -------
    dict
        From the name to an array (...). Where voids leave no stiffness along some strain, the
        moduli that involve it are 0 and the ratios NaN.

    Examples
    --------
    >>> phases = materials_by_physics((1, 10))
    >>> float(named_quantities({"conduction": np.diag([4.0, 2])}, 0.4, phases, 2)["yy"])
    2.0
    """
    with np.errstate(all="ignore"):
        properties = Properties(tensors, fraction, materials, dim)
        values = {name: np.asarray(properties[name]) for name in properties if name != "anisotropy"}
    if ELASTICITY not in tensors:
        return values
    floor = _SINGULAR * materials[ELASTICITY].moduli.max()
    for name in values:
        if name.startswith(("young", "shear", "bulk")):
            values[name] = np.where(values[name] > floor, values[name], 0.0)
    for name in values:
        if name.startswith("poisson"):
            values[name] = np.where(values[f"young_{name[-2]}"] > 0, values[name], np.nan)
    rigid = values["smallest_stiffness"] > floor
    return values | {"elastic_anisotropy": np.where(rigid, values["elastic_anisotropy"], np.nan)}


def quantity_names(materials: ByPhysics, dim: int) -> tuple[str, ...]:
    """The keys of `named_quantities` for these phases.

    Parameters
    ----------
    materials : mapping
        As `materials_by_physics` gives it.
    dim : int

    Returns
    -------
    tuple of str

    Examples
    --------
    >>> quantity_names(materials_by_physics((1, 10)), 2)[:3]
    ('xx', 'xy', 'yy')
    """
    return tuple(name for name in _readers(materials, dim) if name != "anisotropy")


def quantity_label(name: str, si: bool = False) -> tuple[str, str]:
    """A quantity's name in words, and its unit.

    Parameters
    ----------
    name : str
        Any other text, such as "xx/yy", comes back as it is.
    si : bool
        Whether the phases are in SI units. Otherwise the unit is "".

    Returns
    -------
    label, unit : str

    Examples
    --------
    >>> quantity_label("young_x", si=True)
    ("Young's modulus x", 'Pa')
    """
    stem, _, rest = name.partition("_")
    words = {
        "young": ("Young's modulus", "Pa"),
        "shear": ("Shear modulus", "Pa"),
        "bulk": ("Bulk modulus", "Pa"),
        "poisson": ("Poisson's ratio", ""),
        "expansion": ("Thermal expansion", "1/K"),
        "density": ("Density", "kg/m³"),
        "fraction": ("Volume fraction", ""),
        "elastic": ("Elastic", ""),
    }
    kind = physics_of_name(name)
    label, unit = name, ""
    if name.isidentifier() and stem in words:
        label, unit = (
            f"{words[stem][0]} {rest.capitalize() if len(rest) == 5 else rest}",
            words[stem][1],
        )
    elif kind is not None and name != "anisotropy":
        label = f"{stem} {rest}" if rest else f"{NOUNS[kind]} {name}"
        label, unit = label[0].upper() + label[1:], "W/(m·K)" if kind == CONDUCTION else "Pa"
    return label.strip(), unit if si else ""


def physics_of_name(name: str) -> str | None:
    """The physics whose tensor a quantity is read from, if its name tells."""
    if name in ("expansion", *(f"expansion_{axis}" for axis in AXES)):
        return ELASTICITY
    return next((kind for kind in NOUNS if name in _of_tensor(kind, 3)), None)


def require_expansion(materials: ByPhysics, dim: int) -> None:
    """Raise an `InputError` that says why these phases give no thermal expansion, if so."""
    if ELASTICITY not in materials or _levin_line(materials[ELASTICITY], dim) is None:
        raise InputError(
            "The thermal expansion of a design follows from its stiffness by Levin's formula. That "
            "takes two isotropic phases with a stiffness and an expansion, and bulk moduli more "
            'than 2 % apart. Give such phases, as in phases=("epoxy", "copper").',
            code="no-expansion",
            option="phases",
        )


def _readers(materials: ByPhysics, dim: int) -> dict[str, Reader]:
    readers: dict[str, Reader] = {}
    for physics in materials:
        readers |= _of_tensor(physics, dim)
    first = next(iter(materials))
    readers |= {word: readers[f"{word}_{NOUNS[first]}"] for word in PRINCIPAL}
    readers["fraction"] = lambda known: known.fraction
    if (density := materials[first].density) is not None:
        light, heavy = density.tolist()
        readers["density"] = lambda known: light + (heavy - light) * known.fraction
    line = _levin_line(materials[ELASTICITY], dim) if ELASTICITY in materials else None
    if line is not None:
        for axis in range(dim):
            readers[f"expansion_{AXES[axis]}"] = partial(_expansion, line, slice(axis, axis + 1))
        readers["expansion"] = partial(_expansion, line, slice(dim))
    return readers


@cache
def _of_tensor(physics: str, dim: int) -> dict[str, Reader]:
    size = tensor_size(physics, dim)

    def entry(i: int, j: int) -> Reader:
        return lambda known: known.tensors[physics][..., i, j]

    def constant(name: str) -> Reader:
        return lambda known: known.constants[name]

    def principal(index: int) -> Reader:
        # Without eigenvectors the gradient stays finite where values repeat.
        return lambda k: namespace(k.fraction).linalg.eigvalsh(k.tensors[physics])[..., index]

    pairs = [(i, j) for i in range(size) for j in range(i, size)]
    if physics == CONDUCTION:
        readers = {AXES[i] + AXES[j]: entry(i, j) for i, j in pairs}
    else:
        readers = {f"C{i + 1}{j + 1}": entry(i, j) for i, j in pairs}
        readers |= {name: constant(name) for name in smooth_constants(np.eye(size))}
        readers["elastic_anisotropy"] = constant("anisotropy")
    return readers | {
        f"largest_{NOUNS[physics]}": principal(-1),
        f"smallest_{NOUNS[physics]}": principal(0),
        f"mean_{NOUNS[physics]}": lambda known: trace(known.tensors[physics]) / size,
    }


def _levin_line(materials: Materials, dim: int) -> tuple[float, float, float] | None:
    """(a, b, c): the expansion is a + b · fraction + c · (the strain under a unit tension)."""
    halves = np.full(2, 0.5)
    mean = np.tensordot(halves, materials.tensors(dim), 1)
    if materials.expansion is None or levin_expansion(mean, materials, halves, dim) is None:
        return None
    alpha, bulk = materials.expansion[:, 0, 0], materials.eigenvalues(dim)[:, 0]
    if dim == 2 and materials.plane == STRAIN:
        alpha = alpha * (1 + materials.poisson)
    if not bulk.all():
        return float(alpha[bulk.argmax()]), 0.0, 0.0
    if bulk[0] == bulk[1]:
        return float(alpha[0]), float(alpha[1] - alpha[0]), 0.0
    slope = (alpha[1] - alpha[0]) / (1 / bulk[1] - 1 / bulk[0])
    return float(alpha[0] - slope / bulk[0]), 0.0, float(slope)


def _expansion(line: tuple[float, float, float], axes: slice, known: Properties) -> Array:
    value, stiffness = line[0] + line[1] * known.fraction, known.tensors[ELASTICITY]
    if not line[2]:
        return value + 0 * stiffness[..., 0, 0]
    nudge = 1e-13 * trace(stiffness)[..., None, None] * eye(stiffness)
    compliance = namespace(stiffness).linalg.inv(stiffness + nudge)
    return value + line[2] * compliance[..., axes, : known.dim].sum(-1).mean(-1)
