import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from cellsmith.cli.main import app

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_ends_with_an_example_that_it_accepts(name):
    shown = CliRunner().invoke(app, [name, "--help"])
    assert shown.exit_code == 0
    program, command, *arguments = shlex.split(
        shown.output.partition("Example:")[2].replace("\\\n", "")
    )
    assert (program, command) == ("cellsmith", name)
    assert COMMANDS[name].make_context(name, arguments).params


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_and_argument_is_explained(name):
    assert [option.name for option in COMMANDS[name].params if not option.help] == []


def test_the_list_of_commands_cuts_none_short():
    listed = CliRunner().invoke(app, ["--help"]).output.partition("Commands:")[2]
    assert all(f"\n  {name} " in listed for name in COMMANDS)
    assert "..." not in listed
