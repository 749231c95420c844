"""The `cellsmith` command. Each command imports what it needs only when it is run."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Kedro looks here for a project's commands, under the name `cli`."""
    if name != "cli":
        raise AttributeError(name)
    from cellsmith.cli.kedro_commands import cli

    return cli
