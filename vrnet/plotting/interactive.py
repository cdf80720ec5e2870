"""Charts in a browser, as Bokeh figures that are updated in place.

HoloViews takes some tenths of a second to render a figure, and Bokeh as long again to copy and
send one. So each `Form` is rendered once in a process and kept as JSON. The browser makes its
figures from that, and `static/figure.js` shows a chart by replacing their data.
"""

import json
from collections.abc import Sequence
from functools import cache
from html import escape
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh import models
from bokeh.document import Document
from bokeh.models.annotations.legends import ColorBar
from bokeh.resources import Resources

from vrnet.plotting.chart_data import ChartData
from vrnet.plotting.columns import legend_html, parts_of
from vrnet.plotting.elements import ONE_AT_A_TIME, overlay
from vrnet.plotting.html_page import page, static_text
from vrnet.plotting.layers import Picture
from vrnet.plotting.styles import INK


class Form(NamedTuple):
    """What cannot change in a figure. `picture` is "", "phases" or "field"."""

    equal: bool = False
    picture: str = ""

    @classmethod
    def of(cls, chart: ChartData) -> "Form":
        """The form of a chart."""
        if chart.picture is None:
            return cls(chart.equal)
        return cls(chart.equal, "field" if chart.picture.names is None else "phases")


@cache
def empty_figure(form: Form) -> str:
    """Bokeh's JSON of a figure that can show any chart of this form."""
    chart = ChartData("").text(1, 1, "")
    for role, alpha in (("voigt", 0.5), ("solver", 1)):  # only a look that varies gets a column
        for add in (chart.area, chart.line, chart.points):
            add(role, [1, 2, 3], [1, 3, 2], alpha=alpha)
    if form.picture:
        names = ["", ""] if form.picture == "phases" else None
        chart.picture = Picture(np.eye(2), (1, 1), [INK, INK], (0, 1), "", names)
    with ONE_AT_A_TIME:
        figure = hv.render(overlay(chart), backend="bokeh")
    kinds = [*(["image"] if form.picture else []), "area", "line", "points", "text"]
    renderers = dict(zip(kinds, figure.renderers, strict=True))
    for kind, renderer in renderers.items():
        renderer.update(name=kind, selection_glyph=None, muted_glyph=None)
        renderer.data_source.data = {column: [] for column in renderer.data_source.data}
        if kind != "points":
            renderer.nonselection_glyph = None
    renderers["area"].glyph.line_color = "color"  # HoloViews would keep a second such column
    figure.update(toolbar=_toolbar(renderers), toolbar_location=None, match_aspect=form.equal)
    for name in ("x_range", "y_range"):
        setattr(figure, name, models.DataRange1d() if form.equal else models.Range1d())
    _style(figure)
    document = Document()
    document.add_root(figure)
    content = document.to_json(deferred=False) | {"defs": []}  # not those of Panel's components
    return json.dumps({"doc": content})


def web_page(title: str, charts: Sequence[ChartData]) -> str:
    """A page of the charts that holds all it needs."""
    cells = "".join(
        f'<figure aria-label="{escape(chart.title)}">'
        f"<figcaption>{escape(chart.title if len(charts) > 1 else '')}</figcaption>"
        f'<div class="canvas"></div>{legend_html(chart)}</figure>'
        for chart in charts
    )
    contents = [[empty_figure(Form.of(chart)), parts_of(chart.laid_out())] for chart in charts]
    data = json.dumps(contents).replace("<", "\\u003c")  # no name can end the script
    library = Resources("inline", components=["bokeh"], log_level="warn").js_raw
    scripts = [*library, f"{static_text('figure.js')}\nfillPage({data})"]
    return page(title, cells, "".join(f"<script>{script}</script>" for script in scripts))


def _style(figure: models.Plot) -> None:
    figure.update(
        sizing_mode="stretch_both", title=None, min_border=6, js_event_callbacks={},
        background_fill_color=None, border_fill_color=None, outline_line_color=None,
        styles={"color": "#222"},  # Bokeh's hints are on white, whatever the page's theme
        output_backend="canvas",  # with WebGL, a browser without a GPU leaves some empty
    )  # fmt: skip
    for axis in figure.axis:
        axis.update(
            formatter=models.CustomJSTickFormatter(code=static_text("tick.js"), args={"names": []}),
            axis_label_text_font_style="normal", axis_label_text_font_size="12px",
            axis_label_standoff=3, axis_line_color=INK, major_tick_line_color=INK,
            minor_tick_line_color=None,
        )  # fmt: skip
    for grid in figure.grid:
        grid.update(grid_line_color=INK, grid_line_alpha=0.18)
    for bar in figure.select(ColorBar):
        bar.update(
            title=None, width=10, padding=4, background_fill_color=None, major_label_text_color=INK
        )


def _toolbar(renderers: dict[str, Any]) -> models.Toolbar:
    reading = models.CustomJSHover(code=static_text("reading.js"), args={"labels": []})
    named = models.CustomJS(code="export default (args, tool, {value}) => value !== ''")
    hover = models.HoverTool(
        name="hover",
        renderers=[r for kind, r in renderers.items() if kind not in ("text", "area")],
        tooltips='<div style="white-space:pre;font-size:12px">@title{custom}</div>',
        formatters={"@title": reading},
        filters={"@title": named},
        line_policy="nearest",
        sort_by=[("$index", -1)],  # the point that is drawn on top
        limit=1,
    )
    points, zoom = [renderers["points"]], models.BoxZoomTool(name="zoom")
    wheel = models.WheelZoomTool(modifiers={"ctrl": True})  # alone, it scrolls the page
    box = models.BoxSelectTool(renderers=points, name="box", visible=False)
    lasso = models.LassoSelectTool(renderers=points, name="lasso", continuous=False, visible=False)
    tools: list[Any] = [zoom, models.PanTool(), box, lasso, wheel, hover, models.ResetTool()]
    return models.Toolbar(tools=tools, logo=None, active_scroll=wheel, active_drag=zoom)
