"""From a file to a checked trip, with flags on what the car cannot have measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from cellsmith.common.arrays import true_runs
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location
from cellsmith.logs.cleaning import FEWEST_ROWS, MOST_IMPOSSIBLE_SHARE, Draft
from cellsmith.logs.headers import (
    TIME_ROLES,
    Column,
    NotALogError,
    Quantities,
    by_number,
    find_quantities,
)
from cellsmith.logs.log import UnreadableError, count_of, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.repairs import MAX_CURRENT_A
from cellsmith.logs.scales import check_pack_voltage
from cellsmith.logs.tables.containers import read_tables, without_wrapping
from cellsmith.logs.tables.packing import file_content, unpacked
from cellsmith.logs.tables.table import Request, Table, with_rows
from cellsmith.trips.signals import LABELS, PACK_LABELS, SIGNALS, find_signals
from cellsmith.trips.trip import STANDSTILL_KMH, Trip, drawn_kw, gaps, is_plugged_in

NEEDED = ["time_s", "speed_kmh", "voltage_v", "current_a"]
LIMITS = {"voltage_v": (1.0, 2000.0), "current_a": (-MAX_CURRENT_A, MAX_CURRENT_A)} | {
    name: signal.limits for name, signal in SIGNALS.items()
}
CLEAR_CORRELATION = 0.3
SHORTEST_INVENTED_S = 30.0
LEAST_LOAD_A = 1.0
# Rounding bends an interpolated line by less than this, and a sensor's noise by more.
STRAIGHTNESS = 0.015
HEATER_ON_KW = 1.0
LEAST_SUPPLY_SHARE = 0.75  # Of the heater's power. The rest allows for lag and for sensor errors.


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
        # Numbers count all the columns, so they become headers before any is taken out.
        given = {label: by_number(names, text) for label, text in self.given.items()}
        if not find_signals(names, units or {}, given, ["speed_kmh"]):
            raise NotALogError(
                "it has no speed column that is recognised, so it is no trip. "
                'Name one, as in --column "speed=HEADER [km/h]".',
                missing=1,
            )
        signals = find_signals(names, units or {}, given, SIGNALS)
        taken = {column.name for column in signals.values()}
        others = [name for name in names if name not in taken]
        found = find_quantities(others, units or {}, _request(given).options, of_pack=True)
        roles = (*TIME_ROLES, "voltage", "current")
        columns = {role: each for role, each in found.columns.items() if role in roles}
        if "voltage" not in columns:
            raise UnreadableError("it has no pack voltage. Name it with --column voltage=HEADER.")
        signals |= {"voltage_v": columns["voltage"][0], "current_a": columns["current"][0]}
        return _TripQuantities(found.format, columns, signals=signals)


def read_trip(
    path: Location, columns: Mapping[str, str] | None = None, series: int | None = None
) -> Trip:
    """Read and check a trip. `columns` gives the header for each label that is not recognised.

    The voltage stays the pack's, and is checked against the number of cells in `series`.
    """
    with reading_of(path):
        content = file_content(path)
    return parse_trip(str(path), content, columns, series)


def parse_trip(
    name: str, content: bytes, columns: Mapping[str, str] | None = None, series: int | None = None
) -> Trip:
    request = _request(columns or {})
    with reading_of(name):
        tables = with_rows(read_tables(without_wrapping(unpacked(content)), request))
        draft = Draft(finding for table in tables for finding in table.findings)
        parts = [_samples(draft, table, request.options) for table in tables]
        draft.samples = pd.concat(parts, ignore_index=True)
        _drop_impossible_values(draft)
        pack_v, is_named = draft.samples["voltage_v"].to_numpy(), "voltage" in request.given
        draft.findings += check_pack_voltage(pack_v, series, is_named)
        _put_in_order(draft)
        if _positive_discharges(draft.samples):
            draft.turn_current("current_a")
        heater_is_sound = _flag_unmeasured(draft)
    return Trip(name, draft.samples, tuple(draft.findings), heater_is_sound)


def check_labels(columns: Mapping[str, str]) -> None:
    for label in columns:
        if label not in LABELS.values():
            raise InputError(f"A trip has no signal '{label}'. {suggest(label, LABELS.values())}")


def _request(columns: Mapping[str, str]) -> _TripRequest:
    check_labels(columns)
    of_pack = {label: text for label, text in columns.items() if label in PACK_LABELS.values()}
    return _TripRequest(ReadOptions.model_validate({"columns": of_pack}), given=columns)


def _samples(draft: Draft, table: Table, options: ReadOptions) -> pd.DataFrame:
    found = cast(_TripQuantities, table.found)
    numbers, times = draft.parse(table, options, table.columns)
    samples = pd.DataFrame(
        {"time_s": times.time_s}
        | {name: column.convert(numbers[column.name]) for name, column in found.signals.items()}
    )
    unstated = [name for name, column in found.signals.items() if column.unit is None]
    for name in {"soc", "throttle"}.intersection(unstated):
        in_percent = (samples[name] > 1.5).sum() > MOST_IMPOSSIBLE_SHARE * (samples[name] > 0).sum()
        samples[name] /= 100 if in_percent else 1
    if unstated := ([] if times.unit_stated else ["time_s"]) + unstated:
        detail = f"no unit is stated, and the usual one is assumed, for {', '.join(unstated)}"
        draft.flag("no unit", detail)
    return samples.reindex(columns=list(LABELS)).dropna(how="all")


def _drop_impossible_values(draft: Draft) -> None:
    samples = draft.samples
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
        draft.repaired("impossible value", f"dropped {what}")
    incomplete = samples[NEEDED].isna().any(axis=1)
    draft.drop(incomplete, "missing values", "without time, speed, voltage or current")
    if len(draft.samples) < FEWEST_ROWS:
        raise UnreadableError(
            f"fewer than {FEWEST_ROWS} of its rows have time, speed, voltage and current. "
            "Export it with all four in each row."
        )


def _put_in_order(draft: Draft) -> None:
    if draft.samples["time_s"].is_monotonic_decreasing:
        draft.samples = draft.samples.iloc[::-1]
    time_s = draft.samples["time_s"].to_numpy()
    if len(back := np.flatnonzero(np.diff(time_s) < 0)):
        raise UnreadableError(
            f"time goes back from {time_s[back[0]]:g} to {time_s[back[0] + 1]:g} s. "
            "Give each trip a file of its own, with its rows in order."
        )
    draft.drop_repeated_times("time_s")
    if len(draft.samples) < FEWEST_ROWS:
        raise UnreadableError("its time does not advance. Name the right one with --column.")
    draft.samples = draft.samples.reset_index(drop=True)
    draft.samples["time_s"] -= time_s[0]


def _positive_discharges(samples: pd.DataFrame) -> bool:
    """Whether positive current discharges, by the voltage's steps or else by the driving."""
    steps_v, steps_a = (np.diff(samples[name]) for name in ("voltage_v", "current_a"))
    size = np.linalg.norm(steps_v) * np.linalg.norm(steps_a)
    if size and abs(correlation := steps_v @ steps_a / size) > CLEAR_CORRELATION:
        return bool(correlation < 0)
    return bool((samples["current_a"] * samples["speed_kmh"].abs()).sum() > 0)


