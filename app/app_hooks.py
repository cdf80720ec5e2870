"""Run by `panel serve app/` before the first visitor arrives."""

from vrnet.ui.server import warm_up


def on_server_loaded(server_context: object) -> None:
    warm_up()
