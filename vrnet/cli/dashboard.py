"""app: the dashboard."""

from typing import Annotated

import typer

from vrnet.cli.options import flag, option


def app(
    port: Annotated[int, typer.Option(help="The port to listen on.", min=0, max=65535)] = 5006,
    address: Annotated[
        str, option("The interface to listen on. The default serves this machine only.", "HOST")
    ] = "127.0.0.1",
    show: Annotated[bool, flag("--show/--no-show", "Open a browser.")] = True,
    model: Annotated[
        list[str] | None, option("Also offer this trained model, or a folder of them.", "PATH")
    ] = None,
) -> None:
    """Serve the dashboard until Ctrl-C."""
    from vrnet.ui import serve

    serve(port=port, address=address, show=show, models=model or ())
