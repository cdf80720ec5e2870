"""A trained network, with what it was trained on."""

import json
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from vrnet._core.errors import InputError
from vrnet._core.microstructure import Microstructure, require_microstructure
from vrnet._linalg.arrays import Array, common, is_torch, like, namespace
from vrnet._runtime.files import atomic_write
from vrnet.solver.boundary import check_boundary
from vrnet.solver.two_phase import require_two_phases
from vrnet.surrogate.architecture import FIXED, Architecture, Estimate, Weights
from vrnet.surrogate.closure import Closure
from vrnet.surrogate.inputs import MOMENTS, Inputs
from vrnet.surrogate.moment_net import MomentNet
from vrnet.surrogate.paper_net import PaperNet, PlainNet
from vrnet.surrogate.prepared_cells import PreparedCells
from vrnet.tensors import CONDUCTION

FORMAT_VERSION = 2
"""Version 2 adds the kind "closure". The other kinds are still written as version 1."""
CLOSURE = "closure"
KINDS: dict[str, type[Architecture]] = {"moments": MomentNet, "paper": PaperNet, "plain": PlainNet}
_CHUNK = 2048  # samples whose intermediate arrays fit the cache
_LARGEST_RECIPES = 2**24


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained network. Get one from `load_model` or `vrnet.learning.train`.

    Its methods work on two-phase cells at a fixed depth. `vrnet.predict` takes any cell.

    Parameters
    ----------
    name, kind
        The kind is "closure", "moments", "paper" or "plain".
    inputs, widths, weights
        The layout of the descriptor vector, the hidden layers, and the arrays by name.
    examples, recipes
        Descriptors (N, n) of training cells, and the arguments of `vrnet.generate` that rebuild
        them, if they were generated.
    info
        A record of the training.

    Examples
    --------
    >>> import vrnet
    >>> model = vrnet.load_model()
    >>> descriptors = model.describe(vrnet.generate("circles", (32, 32)))
    >>> model.evaluate(descriptors, [[1.0], [0.0]]).tensor.shape
    (2, 2)
    """

    name: str
    kind: str
    inputs: Inputs
    widths: tuple[int, ...]
    weights: Weights
    examples: np.ndarray
    recipes: list[dict[str, Any]] | None = None
    info: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Model({self.name!r}, {self.kind}, {self.physics}, {self.dim}D)"

    @property
    def physics(self) -> str:
        """Either "conduction" or "elasticity"."""
        return self.inputs.physics

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.inputs.dim

    @property
    def adaptive(self) -> bool:
        """Whether it is of the default kind, which takes any materials and any number of steps."""
        return self.kind == CLOSURE

    @property
    def names(self) -> tuple[str, ...]:
        """The entries of the descriptor vector. The first is "fraction"."""
        return self.inputs.names

    @property
    def ranges(self) -> np.ndarray:
        """(n, 2): the least and the greatest value of each descriptor in training."""
        return np.asarray(self.weights[f"{FIXED}ranges"], dtype=float)

    def describe(self, ms: Microstructure, boundary: str = "periodic") -> np.ndarray:
        """The descriptor vector (n,), which does not depend on the materials."""
        check_boundary(boundary)
        require_two_phases(require_microstructure(ms))
        if ms.ndim != self.dim:
            raise InputError(
                f"The model {self.name} is for {self.dim}D, but the sample is {ms.ndim}D."
            )
        return self.inputs.measure(ms, boundary)

    def evaluate(self, descriptors: Array, moduli: Array) -> Estimate:
        """Tensors and bounds for descriptors (..., n) and `Materials.moduli` (..., 2, k).

        The leading axes broadcast. With torch tensors the result is differentiable in both.
        """
        size = self.inputs.size
        return Estimate(*self._batched(self._network.estimate, descriptors, moduli, 3, size, size))

    def likely_error(self, descriptors: Array, moduli: Array) -> Array:
        """The relative Frobenius error (...) of `evaluate` that one case in ten exceeds."""
        self._require_adaptive()
        return self._batched(self._closure.likely_error, descriptors, moduli, 1)[0]

    def prepare(self, fraction: Array, moments: Array, topology: Array) -> PreparedCells:
        """Many two-phase cells, of any one depth, ready to answer quickly for any materials.

        It takes label 1's fractions (n,), `measure_moments` (n, 2k, m, m) and `topology` (n, t).
        """
        self._require_adaptive()
        fraction, moments, topology = common(fraction, moments, topology)
        inputs = replace(self.inputs, steps=moments.shape[-3] // 2)
        weights = self._torch if is_torch(moments) else self.exact_weights
        return self._closure.prepared(weights, inputs, inputs.assemble(fraction, moments, topology))

    def moments(self, descriptors: Array) -> Array:
        """The canonical moments P_2, P_3, … in the descriptors, as (..., 2k, m, m)."""
        return self.inputs.moments(*common(descriptors))

    def with_moments(self, descriptors: Array, matrices: Array) -> Array:
        """Descriptors with the same fraction and these moments, whose topology is unknown."""
        descriptors, matrices = common(descriptors, matrices)
        self.moments(descriptors)  # refuses a model without moments
        return self.inputs.assemble(descriptors[..., 0], matrices)

    def distance(self, descriptors: Array) -> Array:
        """How unlike the training data these descriptors are: 99 % of its cells are within 1."""
        (descriptors,) = common(descriptors)
        return self._nearest(descriptors) / float(self.weights[f"{FIXED}reach"][0])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a safetensors file that `load_model` opens."""
        arrays = {
            f"weights/{k}": np.ascontiguousarray(v, np.float32) for k, v in self.weights.items()
        }
        arrays["examples"] = np.ascontiguousarray(self.examples, np.float32)
        packed = zlib.compress(json.dumps(self.recipes).encode(), 9)
        header = {
            "format_version": FORMAT_VERSION if self.adaptive else 1,
            "kind": self.kind,
            "inputs": asdict(self.inputs),
        }
        header |= {"widths": self.widths, "info": dict(self.info)}
        content = save(
            {**arrays, "recipes": np.frombuffer(packed, np.uint8)}, {"vrnet": json.dumps(header)}
        )
        with atomic_write(path) as draft:
            draft.write_bytes(content)

    def _require_adaptive(self) -> None:
        if not self.adaptive:
            raise InputError(
                f'The model {self.name} is of the kind "{self.kind}", which neither estimates its '
                'error nor takes other depths. Use the model "default".',
                code="model-limit",
                option="model",
            )

    @cached_property
    def _closure(self) -> Closure:
        return Closure(self.inputs)

    def _batched(
        self,
        function: Callable[..., Sequence[Array]],
        descriptors: Array,
        moduli: Array,
        count: int,
        *trailing: int,
    ) -> list[Array]:
        """The `count` results of `function` on rows, in the shape of the broadcast arguments."""
        descriptors, moduli = common(descriptors, moduli)
        expected = (2, 1 if self.physics == CONDUCTION else 2)
        if (
            tuple(descriptors.shape[-1:]) != (len(self.names),)
            or tuple(moduli.shape[-2:]) != expected
        ):
            raise InputError(
                f"{self!r} takes descriptors (..., {len(self.names)}) and moduli "
                f"(..., 2, {expected[1]}), not {tuple(descriptors.shape)} "
                f"and {tuple(moduli.shape)}."
            )
        xp, model = namespace(descriptors), descriptors
        if not (
            xp.isfinite(descriptors).all() and xp.isfinite(moduli).all() and (moduli >= 0).all()
        ):
            raise InputError("Descriptors and moduli must be finite, and moduli 0 or more.")
        batch = np.broadcast_shapes(tuple(descriptors.shape[:-1]), tuple(moduli.shape[:-2]))
        # Long batches run the layers in float32. Short ones stay smooth for finite differences.
        weights, chunk = (
            self.exact_weights if prod(batch) < _CHUNK or self.adaptive else self.weights,
            _CHUNK,
        )
        if is_torch(descriptors):  # the bounds' cancellations need float64
            descriptors, moduli, weights, chunk = (
                descriptors.double(),
                moduli.double(),
                self._torch,
                2**16,
            )
        cells, materials = (
            _rows(descriptors, batch, 1),
            xp.broadcast_to(moduli, (*batch, *expected)),
        )
        materials = materials.reshape(-1, *expected)
        parts = [
            function(
                weights,
                cells if len(cells) == 1 else cells[i : i + chunk],
                materials[i : i + chunk],
            )
            for i in range(0, prod(batch), chunk)
        ]
        shape = (*batch, *trailing)
        joined = [xp.concatenate(part) for part in zip(*parts, strict=True)]
        return [like(part.reshape(shape), model) for part in joined or [np.zeros(shape)] * count]

    def _nearest(self, descriptors: Array) -> Array:
        xp = namespace(descriptors)
        known, scale = (like(array, descriptors) for array in self._landmarks)
        point = self.inputs.embedding(descriptors) * scale
        squares = (point * point).sum(-1)[..., None] - 2 * point @ known.T + (known * known).sum(-1)
        return xp.sqrt(xp.clip(xp.amin(squares, -1), 1e-12, None))

    @cached_property
    def _landmarks(self) -> tuple[np.ndarray, np.ndarray]:
        if self.inputs.source == MOMENTS:
            points = np.vstack(
                [self.inputs.embedding(self.examples, swap) for swap in (False, True)]
            )
            return points, np.ones(points.shape[1])
        scale = self.weights[f"{FIXED}scale"][: len(self.names)].astype(float)
        return self.examples * scale, scale

    @cached_property
    def _network(self) -> Architecture | Closure:
        return self._closure if self.adaptive else KINDS[self.kind](self.inputs, self.widths)

    @cached_property
    def exact_weights(self) -> Weights:
        """The weights in float64, in which answers are smooth enough for finite differences."""
        return {name: np.asarray(values, dtype=float) for name, values in self.weights.items()}

    @cached_property
    def _torch(self) -> Weights:
        import torch

        return {name: torch.tensor(values) for name, values in self.exact_weights.items()}


