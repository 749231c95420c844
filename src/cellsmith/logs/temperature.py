"""The temperature that stands in where a log has none. A measured one outranks any stated one."""

from dataclasses import replace

import pandas as pd

from cellsmith.common.errors import InputError
from cellsmith.logs.labels import stated_temperature
from cellsmith.logs.log import Finding, Log
from cellsmith.logs.reading import Frame, Source
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C


def refuse_impossible_temperature(given_c: float | None) -> None:
    coldest_c, hottest_c = CELL_TEMPERATURE_RANGE_C
    if given_c is not None and not coldest_c <= given_c <= hottest_c:
        raise InputError(f"--temperature-c is {given_c:g}. Give {coldest_c:g} to {hottest_c:g} °C.")


def stand_in_temperature(path: Source, given_c: float | None) -> tuple[float, str] | None:
    """The user's temperature, or else that of `logs.csv` or a folder's name, with its origin."""
    if given_c is not None:
        return given_c, "--temperature-c"
    return None if isinstance(path, Frame) else stated_temperature(path)


def with_stated_temperature(log: Log, temperature_c: float, origin: str) -> Log:
    detail = f"it has no temperature, so {temperature_c:g} °C is taken from {origin}"
    return filled_with(log, temperature_c, Finding("repaired", "stated temperature", detail))


def filled_with(log: Log, temperature_c: float, finding: Finding) -> Log:
    """The log at one temperature. `finding` comes last, in place of the one that it is missing."""
    others = (one for one in log.findings if one.check != "no temperature")
    samples = log.samples.assign(temperature_c=float(temperature_c))
    return replace(log, samples=samples, findings=(*others, finding))


def with_temperature(
    log: Log, path: Source, is_input: bool, given_c: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """The samples as a model needs them, and their warnings."""
    refuse_impossible_temperature(given_c)
    warnings = [str(finding) for finding in log.findings if finding.check != "no temperature"]
    if not is_input or log.samples["temperature_c"].notna().any():
        why = "the log has its own" if is_input else "the model has no such input"
        unused = [] if given_c is None else [f"--temperature-c is not used, since {why}"]
        return log.samples, warnings + unused
    if (stated := stand_in_temperature(path, given_c)) is None:
        raise InputError(
            f"{path}: the model needs temperature_c, which is missing. "
            "Name its column with --column temperature=HEADER, or give --temperature-c."
        )
    log = with_stated_temperature(log, *stated)
    return log.samples, [*warnings, log.findings[-1].detail]
