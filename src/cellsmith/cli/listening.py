"""What the commands that serve another library's pages share."""

import socket
from typing import Annotated

import typer

from cellsmith.common.errors import InputError

Host = Annotated[str, typer.Option(help="To listen on. The pages ask for no password.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="To listen on.")]


def refuse_taken_port(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(
            f"Nothing can listen on {host}:{port} ({error.strerror}). "
            "Name another --port or --host."
        ) from error
