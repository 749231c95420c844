"""`kedro run` as Kedro defines it, but with a message in place of a traceback for bad input."""

import copy
import re
from pathlib import Path
from typing import Any

import click
from kedro.framework.cli.project import run as kedro_run
from kedro.framework.project import pipelines, settings
from kedro.utils import find_kedro_project
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from cellsmith.cli.exits import clean_exit
from cellsmith.common.errors import InputError, suggest
from cellsmith.pipelines.console import plain_run

COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[{]*[\]}])")


def _run(**options: Any) -> Any:
    assert kedro_run.callback is not None
    with clean_exit(), plain_run():
        _check_choices(options)
        return kedro_run.callback(**options)


def _check_choices(options: dict[str, Any]) -> None:
    known = [name for name in pipelines if not name.startswith("_")]
    for name in (options["pipeline"], *(options["pipelines"] or ())):
        if name and name not in pipelines:
            raise InputError(f"There is no pipeline '{name}'. {suggest(name, known)}")
    conf = (find_kedro_project(Path.cwd()) or Path.cwd()) / settings.CONF_SOURCE
    if (env := options["env"]) and not options["conf_source"] and not (conf / env).is_dir():
        known = sorted(path.name for path in conf.iterdir() if path.is_dir())
        raise InputError(f"There is no environment '{env}' in {conf}. {suggest(env, known)}")
    if (options["runner"] or "").endswith("ParallelRunner"):
        raise InputError("ParallelRunner's processes cannot share an MLflow run. Drop --runner.")


def _read_params(context: click.Context, option: click.Parameter, text: str | dict) -> Any:
    """Kedro's own reader splits at every comma, even one in a list."""
    if isinstance(text, dict):  # From `--config`.
        return text
    items = [item.strip() for item in COMMA_OUTSIDE_BRACKETS.split(text or "") if item.strip()]
    # Kedro would drop those of `--config`, and so silently train something else.
    values = OmegaConf.create((context.default_map or {}).get("params") or {})
    for item in items:
        if not re.match(r"[^=]+=", item):
            raise click.BadParameter(f"'{item}' is not key=value. Write a list as key=[a,b].")
        try:
            values.merge_with_dotlist([item])
        except (YAMLError, OmegaConfBaseException) as error:
            raise click.BadParameter(
                f"The value in '{item}' is not YAML. Put a pattern in quotes of its own, as in "
                "--params \"split.test=['*US06*']\"."
            ) from error
    return OmegaConf.to_container(values)


run = copy.copy(kedro_run)
run.callback = _run
run.params = [copy.copy(option) for option in kedro_run.params]
next(option for option in run.params if option.name == "params").callback = _read_params
cli = click.Group("cellsmith", commands=[run])
