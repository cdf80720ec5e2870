"""The Design page's goal: a target tensor, or the most of something within limits."""

import math
from dataclasses import replace
from typing import Any

from vrnet._core import parsing
from vrnet.plotting import in_unit
from vrnet.quantities import PRINCIPAL, physics_of_name
from vrnet.tensors import CONDUCTION
from vrnet.ui.state import orders, quantities
from vrnet.ui.state.design import Designer
from vrnet.ui.state.wish import MAX_CONDITIONS, RELATIONS, SENSES, Aim, Condition
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Markup
from vrnet.ui.views.html_text import action, choice, field, line
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.sliders import Sliders

_TITLE = html_text.title("1. Set the goal", "A tensor to meet, or the best within limits.")


class GoalCard:
    """Sliders for a target, or the lines of a wish, above what the bounds say of it."""

    def __init__(self, designer: Designer, painter: Painter) -> None:
        self._designer, self._settings = designer, designer.study.settings
        modes = controls.toggle({"Target": "target", "Best": "best"}, margin=(2, 0, 4, 0))
        self._sliders = Sliders(painter, designer.set_target, "typed", margin=(1, 0))
        self._lines, self._verdict = controls.markup(painter, self._respond), Markup()
        self._intro = Markup()
        self.layout = controls.card(
            Markup(_TITLE),
            controls.bind(painter, modes, designer, "mode"),
            self._intro,
            self._sliders.layout,
            self._lines,
            self._verdict,
        )

    def draw(self) -> None:
        """Show the present goal."""
        designer, target = self._designer, self._designer.target
        self._sliders.layout.visible = self._intro.visible = designer.mode == "target"
        if designer.mode == "best":
            self._lines.html = self._wish_html()
        else:
            conducts = target.physics == CONDUCTION
            quantity = "Principal conductivities" if conducts else "Young's moduli"
            text = in_unit(quantity, designer.study.answer.unit)
            self._intro.html = f'<p class="quiet">{text}</p>'
            self._sliders.show(target.controls(designer.materials), target.slider_values)
            label = (
                "Leave Poisson's ratio free" if target.with_poisson else "Set Poisson's ratio too"
            )
            self._lines.html = (
                "" if conducts else action("poisson", "", label, "It may be negative")
            )
        self._verdict.html = self._verdict_html()

    def _verdict_html(self) -> str:
        designer = self._designer
        if designer.mode == "target" and designer.chosen_target is None:
            now = "This is what it has now." if designer.tensor.any() else "Nothing connects yet."
            return html_text.notes([f"{now} Change a value, or drag the star."])
        if warning := orders.verdict(designer)[1]:
            return html_text.notes([warning], "warning")
        if designer.mode == "best":
            return html_text.notes([self._unset_physics()], "warning")
        where = "the locked fraction" if "fraction" in designer.locked else "some fraction"
        return html_text.notes([f"The bounds allow this target at {where}."], "good")

    def _unset_physics(self) -> str:
        """Values that the sidebar hides must not act unseen."""
        wish, own = self._designer.wish, self._designer.materials.physics
        for physics in map(physics_of_name, [*wish.quantities, wish.rival.quantity]):
            if physics not in (None, own) and not self._settings.table.knows(str(physics), 2):
                button = "Conduction" if physics == CONDUCTION else "Stiffness"
                return f"This also uses the phases' values under “{button}”. Set those too."
        return ""

    def _wish_html(self) -> str:
        wish, names = self._designer.wish, self._quantity_options()

        def aim_line(name: str, aim: Aim, label: str) -> str:
            return line(
                choice(f"{name} sense", f"{label}: most or least", SENSES, aim.sense, "sense"),
                choice(f"{name} quantity", label, names, aim.quantity),
            )

        html = aim_line("aim", wish.aim, "Aim")
        html += '<p class="quiet">while</p>' if wish.conditions else ""
        for n, (quantity, relation, value) in enumerate(wish.conditions):
            html += line(
                choice(f"{n} quantity", f"Quantity of limit {n + 1}", names, quantity),
                choice(f"{n} relation", f"Kind of limit {n + 1}", RELATIONS, relation, "sign"),
                field(f"{n} value", f"Value of limit {n + 1}", float(value), kind="short"),
                action(f"{n} remove", "", "✕", "Remove this limit", "sort"),
            )
        if len(wish.conditions) < MAX_CONDITIONS:
            html += action("add", "", "Add a limit", "On any quantity of either physics")
        html += '<p class="quiet gap">A trade-off front sets that against</p>'
        return html + aim_line("rival", wish.rival, "Rival")

    def _quantity_options(self) -> dict[str, Any]:
        groups: dict[str, dict[str, str]] = {}
        titles = {CONDUCTION: "Conduction", None: "Mixture"}
        for name in (name for name in self._designer.quantities if name not in PRINCIPAL):
            group = groups.setdefault(titles.get(physics_of_name(name), "Stiffness"), {})
            group[name] = quantities.title(name, self._settings)
        return dict(sorted(groups.items(), key=lambda group: group[0] != "Mixture"))

    def _respond(self, what: str, text: str) -> None:
        designer, wish = self._designer, self._designer.wish
        place, _, part = what.partition(" ")
        if what == "poisson":
            designer.ask_poisson(not designer.target.with_poisson)
        elif what == "add":
            added = Condition(wish.rival.quantity, "under", self._present(wish.rival.quantity))
            designer.set_wish(wish.with_condition(len(wish.conditions), added))
        elif place in ("aim", "rival"):
            changed = {place: getattr(wish, place)._replace(**{part: text})}
            designer.set_wish(replace(wish, **changed))
        elif part == "remove":
            designer.set_wish(wish.with_condition(int(place), None))
        else:
            value: Any = parsing.number("A limit", text) if part == "value" else text
            changes: dict[str, Any] = {"value": self._present(text)} if part == "quantity" else {}
            condition = wish.conditions[int(place)]._replace(**changes | {part: value})
            designer.set_wish(wish.with_condition(int(place), condition))

    def _present(self, name: str) -> float:
        """A limit's first value: that of Hill's mean at the sliders' fraction."""
        value = orders.typical(self._designer, name) / quantities.scale(name, self._settings)
        return float(f"{value:.2g}") if math.isfinite(value) else 1.0
