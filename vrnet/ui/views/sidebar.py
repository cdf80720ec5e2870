"""The sidebar: where the microstructure comes from, its materials, and the model."""

from functools import partial
from typing import Any

from vrnet._core import parsing
from vrnet.generators import FAMILIES, GALLERY, families
from vrnet.tensors import CONDUCTION, ELASTICITY
from vrnet.ui.state.delivery import Delivery
from vrnet.ui.state.recipes import SIDES, Recipes
from vrnet.ui.state.settings import ANSWERED_BY, SHIPPED, UNITS
from vrnet.ui.state.workspace import SOURCES, Workspace
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Uploader
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.phases import PhaseEditor
from vrnet.ui.views.sliders import Sliders
from vrnet.ui.views.upload import UploadPanel

_SECTION = {"margin": (8, 10, 0, 10)}
_MAIN_CONTROLS = ("fraction", "grains", "alignment", "orientation", "size", "anisotropy")
_ANOTHER = html_text.action("", "", "Another", "Another random cell with these settings", "framed")
_SCHEMES = {
    "Automatic": "",
    "Finite elements": "hex8",
    "B-bar elements, for rubber": "bbar",
    "Finite volumes, as TauFactor": "finite-volume",
}


def sidebar(workspace: Workspace, painter: Painter) -> Any:
    """The sidebar's layout."""
    settings = workspace.settings
    physics = controls.toggle({"Conduction": CONDUCTION, "Stiffness": ELASTICITY})
    return controls.column(
        controls.heading(
            "Microstructure", "An example, a generated cell, or your own file.", **_SECTION
        ),
        controls.bind(painter, controls.toggle(list(SOURCES)), workspace, "source"),
        _sources(workspace, painter),
        controls.heading(
            "Materials", "The property in question, and each phase's own.", **_SECTION
        ),
        controls.bind(painter, physics, settings, "physics"),
        PhaseEditor(workspace, painter).layout,
        *(
            controls.Folded(painter, title, partial(build, workspace, painter)).layout
            for title, build in (
                ("Units, expansion, your own phases", _units),
                ("Edges, solver and network", _method),
            )
        ),
    )


def _sources(workspace: Workspace, painter: Painter) -> Any:
    builders = {
        "Gallery": lambda: _gallery(workspace, painter),
        "Generate": lambda: _Generator(workspace.recipes, painter).layout,
        "Upload": lambda: UploadPanel(workspace.upload, painter).layout,
    }
    holders = {name: controls.column() for name in builders}

    def draw() -> None:
        for name, holder in holders.items():
            holder.visible = name == workspace.source
            if holder.visible and not holder.objects:
                holder.objects = [builders[name]()]

    painter.follow(workspace, "source", draw)
    return controls.column(*holders.values())


def _gallery(workspace: Workspace, painter: Painter) -> Any:
    recipes = workspace.recipes
    options = {f"{title} ({len(recipe['shape'])}D)": title for title, recipe in GALLERY.items()}
    choice = controls.select("Example", "Generate carries on from the example's settings.", options)

    def draw() -> None:
        example = recipes.example
        listed = options if example else {"Choose…": ""} | options
        controls.update(choice, options=listed, value=example or "")

    def choose(title: str) -> None:
        if title:
            recipes.choose_example(title)

    painter.follow(workspace.study, "answer", draw)
    return controls.on_change(painter, choice, choose)


