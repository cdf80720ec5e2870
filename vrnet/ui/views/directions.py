"""The card that shows how the property depends on direction."""

from functools import partial
from typing import Any

from bokeh.palettes import Viridis256

from vrnet import elastic, plotting
from vrnet.plotting.live import LiveChart
from vrnet.plotting.scene import Scene, encoded
from vrnet.ui.state.answers import Answer
from vrnet.ui.state.study import Study
from vrnet.ui.views import controls, html_text
from vrnet.ui.views.components import Markup
from vrnet.ui.views.painter import Painter

EXPLANATION = "The distance from the centre is the value in that direction."

_HEIGHT = 230


def directional_chart(
    conducts: bool, dim: int, tensors: dict[str, Any], unit: str, **options: Any
) -> plotting.Chart:
    """Polar curves of the conductivity or of Young's modulus."""
    stiffness: dict[str, Any] = {"along": elastic.young_modulus, "quantity": "Young's modulus"}
    return plotting.directional_chart(
        tensors, dim, unit=unit, **options | ({} if conducts else stiffness)
    )


class DirectionsCard:
    """Polar curves, or for a 3D stiffness the surface of Young's modulus."""

    def __init__(self, study: Study, painter: Painter) -> None:
        self._study = study
        self._chart = LiveChart(height=_HEIGHT, help=EXPLANATION)
        self._heading, self._caption, self._holder = Markup(), Markup(), controls.column()
        self._scene: Any = None
        self._drawn: Answer | None = None
        self.layout = controls.card(self._chart, self._holder)
        painter.follow(study, "answer", self._draw, late=True)
        painter.follow(study, "answer", self._draw_surface, settle=True)

    @property
    def _is_surface(self) -> bool:
        answer = self._study.answer
        return not answer.conducts and answer.dim == 3 and (answer.pending or bool(answer.best))

    def _draw(self) -> None:
        answer = self._study.answer
        self._holder.visible, self._chart.visible = self._is_surface, not self._is_surface
        if not self._is_surface:
            self._drawn = None
            tensors = answer.classical | {r.method: r.tensor / answer.scale for r in answer.results}
            self._chart.show(directional_chart(answer.conducts, answer.dim, tensors, answer.unit))
        elif self._drawn is None or self._drawn.microstructure is not answer.microstructure:
            self._draw_surface()

    def _draw_surface(self) -> None:
        answer = self._study.answer
        if answer.best is None or not self._is_surface or answer is self._drawn:
            return
        from vrnet.plotting import meshes

        if self._scene is None:
            self._scene = Scene(_HEIGHT)
            self._holder.objects = [self._heading, self._scene, self._caption]
        self._drawn = answer
        modulus = partial(elastic.young_modulus, answer.best.tensor / answer.scale)
        surface, least, _ = meshes.young_surface(modulus)
        vector, greatest = answer.axes[0]
        shapes = [surface, meshes.rod(0.92 * vector)] if greatest else []
        self._scene.body = encoded([*shapes, meshes.coordinate_axes()])
        title = plotting.in_unit("Young's modulus by direction", answer.unit)
        self._heading.html = html_text.title(title, EXPLANATION)
        hint = '<p class="quiet">The rod marks the stiffest direction. Drag to turn.</p>'
        self._caption.html = (
            html_text.ramp(Viridis256, least, greatest) + hint
            if greatest
            else '<p class="quiet">It resists no pull along any one direction.</p>'
        )
