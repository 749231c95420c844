"""Holds a command or a setting against the real parsers, without running anything."""

import re
import tomllib
from functools import cache
from itertools import pairwise

import typer
import yaml
from omegaconf import OmegaConf

from cellsmith.cli import kedro_commands
from cellsmith.cli.main import app
from cellsmith.pipeline_registry import register_pipelines
from cellsmith.pipelines.parameters import checked_parameters
from docs.pages import ROOT

# Programs that are not Cellsmith's, and that name nothing of it.
OTHERS = {".", "./example", "apt", "cc", "cd", "cp", "echo", "jupyter", "mkdir"}
CELLSMITH = typer.main.get_command(app)
DEFAULTS = {
    name: value
    for path in (ROOT / "conf/base").glob("parameters*.yml")
    for name, value in yaml.safe_load(re.sub(r"\$\{.*?\}", "null", path.read_text("utf-8"))).items()
}
GROUPS = {name for name, value in DEFAULTS.items() if isinstance(value, dict)}
pipelines = cache(register_pipelines)


def check_command(words, whole=True):
    """A command in running text is not `whole`: it may leave out arguments and values."""
    program, *arguments = words
    if program not in OTHERS:
        assert program in CHECKS, f"nothing checks the program '{program}'"
        CHECKS[program](arguments, whole)


def check_parameters(overrides):
    merged = OmegaConf.merge(DEFAULTS, overrides)
    checked_parameters(OmegaConf.to_container(merged))


def is_parameter(dotted):
    value = checked_parameters(DEFAULTS).model_dump()
    for key in dotted.split("."):
        if not isinstance(value, dict) or key not in value:
            return False
        value = value[key]
    return True


def _check_flags(command, arguments):
    known = {
        "--help",
        *(
            flag
            for parameter in command.params
            for flag in parameter.opts + parameter.secondary_opts
        ),
    }
    given = {word.partition("=")[0] for word in arguments if word.startswith("--")}
    assert given <= known, f"there is no option {given - known}"


def _check_cellsmith(arguments, whole):
    if not arguments or arguments[0].startswith("--"):
        _check_flags(CELLSMITH, arguments)
        return
    name, *rest = arguments
    assert name in CELLSMITH.commands, f"there is no command '{name}'"
    _check_flags(CELLSMITH.commands[name], rest)
    if whole and "--help" not in rest:
        CELLSMITH.commands[name].make_context(name, rest)


def _check_kedro(arguments, whole):
    if not whole and arguments in ([], ["viz", "run"]):
        return
    assert arguments[0] == "run", "only `kedro run` is checked"
    _check_flags(kedro_commands.run, arguments)
    for flag, value in pairwise(arguments):
        if flag in ("--pipeline", "--pipelines"):
            assert set(value.split(",")) <= set(pipelines()), f"there is no pipeline '{value}'"
        elif flag == "--env":
            assert (ROOT / "conf" / value).is_dir(), f"there is no environment '{value}'"
        elif flag == "--params":
            check_parameters(kedro_commands.run.make_context("run", [flag, value]).params["params"])


def _check_make(arguments, whole):
    makefile = (ROOT / "Makefile").read_text()
    for word in arguments:
        name, is_variable, _ = word.partition("=")
        pattern = rf"\$\({name}\)" if is_variable else rf"(?m)^{name}:"
        assert re.search(pattern, makefile), f"the Makefile has no '{name}'"


def _check_pip(arguments, whole):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for extras in re.findall(r"\[(.*?)\]", " ".join(arguments)):
        unknown = set(extras.split(",")) - set(project["optional-dependencies"])
        assert not unknown, f"there is no extra {unknown}"
    for flag, value in pairwise(arguments):
        assert flag != "-r" or (ROOT / value).is_file(), f"there is no file {value}"


def _check_python(arguments, whole):
    """The benchmarks import packages that CI lacks, so their flags are looked for in the source."""
    if not arguments and not whole:
        return
    assert arguments[0] == "-m", "only `python -m` is checked"
    if arguments[1] == "venv":
        return
    module = ROOT / arguments[1].replace(".", "/")
    source = module / "__main__.py" if module.is_dir() else module.with_suffix(".py")
    assert source.is_file(), f"there is no module {arguments[1]}"
    for flag in (word for word in arguments[2:] if word.startswith("--")):
        assert f'"{flag}"' in source.read_text(), f"there is no option {flag}"


def _check_pytest(arguments, whole):
    for path in (word.partition("::")[0] for word in arguments if word.startswith("tests")):
        assert (ROOT / path).exists(), f"there is no file {path}"


CHECKS = {
    "cellsmith": _check_cellsmith,
    "kedro": _check_kedro,
    "make": _check_make,
    "pip": _check_pip,
    "pytest": _check_pytest,
    "python": _check_python,
}
