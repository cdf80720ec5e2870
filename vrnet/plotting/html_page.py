"""The frame of a saved web page, and the package's scripts and styles."""

from functools import cache
from html import escape
from importlib.resources import files


def page(title: str, figures: str, scripts: str) -> str:
    """A web page of some `figure` elements under a title."""
    return (
        f'<!doctype html><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{static_text('chart.css')}</style>"
        f'<body class="page"><h3>{escape(title)}</h3><main>{figures}</main>{scripts}'
    )


@cache
def static_text(name: str, package: str = "vrnet.plotting") -> str:
    """The content of a file in the package's folder `static`."""
    return (files(package) / "static" / name).read_text(encoding="utf-8")
