"""The Model page's charts, drawn with hvPlot from a case of the accuracy report."""

import threading
from collections.abc import Mapping
from typing import Any

import holoviews as hv
import hvplot
import numpy as np
import pandas as pd

from vrnet.generators import FAMILIES
from vrnet.ui.views.theme import MODEL_ROLES, STYLES

_COMMON = {"responsive": True, "height": 290, "legend": False, "grid": True}
_ONE_AT_A_TIME = threading.Lock()  # HoloViews keeps the options of all plots in one table


def accuracy_figures(case: Mapping[str, Any]) -> list[Any]:
    """Bokeh figures: parity, error over contrast, the errors' distribution, and error by family."""
    models = {
        role: case["models"][key] for key, role in MODEL_ROLES.items() if key in case["models"]
    }
    with _ONE_AT_A_TIME:
        hv.renderer("bokeh")
        plots = _parity(models), _over_contrast(models), _distribution(models), _by_family(models)
        figures = [hv.render(plot.opts(toolbar=None, active_tools=[])) for plot in plots]
    for figure in figures:
        figure.output_backend = "canvas"  # with WebGL, a browser without a GPU leaves some empty
        for model in figure.references():  # or each would report its size and theme colours
            model.syncable = False
    return figures


def _parity(models: Mapping[str, Any]) -> Any:
    labels = {"xlabel": "Solver's eigenvalue over phase 0's", "ylabel": "Estimate over phase 0's"}
    layers = []
    for role, model in reversed(list(models.items())):
        points = pd.DataFrame(model["parity"]).query("truth > 0 and estimate > 0")
        look = {"color": STYLES[role].colour, "size": 12, "alpha": 0.6, "loglog": True}
        layers.append(_plot(points).scatter("truth", "estimate", **look, **labels, **_COMMON))
    return hv.Overlay(layers)


def _over_contrast(models: Mapping[str, Any]) -> Any:
    labels = {"xlabel": "Phase 1 over phase 0", "ylabel": "Mean error, %"}
    series = {
        role: (1 / np.array(model["by_contrast"]["contrast"]), model["by_contrast"]["mean"])
        for role, model in models.items()
    }
    return hv.Overlay(
        [_line(role, x, _percent(y), loglog=True, **labels) for role, (x, y) in series.items()]
    )


def _distribution(models: Mapping[str, Any]) -> Any:
    labels = {"xlabel": "Error, %", "ylabel": "Samples with less error, %"}
    series = {role: _percent(model["quantiles"]) for role, model in models.items()}
    return hv.Overlay(
        [_line(r, x, np.linspace(0, 100, len(x)), logx=True, **labels) for r, x in series.items()]
    )


def _by_family(models: Mapping[str, Any]) -> Any:
    options = _COMMON | {
        "xlabel": "",
        "ylabel": "Mean error, %",
        "logx": True,
        "invert": True,
        "height": 330,
    }
    means = _percent([e["mean"] for model in models.values() for e in model["by_family"].values()])
    options["ylim"], layers = (means.min() / 2, means.max() * 2), []
    for role, model in models.items():
        errors = model["by_family"]
        names = [FAMILIES[name].title if name in FAMILIES else name for name in errors]
        table = pd.DataFrame(
            {"family": names, "error": _percent([e["mean"] for e in errors.values()])}
        )
        layers.append(_plot(table).scatter("family", "error", color=STYLES[role].colour, **options))
    return hv.Overlay(layers)


def _line(role: str, x: Any, y: Any, **options: Any) -> Any:
    style = STYLES[role]
    look = {"color": style.colour, "line_dash": style.dash, "line_width": style.width}
    return _plot(pd.DataFrame({"x": x, "y": y})).line("x", "y", **look, **options, **_COMMON)


def _plot(table: pd.DataFrame) -> Any:
    return hvplot.hvPlot(table, hover=False, shared_axes=False)


def _percent(shares: Any) -> np.ndarray:
    """With a floor, since an error of 0 has no place on a logarithmic axis."""
    return np.maximum(100 * np.array(shares, dtype=float), 1e-4)