class _Generator:
    def __init__(self, recipes: Recipes, painter: Painter) -> None:
        self._recipes, self._painter = recipes, painter
        self._dim = controls.toggle(
            {"2D": 2, "3D": 3}, sizing_mode=None, width=76, margin=(6, 0, 6, 10)
        )
        self._family = controls.select("Family", "The kind of microstructure.")
        self._main, self._rest = (Sliders(painter, self._move) for _ in range(2))
        self._side: Any = None
        controls.on_change(
            painter, self._dim, lambda d: recipes.choose_family(recipes.recipe["family"], d)
        )
        controls.on_change(painter, self._family, recipes.choose_family)
        more = controls.Folded(painter, "More settings", self._more)
        self.layout = controls.column(
            controls.row(self._dim, self._family), self._main.layout, more.layout
        )
        painter.follow(recipes, "recipe", self._draw)

    def _move(self, name: str, value: float) -> None:
        self._recipes.change(**{name: value})

    def _more(self) -> list[Any]:
        recipes, painter = self._recipes, self._painter
        self._side = controls.select("Resolution", "The number of voxels along each side.")
        controls.on_change(painter, self._side, lambda n: recipes.change(shape=[n] * recipes.dim))
        another = controls.markup(
            painter, lambda *_: recipes.change(seed=recipes.recipe["seed"] + 1),
            html=_ANOTHER, sizing_mode=None, margin=(6, 10, 6, 0),
        )  # fmt: skip
        self._draw()
        return [self._rest.layout, controls.row(self._side, another)]

    def _draw(self) -> None:
        recipe, dim, known = self._recipes.recipe, self._recipes.dim, self._recipes.controls
        self._dim.value = dim
        titles = {FAMILIES[name].title: name for name in families(dim, "all")}
        controls.update(self._family, options=titles, value=recipe["family"])
        names = [name for name in _MAIN_CONTROLS if name in known][:4]
        self._main.show({name: known[name] for name in names}, recipe)
        if self._side is not None:
            self._rest.show({n: control for n, control in known.items() if n not in names}, recipe)
            side = recipe["shape"][0]
            sides = {html_text.grid_size(n, dim): n for n in sorted({*SIDES[dim], side})}
            controls.update(self._side, options=sides, value=side)


def _units(workspace: Workspace, painter: Painter) -> list[Any]:
    settings = workspace.settings
    tip = "It labels typed numbers, and converts none. The library's phases fix it."
    units = {
        "conductivity_unit": controls.select("Unit of conductivity", tip, UNITS[CONDUCTION]),
        "stiffness_unit": controls.select("Unit of stiffness", tip, UNITS[ELASTICITY]),
    }

    def respond(what: str, text: str) -> None:
        name, _, label = what.partition(" ")
        value = parsing.number(f"“{name.capitalize()}”", text) if text.strip() else None
        settings.set_value(name, int(label), value)

    def draw() -> None:
        table = settings.table
        for widget in units.values():
            widget.disabled = table.si
        lines = (
            html_text.line(
                html_text.swatch(n),
                *(
                    html_text.field(f"{name} {n}", f"{name.capitalize()} of phase {n}", value)
                    for name in ("expansion", "density")
                    for value in [table.entry(name, n)]
                ),
            )
            for n in range(workspace.study.microstructure.phases)
        )
        titles = "<span>Expansion, 10⁻⁶/K</span><span>Density, kg/m³</span>"
        extras.html = f'<p class="quiet halves">{titles}</p>{"".join(lines)}'

    def add(delivery: Delivery) -> None:
        names = ", ".join(settings.add_phases(delivery))
        workspace.jobs.note = f"Each phase's list now has these under “Your own”: {names}."

    extras = controls.markup(painter, respond, margin=(0, 10))
    painter.follow(settings, ANSWERED_BY, draw)
    painter.follow(workspace.study, "answer", draw, now=False)
    own = Uploader(
        painter.act, add, label="Upload phases", multiple=False,
        description="A TOML file with a table for each phase, of any symmetry, in SI units.",
    )  # fmt: skip
    return [*(controls.bind(painter, w, settings, name) for name, w in units.items()), extras, own]


def _method(workspace: Workspace, painter: Painter) -> list[Any]:
    settings = workspace.settings
    edges = {"Periodic": "periodic", "Mirrored, for scans": "mirror"}
    choices = {
        "boundary": controls.select("Edges", "How the sample continues beyond its faces.", edges),
        "scheme": controls.select(
            "Scheme", "Verify's. B-bar is for stiffness, finite volumes for conduction.", _SCHEMES
        ),
    }
    model = controls.select("Network", "The plain one has no bounds built in: it is to compare.")

    def draw() -> None:
        options = {title: key for key, title in SHIPPED.items()}
        options |= {title: title for title in settings.own_models}
        controls.update(model, options=options, value=settings.model)

    painter.follow(settings, "model own_models", draw)
    own = Uploader(
        painter.act, settings.add_model, label="Upload a model", multiple=False,
        description="A .safetensors file from vrnet train.",
    )  # fmt: skip
    return [
        *(controls.bind(painter, widget, settings, name) for name, widget in choices.items()),
        controls.on_change(painter, model, partial(setattr, settings, "model")),
        own,
    ]
