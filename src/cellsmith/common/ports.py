"""Opens the port that a server is to listen on."""

import socket

from cellsmith.common.errors import InputError


def listening_socket(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"Nothing can listen on {host}:{port} ({error.strerror}). "
            "Name another --port or --host."
        ) from error
