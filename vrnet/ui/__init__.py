"""The dashboard, its pages in Jupyter, and plots of single objects.

Names resolve on first use, so that the state can be imported without the plotting stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vrnet.ui.notebook import Page, compare_page, design_page, explore_page, model_page
    from vrnet.ui.plots import Plot, plot_microstructure, plot_result
    from vrnet.ui.server import create_app, serve

__all__ = [
    "Page",
    "Plot",
    "compare_page",
    "create_app",
    "design_page",
    "explore_page",
    "model_page",
    "plot_microstructure",
    "plot_result",
    "serve",
]
_HOMES = dict.fromkeys(__all__, "notebook")
_HOMES |= dict.fromkeys(("Plot", "plot_microstructure", "plot_result"), "plots")
_HOMES |= dict.fromkeys(("create_app", "serve"), "server")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vrnet.ui' has no attribute {name!r}")
    return getattr(import_module(f"vrnet.ui.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
