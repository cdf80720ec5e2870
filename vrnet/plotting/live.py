"""A chart in a Panel page, which is built once and then updated in place."""

import asyncio
import json
import re
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, ClassVar

import panel as pn
import param

from vrnet.plotting.chart import Chart
from vrnet.plotting.chart_data import ChartData
from vrnet.plotting.columns import legend_html, parts_of
from vrnet.plotting.component import Component
from vrnet.plotting.files import FORMS
from vrnet.plotting.html_page import static_text
from vrnet.plotting.interactive import Form, empty_figure

_PARTS = ("area", "line", "points", "text", "image", "colours", "axes")


class LiveChart(Component):
    """A chart under its title, with a switch for logarithmic axes, a large view and downloads.

    A drag or Ctrl and the wheel zoom in, and a double click zooms out. One `LiveChart` belongs to
    one browser tab.

    Parameters
    ----------
    height : int
        Of the figure, in pixels.
    help : str
        The title's tooltip.
    title : str
        Shown while there is no chart. By default the last chart's.
    on_tap : callable, optional
        Gets the key of a point that is clicked.
    on_select : callable, optional
        Gets the keys of the points in a box or a lasso, and none when the selection is cleared.
    on_drag : callable, optional
        Gets x, y and whether it is let go, while the chart's "target" point is dragged.
    picture : callable, optional
        From a point's key to the address of a picture to show on hover. It runs on a thread.

    Examples
    --------
    >>> from vrnet.plotting import miss_chart
    >>> live = LiveChart(height=200)
    >>> live.show(miss_chart([0.3, 0.01]))
    >>> live.chart
    Chart("Optimizer's path")
    """

    # JSON, since Bokeh sends a string much faster than it would encode the same lists.
    empty, axes, highlighted = param.String(), param.String(), param.String("[]")
    area, line, points, text = param.String(), param.String(), param.String(), param.String()
    image, colours = param.String(), param.String()
    state = param.Dict()
    library = param.String(static_text("figure.js"), doc="The script that saved pages use too.")

    _bundle = "static/live.js"
    _stylesheets: ClassVar[list[Any]] = [static_text("chart.css")]

    def __init__(
        self,
        height: int = 270,
        help: str = "",
        title: str = "",
        on_tap: Callable[[Any], None] | None = None,
        on_select: Callable[[list[Any]], None] | None = None,
        on_drag: Callable[[float, float, bool], None] | None = None,
        picture: Callable[[Any], str] | None = None,
        **params: Any,
    ) -> None:
        self._on_tap, self._on_select, self._on_drag = on_tap, on_select, on_drag
        self._picture, self._dragging = picture, False
        self._wants_log: bool | None = None
        self._chart: Chart | None = None
        self._keys: dict[int, Hashable] = {}
        self._marks: list[int] = []
        self._selected: set[Hashable] = set()
        state = {
            "height": height, "help": help, "title": title, "message": "", "shown": False,
            "taps": bool(on_tap), "selects": bool(on_select), "pictures": bool(picture),
            "legend": "", "log": None, "roles": "", "drawn": 0, "keyed": [], "target": [],
        }  # fmt: skip
        super().__init__(state=state, **{"sizing_mode": "stretch_width", "margin": 0} | params)

    @property
    def chart(self) -> Chart | None:
        """The chart as it is shown, with the visitor's choice of axes."""
        return self._chart

    def show(self, chart: Chart | None, message: str = "") -> None:  # type: ignore[override]
        """Show a chart, or without one a message in its place."""
        if chart is None:
            self._chart, self._keys = None, {}
            self.state = self.state | {"shown": False, "message": message, "roles": ""}
            return
        self._chart = chart = chart if self._wants_log is None else chart.with_log(self._wants_log)
        ready = chart.laid_out()
        parts = dict.fromkeys(_PARTS, "") | parts_of(ready)
        if self._dragging:  # the axes must not move under the pointer
            parts["axes"] = self.axes
        state = self.state | self._index_points(ready) | {
            "title": chart.title, "shown": True, "legend": legend_html(chart), "log": chart.is_log,
            "roles": " ".join(dict.fromkeys(layer.role for layer in chart.layers)),
            "drawn": self.state["drawn"] + 1,
        }  # fmt: skip
        empty = empty_figure(Form.of(chart))
        self.param.update(empty=empty, **parts, highlighted=self._rows(), state=state)

    def highlight(self, keys: Iterable[Hashable]) -> None:
        """Let the points with these keys stand out. With none, all are drawn alike."""
        self._selected = set(keys)
        self.highlighted = self._rows()

    def _rows(self) -> str:
        rows = [row for row, key in self._keys.items() if key in self._selected]
        return json.dumps(sorted({*rows, *self._marks}) if rows else [])

    def _index_points(self, chart: ChartData) -> dict[str, list[list[int]]]:
        """Note each point's key, and return the ranges of rows that have one or can be dragged."""
        ranges: dict[str, list[list[int]]] = {"keyed": [], "target": []}
        self._keys, self._marks, start = {}, [], 0
        for layer in (layer for layer in chart.layers if layer.kind == "points"):
            if layer.keys is not None:
                self._keys.update(enumerate(layer.keys, start))
                ranges["keyed"].append([start, start + len(layer.x)])
            if layer.role != "atlas":  # these never fade
                self._marks += range(start, start + len(layer.x))
            if layer.role == "target" and self._on_drag and len(layer.x) == 1:
                ranges["target"] = [[start, start + 1]]
            start += len(layer.x)
        return ranges

    def _handle_msg(self, data: Any) -> None:
        if "log" in data and self._chart is not None:
            self._wants_log = bool(data["log"])
            with pn.io.hold():
                self.show(self._chart)
        elif "tap" in data and self._on_tap and data["tap"] in self._keys:
            self._on_tap(self._keys[data["tap"]])
        elif "select" in data and self._on_select:
            keys = [self._keys[row] for row in data["select"] if row in self._keys]
            self.highlight(keys)
            self._on_select(keys)
        elif "drag" in data and self._on_drag:
            self._dragging = not data["final"]  # the axes must not move under the pointer
            try:
                self._on_drag(float(data["drag"][0]), float(data["drag"][1]), bool(data["final"]))
            finally:
                self._send_msg({"moved": True})
        elif "hover" in data:
            pn.state.execute(partial(self._send_picture, data["hover"]))
        elif data.get("download") in FORMS and self._chart is not None:
            pn.state.execute(partial(self._send_file, self._chart, data["download"]))

    async def _send_picture(self, row: int) -> None:
        picture = ""
        try:
            if self._picture and row in self._keys:
                picture = await asyncio.to_thread(self._picture, self._keys[row])
        finally:
            self._send_msg({"row": row, "picture": picture})

    async def _send_file(self, chart: Chart, form: str) -> None:
        name = re.sub(r"\W+", "-", chart.title.lower().replace("'", "")).strip("-") or "chart"
        content = await asyncio.to_thread(chart.to_bytes, form)
        self._send_msg({"name": f"{name}.{form}", "content": content})
