"""Serving the dashboard."""

import asyncio
import gc
import os
import socket
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from importlib import import_module
from typing import Any

import panel as pn
import psutil

from vrnet._core.errors import InputError
from vrnet.plotting.interactive import Form, empty_figure
from vrnet.surrogate import Model
from vrnet.ui.state import links
from vrnet.ui.state.settings import find_models
from vrnet.ui.state.workspace import Workspace
from vrnet.ui.views.first_look import frame_document
from vrnet.ui.views.shell import Shell

Paths = Iterable[str | os.PathLike[str]]

_LOOPBACK = ("127.0.0.1", "localhost")


def create_app() -> Any:
    """Make the dashboard for one visitor of `panel serve`, with the settings of the link.

    The files and folders in the environment's `VRNET_MODELS` join the list of models.

    Returns
    -------
    panel.Column

    Examples
    --------
    >>> isinstance(create_app(), pn.viewable.Viewable)
    True
    """
    return _visit(_models_of_environment())


def serve(
    port: int = 5006, address: str = "127.0.0.1", show: bool = True, models: Paths = ()
) -> None:
    """Run the dashboard until interrupted.

    Parameters
    ----------
    port : int
        With 0 a free one is taken.
    address : str
        Where to listen. The page has no login, so whoever can reach this address can use it.
    show : bool
        Whether to open the page in a browser.
    models : iterable of path
        Files or folders of trained models to offer beside the shipped ones.

    Examples
    --------
    >>> serve(port=8080, show=False)  # doctest: +SKIP
    """
    if not 0 <= port < 2**16:
        raise InputError(f"A port is a number from 0 to 65535, not {port}.", option="port")
    offered = {**_models_of_environment(), **find_models(models)}
    warm_up()
    port = port or _free_port()
    # Bokeh accepts only pages that were opened as "localhost", unless told the other names.
    names = [name for name in (*_LOOPBACK, address, *_own_names(address)) if ":" not in name]
    origins = [f"{name}:{port}" for name in dict.fromkeys(names) if name]

    async def run() -> None:
        start_server(partial(_visit, offered), port, address, origins, show=show, verbose=True)
        await asyncio.Event().wait()

    asyncio.run(run())


def start_server(
    app: Callable[[], Any], port: int, address: str, origins: list[str], **options: Any
) -> Any:
    """Serve `app` on the running event loop, to pages that were opened at one of `origins`."""
    try:
        server = pn.serve(
            lambda: app(), port, address, origins, start=False, title="VRNet", **options
        )
    except OSError as error:
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error.strerror}. "
            "Choose another port or address.",
            code="cannot-listen",
            option="port",
        ) from error
    server.start()
    return server


def show(workspace: Workspace, linked: bool, theme: str = "") -> Any:
    """A page for this session that draws `workspace`, and stops its work when the session ends."""
    theme, document = theme if theme in ("light", "dark") else "", pn.state.curdoc
    shell = Shell(workspace, linked, theme)
    if document is not None and document.session_context is not None:
        with workspace.jobs.lock:
            frame_document(document, workspace, theme)
        pn.state.on_session_destroyed(shell.close)
    return shell.page


def warm_up() -> None:
    """Load kernels, the first model and the figures, so that the first visitor need not wait."""
    Workspace()
    for module in ("vrnet.ui.views.explore", "vrnet.plotting.meshes"):
        import_module(module)
    for form in (Form(), Form(True), Form(True, "phases"), Form(True, "field")):
        empty_figure(form)
    gc.collect()
    gc.freeze()  # Panel collects after each visit, and would go through all the libraries again


def _visit(own_models: Mapping[str, Model]) -> Any:
    arguments = pn.state.session_args or {}
    query = {name: values[-1].decode(errors="replace") for name, values in arguments.items()}
    return show(links.restore(query, own_models), linked=True, theme=query.get("theme", ""))


@cache
def _models_of_environment() -> Mapping[str, Model]:
    return find_models(filter(None, os.environ.get("VRNET_MODELS", "").split(os.pathsep)))


def _own_names(address: str) -> list[str]:
    if address in _LOOPBACK:
        return []
    interfaces = psutil.net_if_addrs().values()
    numbers = [a.address for found in interfaces for a in found if a.family == socket.AF_INET]
    return [socket.gethostname().lower(), *numbers]


def _free_port() -> int:
    with socket.create_server((_LOOPBACK[0], 0)) as probe:
        return int(probe.getsockname()[1])