def read_model(path: Path, name: str) -> Model:
    """Open a file written by `Model.save`, and try it on its own first example."""
    try:
        with safe_open(path, "np") as file:
            header = json.loads(file.metadata()["vrnet"])
            arrays = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118 - no mapping
        newer = header["format_version"] > FORMAT_VERSION
        model = None if newer else _assembled(name, header, arrays)
    except (
        SafetensorError,
        OSError,
        KeyError,
        IndexError,
        TypeError,
        ValueError,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path} is not a vrnet model, or it is damaged. Models are .safetensors files that "
            "`vrnet train` or Model.save wrote."
        ) from error
    if model is None:
        raise InputError(
            f"{path} has model format {header['format_version']}, and this vrnet reads up to "
            f"{FORMAT_VERSION}. Upgrade vrnet."
        )
    return model


def _assembled(name: str, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    recipes = json.loads(
        zlib.decompressobj().decompress(arrays["recipes"].tobytes(), _LARGEST_RECIPES)
    )
    weights = {k.removeprefix("weights/"): v for k, v in arrays.items() if k.startswith("weights/")}
    if (factors := f"{FIXED}calibration") in weights:  # with only two, the first is also the third
        weights[factors] = np.resize(weights[factors], 3)
    inputs, examples = Inputs(**header["inputs"]), arrays["examples"].astype(float)
    if examples.shape[1] <= inputs.steps or not all(np.isfinite(v).all() for v in weights.values()):
        raise ValueError("inconsistent arrays")
    model = Model(
        name,
        header["kind"],
        inputs,
        tuple(header["widths"]),
        weights,
        examples,
        recipes,
        header["info"],
    )
    model.evaluate(examples[0], np.ones((2, 1 if model.physics == CONDUCTION else 2)))
    return model


def _rows(values: Array, batch: tuple[int, ...], trailing: int) -> Array:
    """One row per sample, or a single row if all samples share it."""
    tail = tuple(values.shape[-trailing:])
    if prod(values.shape[:-trailing]) > 1:
        values = namespace(values).broadcast_to(values, (*batch, *tail))
    return values.reshape(-1, *tail)
