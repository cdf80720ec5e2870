"""The phases of the sidebar, each from the library or typed, as the library's arguments."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from vrnet._core.phase import Phase
from vrnet._core.phase_library import find_phase, phase_library
from vrnet._core.phase_tensors import is_isotropic
from vrnet.materials import STRAIN, make_materials
from vrnet.tensors import CONDUCTION, ELASTICITY

#: The values of phases 0, 1, and all further ones, until they are set.
DEFAULTS: dict[str, tuple[Any, ...]] = {
    "conductivity": (1.0, 20.0, 3.0),
    "young": (1.0, 10.0, 3.0),
    "poisson": (0.3, 0.2, 0.3),
    "expansion": (None,),
    "density": (None,),
    "library": ("",),
    "names": ("",),
}
PROPERTIES = {CONDUCTION: ("conductivity",), ELASTICITY: ("young", "poisson")}
PASCALS = {"GPa": 1e9, "MPa": 1e6, "kPa": 1e3, "Pa": 1.0}
WATTS = "W/(m·K)"
PER_KELVIN = 1e-6
_ACRONYMS = ("peek", "pla", "abs", "pet", "ptfe", "pvc", "pmma", "hdpe")
_SPELLED = {
    "ti-6al-4v": "Ti-6Al-4V",
    "im7-carbon-fibre": "IM7 carbon fibre",
    "s-glass-fibre": "S-glass fibre",
}

shipped_phases = cache(phase_library)


@dataclass(frozen=True)
class PhaseTable:
    """The settings' phases at one moment, so that any thread may read them.

    A library phase keeps its own tensor as long as the table holds its `shown` numbers. Once a
    number is typed over, that property is isotropic with the typed value.
    """

    columns: Mapping[str, tuple[Any, ...]]
    own_phases: Mapping[str, Phase]
    units: Mapping[str, str]
    plane: str

    def column(self, name: str, count: int) -> list[Any]:
        """One of `DEFAULTS` for that many phases."""
        given, defaults = tuple(self.columns[name]), DEFAULTS[name]
        return list((given + (defaults + defaults[-1:] * count)[len(given) :])[:count])

    def entry(self, name: str, label: int) -> Any:
        """One of `DEFAULTS` for one phase."""
        return self.column(name, label + 1)[label]

    @property
    def si(self) -> bool:
        """Whether the units are real, so that results are in SI units and not as typed."""
        measured = (*self.columns["expansion"], *self.columns["density"])
        named = any(name not in ("", "void") for name in self.columns["library"])
        return named or any(value for value in measured)

    def scale(self, physics: str) -> float:
        """What a result is divided by to be in the page's unit."""
        return PASCALS.get(self.units[physics], 1.0) if self.si and physics == ELASTICITY else 1.0

    def find(self, name: str) -> Phase:
        """A phase of the library or of the visitor's own file. The name is never a path."""
        return find_phase(name, {**shipped_phases(), **self.own_phases})

    def base(self, label: int) -> Phase | None:
        """The library's phase behind a label, or None for a typed one."""
        name = self.entry("library", label)
        return self.find(name) if name else None

    def shown(self, phase: Phase) -> dict[str, float | None]:
        """The numbers that stand for a phase; for an anisotropic one, its mean's."""
        found = {"expansion": None, "density": phase.density}
        if phase.conductivity is not None:
            found["conductivity"] = np.trace(phase.conductivity) / 3
        if phase.stiffness is not None:
            mean = make_materials(phases=[phase], physics=ELASTICITY)
            size = PASCALS.get(self.units[ELASTICITY], 1e9)
            found |= {"young": mean.young[0] / size, "poisson": mean.poisson[0]}
        if phase.expansion is not None:
            found["expansion"] = np.trace(phase.expansion) / 3 / PER_KELVIN
        return {name: None if v is None else float(f"{v:.6g}") for name, v in found.items()}

    def typed(self, label: int) -> set[str]:
        """The properties of a label whose values are not the library's."""
        base = self.base(label)
        shown = {} if base is None else self.shown(base)
        return {
            name
            for name in ("conductivity", "young", "poisson", "expansion", "density")
            if name not in shown or shown[name] != self.entry(name, label)
        }

    def anisotropic(self, label: int, physics: str) -> np.ndarray | None:
        """A label's tensor, if it is the library's and not isotropic."""
        base = self.base(label)
        if base is None or self.typed(label) & set(PROPERTIES[physics]):
            return None
        tensor = np.asarray(base.tensor(physics))
        return None if is_isotropic(tensor) else tensor

    def title(self, label: int) -> str:
        """What the page calls a label."""
        name = phase_title(self.entry("library", label).partition("@")[0])
        return str(self.entry("names", label) or name or f"Phase {label}")

    def described(self, label: int) -> str | dict[str, Any]:
        """A label with both physics: a name of the library, or the arguments of `Phase`."""
        name, base, typed = self.entry("library", label), self.base(label), self.typed(label)
        own = name.partition("@")[0] in self.own_phases
        if base is not None and not typed and not own and (self.si or name == "void"):
            return str(name)
        values = {key: self.entry(key, label) for key in ("conductivity", "poisson", "density")}
        values["young"] = float(f"{self.entry('young', label) * self.scale(ELASTICITY):.12g}")
        if (expansion := self.entry("expansion", label)) is not None:
            values["expansion"] = float(f"{expansion * PER_KELVIN:.12g}")
        if typed & {"young", "poisson"}:
            typed |= {"young", "poisson"}
        changes: dict[str, Any] = {key: values.get(key) for key in typed}
        changes |= {"name": self.title(label), "si": self.si}
        return (Phase(**changes) if base is None else base.replace(**changes)).to_dict()

    def arguments(self, physics: str, count: int, dim: int) -> dict[str, Any]:
        """What `solve` takes for the first `count` labels, as values for JSON."""
        plane = {"plane": self.plane} if dim == 2 and self.plane != STRAIN else {}
        if not self.si:
            return {n: list(map(float, self.column(n, count))) for n in PROPERTIES[physics]} | plane
        phases = [self.described(label) for label in range(count)]
        return {"phases": phases, "physics": physics, **plane}

    def stand_ins(self, physics: str, count: int) -> list[str]:
        """The titles of library phases that lack this physics, so that a typed number is used."""
        bases = {label: self.base(label) for label in range(count)}
        return [self.title(n) for n, base in bases.items() if base and base.tensor(physics) is None]

    def knows(self, physics: str, count: int) -> bool:
        """Whether each label's values were chosen, and are not what the page starts with."""

        def chosen(label: int) -> bool:
            if (base := self.base(label)) is not None:
                return base.tensor(physics) is not None
            defaults = {name: DEFAULTS[name][min(label, 2)] for name in PROPERTIES[physics]}
            return any(self.entry(name, label) != value for name, value in defaults.items())

        return all(map(chosen, range(count)))


def phase_title(name: str) -> str:
    """A name of the library as people write it."""
    if name in _SPELLED:
        return _SPELLED[name]
    words = name.replace("-", " ")
    return name.upper() if name in _ACRONYMS else words[:1].upper() + words[1:]
