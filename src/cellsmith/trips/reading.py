"""From a file to a checked trip, through the table readers that every log goes through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location
from cellsmith.logs.headers import TIME_ROLES, Column, NotALogError, Quantities
from cellsmith.logs.log import Finding, UnreadableError, count_of, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.pack_repairs import drop_repeated_times, turn_current
from cellsmith.logs.tables.containers import read_tables, without_wrapping
from cellsmith.logs.tables.numbers import read_numbers
from cellsmith.logs.tables.packing import file_content, unpacked
from cellsmith.logs.tables.table import Request, Table, with_rows
from cellsmith.logs.tables.times import is_clock, read_times
from cellsmith.trips.checks import checked
from cellsmith.trips.signals import LABELS, PACK_LABELS, SIGNALS, find_signals
from cellsmith.trips.trip import Trip

NEEDED = ["time_s", "speed_kmh", "voltage_v", "current_a"]
FEWEST_ROWS = 3
MOST_IMPOSSIBLE_SHARE = 0.05
LIMITS = {"voltage_v": (1.0, 2000.0), "current_a": (-5000.0, 5000.0)} | {
    name: signal.limits for name, signal in SIGNALS.items()
}
CLEAR_CORRELATION = 0.3


@dataclass(frozen=True)
class _TripQuantities(Quantities):
    signals: Mapping[str, Column] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*super().names, *(c.name for c in self.signals.values())]))


@dataclass(frozen=True)
class _TripRequest(Request):
    given: Mapping[str, str] = field(default_factory=dict)

    def find(self, names: Sequence[str], units: Mapping[str, str] | None = None) -> Quantities:
        if not find_signals(names, units or {}, self.given, ["speed_kmh"]):
            raise NotALogError(
                "it has no speed column that is recognised, so it is no trip. "
                'Name one, as in --column "speed=HEADER [km/h]".',
                missing=1,
            )
        signals = find_signals(names, units or {}, self.given, SIGNALS)
        taken = {column.name for column in signals.values()}
        found = super().find([name for name in names if name not in taken], units)
        roles = (*TIME_ROLES, "voltage", "current")
        columns = {role: each for role, each in found.columns.items() if role in roles}
        if "voltage" not in columns:
            raise UnreadableError("it has no pack voltage. Name it with --column voltage=HEADER.")
        signals |= {"voltage_v": columns["voltage"][0], "current_a": columns["current"][0]}
        return _TripQuantities(found.format, columns, signals=signals)


def read_trip(path: Location, columns: Mapping[str, str] | None = None) -> Trip:
    """`columns` gives a header, perhaps with its unit, for each label that is not recognised."""
    with reading_of(path):
        content = file_content(path)
    return parse_trip(str(path), content, columns)


def parse_trip(name: str, content: bytes, columns: Mapping[str, str] | None = None) -> Trip:
    request = _request(columns or {})
    with reading_of(name):
        tables = with_rows(read_tables(without_wrapping(unpacked(content)), request))
        findings = [finding for table in tables for finding in table.findings]
        samples = pd.concat([_samples(t, request.options, findings) for t in tables])
        samples = _in_order(_possible(samples, findings), findings)
        return checked(name, _charging_positive(samples, findings), findings)


def check_labels(columns: Mapping[str, str]) -> None:
    for label in columns:
        if label not in LABELS.values():
            raise InputError(f"A trip has no signal '{label}'. {suggest(label, LABELS.values())}")


def _request(columns: Mapping[str, str]) -> _TripRequest:
    check_labels(columns)
    of_pack = {label: text for label, text in columns.items() if label in PACK_LABELS.values()}
    return _TripRequest(ReadOptions.model_validate({"columns": of_pack}), given=columns)


def _samples(table: Table, options: ReadOptions, findings: list[Finding]) -> pd.DataFrame:
    found = cast(_TripQuantities, table.found)
    clocks = {c.name for role in TIME_ROLES for c in found.columns.get(role, ())}
    cells = {n: c for n, c in table.columns.items() if n not in clocks or not is_clock(c)}
    numbers = read_numbers(cells, needed=set(cells))
    times = read_times(table, numbers, options)
    findings += times.findings
    samples = pd.DataFrame(
        {"time_s": times.time_s}
        | {name: column.convert(numbers[column.name]) for name, column in found.signals.items()}
    )
    unstated = [name for name, column in found.signals.items() if column.unit is None]
    for name in {"soc", "throttle"}.intersection(unstated):
        samples[name] /= 100 if samples[name].max() > 1.5 else 1
    if unstated := ([] if times.unit_stated else ["time_s"]) + unstated:
        detail = f"no unit is stated, and the usual one is assumed, for {', '.join(unstated)}"
        findings.append(Finding("flagged", "no unit", detail))
    return samples.reindex(columns=list(LABELS)).dropna(how="all")


def _possible(samples: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    samples = samples.reset_index(drop=True)
    for name, (low, high) in LIMITS.items():
        wrong = (samples[name] < low) | (samples[name] > high)
        if not wrong.any():
            continue
        what = f"{count_of(int(wrong.sum()), 'value')} of {name} outside {low:g} to {high:g}"
        if name in NEEDED and wrong.mean() > MOST_IMPOSSIBLE_SHARE:
            raise UnreadableError(
                f'it has {what}. Give the right unit with --column "{LABELS[name]}=HEADER [UNIT]".'
            )
        samples[name] = samples[name].mask(wrong)
        findings.append(Finding("repaired", "impossible value", f"dropped {what}"))
    whole = samples.dropna(subset=NEEDED)
    if len(whole) < FEWEST_ROWS:
        raise UnreadableError(
            f"fewer than {FEWEST_ROWS} of its rows have time, speed, voltage and current. "
            "Export it with all four in each row."
        )
    if lost := len(samples) - len(whole):
        detail = f"dropped {count_of(lost, 'row')} without time, speed, voltage or current"
        findings.append(Finding("repaired", "missing values", detail))
    return whole


def _in_order(samples: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    if samples["time_s"].is_monotonic_decreasing:
        samples = samples.iloc[::-1]
    time_s = samples["time_s"].to_numpy()
    if len(back := np.flatnonzero(np.diff(time_s) < 0)):
        raise UnreadableError(
            f"time goes back from {time_s[back[0]]:g} to {time_s[back[0] + 1]:g} s. "
            "Give each trip a file of its own, with its rows in order."
        )
    single = drop_repeated_times(samples, "time_s", findings).reset_index(drop=True)
    if len(single) < FEWEST_ROWS:
        raise UnreadableError("its time does not advance. Name the right one with --column.")
    return single.assign(time_s=single["time_s"] - time_s[0])


def _charging_positive(samples: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """A pack's voltage steps with a charging current. Failing that, driving discharges it."""
    steps_v, steps_a = (np.diff(samples[name]) for name in ("voltage_v", "current_a"))
    size = np.linalg.norm(steps_v) * np.linalg.norm(steps_a)
    if size and abs(correlation := steps_v @ steps_a / size) > CLEAR_CORRELATION:
        is_reversed = correlation < 0
    else:
        is_reversed = (samples["current_a"] * samples["speed_kmh"].abs()).sum() > 0
    return turn_current(samples, "current_a", findings) if is_reversed else samples