def _flag_unmeasured(draft: Draft) -> bool:
    """Add the column `measured`, and flag what is unsound. True if the heater's signal is sound."""
    samples = draft.samples
    time_s, measured = samples["time_s"].to_numpy(), np.ones(len(samples), bool)
    for run in _invented_runs(samples):
        measured[run] = False
        draft.flag(
            "frozen logger",
            f"from {time_s[run.start]:,.0f} to {time_s[run.stop - 1]:,.0f} s speed, voltage "
            "and current are held or interpolated, not measured; the totals include that time",
        )
    if (off := gaps(time_s)).any():
        lost = f"{count_of(int(off.sum()), 'gap')} of {np.diff(time_s)[off].sum():,.0f} s in all"
        draft.flag("gap", f"no distance or energy is counted in {lost}")
    if overdrawn := _heater_overdraws(samples[measured]):
        detail = "the heater is said to take more than the pack gives, so its share is too high"
        draft.flag("heater", detail)
    for column, label in (("heating_kw", "heating power"), ("soc", "SOC")):
        if samples[column].isna().all():
            draft.flag("missing signal", f"it has no {label}")
    draft.samples = samples.assign(measured=measured)
    return not overdrawn


def _invented_runs(samples: pd.DataFrame) -> list[slice]:
    """Find the runs of samples that the logger held or interpolated.

    Under load a pack's voltage never lies on a straight line for long, unless it is charging.
    """
    values = samples[["speed_kmh", "voltage_v", "current_a"]].to_numpy()
    straight = np.zeros(len(values), bool)
    straight[1:-1] = (np.abs(np.diff(values, 2, axis=0)) < STRAIGHTNESS).all(axis=1)
    moving = np.abs(values[:, 0]) >= STANDSTILL_KMH
    # A car may well stand with a steady load. Then only a SOC that ends as well gives it away.
    soc_lost = samples["soc"].isna().to_numpy() & samples["soc"].notna().any()
    time_s = samples["time_s"].to_numpy()
    return [
        slice(run.start, run.stop + 1)
        for run in true_runs(straight & (moving | soc_lost))
        if time_s[run.stop] - time_s[run.start] >= SHORTEST_INVENTED_S
        and np.abs(values[run, 2]).max() >= LEAST_LOAD_A
    ]


def _heater_overdraws(samples: pd.DataFrame) -> bool:
    """Whether the heater reads more than the pack gives at a standstill, with no other source."""
    standing = (samples["speed_kmh"].abs() < STANDSTILL_KMH).to_numpy() & ~is_plugged_in(samples)
    heating_kw = samples["heating_kw"].to_numpy()
    heats = standing & (heating_kw > HEATER_ON_KW)
    if heats.sum() < 0.01 * len(samples) or not heats.any():
        return False
    return bool(np.median(drawn_kw(samples)[heats] / heating_kw[heats]) < LEAST_SUPPLY_SHARE)
