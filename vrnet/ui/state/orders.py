"""The Design page's calls of the library, which can be run or written out as Python."""

import threading
from dataclasses import dataclass
from typing import Any

from vrnet import bounds, inverse
from vrnet._core.errors import InputError
from vrnet._core.microstructure import Microstructure
from vrnet._runtime.progress import Progress
from vrnet.generators import families
from vrnet.quantities import materials_by_physics, named_quantities, physics_of_name
from vrnet.surrogate import Model
from vrnet.ui.state import quantities
from vrnet.ui.state.design_inputs import DesignInputs, materials_of
from vrnet.ui.state.origins import Code, call, origin_of
from vrnet.ui.state.phase_table import PROPERTIES
from vrnet.ui.state.settings import SHIPPED, Settings
from vrnet.ui.state.wording import worded


@dataclass(frozen=True, eq=False)
class Order:
    """A `function` of `vrnet.inverse` with its arguments. A front names its `traded` quantities."""

    function: str
    values: tuple[Any, ...]
    options: dict[str, Any]
    traded: tuple[str, ...] = ()

    def run(self, progress: Progress, cancel: threading.Event) -> list[inverse.Design]:
        """The designs."""
        function = getattr(inverse, self.function)
        return function(*self.values, **self.options, progress=progress, cancel=cancel)  # type: ignore[no-any-return]

    @property
    def code(self) -> str:
        """The same call as text."""
        options = {name: _as_code(value) for name, value in self.options.items()}
        return call(f"vrnet.inverse.{self.function}", *map(_as_code, self.values), **options)

    def code_of(self, index: int) -> str:
        """The Python for one design's microstructure."""
        return f"{self.code}[{index}].microstructure"


def typical(designer: DesignInputs, name: str) -> float:
    """A quantity of Hill's mean, at the fraction of the slider."""
    both, dim = materials_by_physics(**materials_of(designer, PROPERTIES)), len(designer.shape)
    fraction = designer.draft.values["fraction"]
    means = {p: bounds.hill([1 - fraction, fraction], m.tensors(dim)) for p, m in both.items()}
    return float(named_quantities(means, fraction, both, dim)[name])


def search_options(designer: DesignInputs, goal: inverse.Goal) -> dict[str, Any]:
    """The phases for a goal, with the locked sliders and the limit on the fraction."""
    names = [name for name in (*goal.where, goal.objective) if isinstance(name, str)]
    options = materials_of(designer, map(physics_of_name, names))
    values = designer.draft.values
    limits = {name: round(values[name], 4) for name in designer.locked if name in values}
    wished = designer.limits.get("fraction") if designer.mode == "best" else None
    fraction = limits.pop("fraction", wished)
    return options | _given(fraction=fraction, limits=limits or None)


def verdict(designer: DesignInputs) -> tuple[bool, str]:
    """Whether the bounds allow the goal, at the fraction if that is limited, and any warning."""
    try:
        if (goal := designer.goal) is None:
            return True, ""
        options = search_options(designer, goal)
        options.pop("limits", None)
        return True, " ".join(inverse.check_goal(goal, **options, dim=len(designer.shape)))
    except InputError as error:
        return False, _refusal(error, designer.study.settings)


def require_allowed(designer: DesignInputs) -> None:
    """Raise what `verdict` says of a goal that the bounds rule out."""
    allowed, reason = verdict(designer)
    if not allowed:
        raise InputError(reason)


def _refusal(error: InputError, settings: Settings) -> str:
    fields: dict[str, Any] = error.fields
    if error.code != "outside-bounds" or "quantity" not in fields:
        return worded(error)
    name, fractions = fields["quantity"], fields["fractions"]
    limit = f"{fields['nearest'] / quantities.scale(name, settings):.4g}"
    source = "The rule of mixtures" if name == "density" else f"The {fields['bound']} bound"
    way_out = "No fraction allows it: change it, or choose other phases."
    if fractions:
        way_out = f"It needs a volume fraction from {fractions[0]:.2f} to {fractions[1]:.2f}."
    value = f"{limit} {quantities.unit(name, settings)}".rstrip()
    return f"{source} limits “{quantities.words(name)}” to {value} here. {way_out}"


def realization(designer: DesignInputs, goal: inverse.Goal | None) -> Order:
    """Designs for a goal, or without one for the descriptors at the sliders."""
    draft, shape = designer.draft, designer.shape
    descriptors = [float(f"{value:.6g}") for value in draft.descriptors]
    options = {"shape": shape, "count": designer.count} | _shared(designer)
    options |= {} if draft.origin.model.name == "default" else {"model": draft.origin.model}
    if goal is None:
        return Order(
            "realize", (descriptors,), materials_of(designer, ()) | options | _rules(designer)
        )
    options = search_options(designer, goal) | options
    if family := _family(designer):
        return Order("design", (goal,), options | family)
    here = designer.study.microstructure if designer.start_here else None
    start = descriptors if designer.moved else here
    return Order("design", (goal,), options | _rules(designer) | _given(start=start))


def trade_off(designer: DesignInputs) -> Order:
    """The front between the wish's aim and its rival, within its conditions."""
    aims, where = (designer.wish.aim, designer.wish.rival), designer.limits
    traded = tuple(aim.quantity for aim in aims)
    if traded[0] == traded[1]:
        raise InputError("A trade-off needs two different quantities. Change one of them.")
    senses = {a.sense: [b.quantity for b in aims if b.sense == a.sense] for a in aims}
    fraction = where.pop("fraction", None)
    options = senses | materials_of(designer, map(physics_of_name, [*traded, *where]))
    options |= _given(where=where or None, fraction=fraction)
    options |= {"shape": designer.shape, "count": designer.points}
    options |= _shared(designer) | (_family(designer) or _rules(designer))
    return Order("pareto", (), options, traded)


def _family(designer: DesignInputs) -> dict[str, Any]:
    fits = designer.family in families(len(designer.shape), "two-phase")
    return {"family": designer.family} | _connected(designer) if fits else {}


def _shared(designer: DesignInputs) -> dict[str, Any]:
    return _given(seed=designer.seed or None, geometry=designer.holds or None)


def _rules(designer: DesignInputs) -> dict[str, Any]:
    return _given(min_feature=designer.min_feature or None) | _connected(designer)


def _connected(designer: DesignInputs) -> dict[str, Any]:
    return {"connected": designer.connected} if designer.connected >= 0 else {}


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _as_code(value: Any) -> Any:
    if isinstance(value, inverse.Goal):
        return Code(call("vrnet.inverse.Goal", **value.to_dict()))
    if isinstance(value, Microstructure):
        return Code(origin_of(value).expression(value))
    return model_argument(value) if isinstance(value, Model) else value


def model_argument(model: Model) -> str:
    """A shipped model's name, or the file that one of the user's own came from."""
    return model.name if model.name in SHIPPED else f"{model.name}.safetensors"
