"""Fills the C templates. Each is named by its path in the package."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.ext import Extension

from cellsmith.embedded.literals import initialiser, literal, wrapped
from cellsmith.embedded.names import checked_name

# What a step gives, and what it reads beside current and temperature. Voltage is the default.
TARGET_WORDS = {
    "voltage": {"output": "voltage_v", "outputs": "voltages_v", "given": "soc", "givens": "socs"},
    "soc": {"output": "soc", "outputs": "socs", "given": "voltage_v", "givens": "voltages_v"},
}


class _KeepBlankLines(Extension):
    """Jinja would drop a blank line that follows a `%%` statement."""

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        return re.sub(r"(?m)^(%%.*\n)\n", r'\1{{ "" }}\n', source)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("cellsmith", ""),
        extensions=[_KeepBlankLines],
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        # A statement on a line of its own stands out from the braces of C.
        line_statement_prefix="%%",
    )
    environment.filters.update(literal=literal, initialiser=initialiser, wrapped=wrapped)
    environment.globals.update(TARGET_WORDS["voltage"], whole_pack=False)
    return environment


def template_text(file: str) -> str:
    """A file among the templates that has nothing to fill in."""
    return (files("cellsmith") / file).read_text(encoding="utf-8")


def render(template: str, name: str, **values: Any) -> str:
    """The name is the only text of the user's that reaches the C, and it is checked here."""
    text = (
        _environment()
        .get_template(f"{template}.j2")
        .render(name=checked_name(name), NAME=name.upper(), **values)
    )
    return re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"
