"""The scenarios that every estimator is put through, made from logs that fitting never saw.

A chain is days of use: a drive, a charge and a rest, again and again. No log is days long, so the
seams and the rests are made up. The rests are not scored: they are easy, and would flatter the
mean. Each piece keeps its own reference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.common.errors import InputError
from cellsmith.common.thinning import evenly
from cellsmith.learning.campaign import Campaign
from cellsmith.partitions.tables import Tables
from cellsmith.signals.sensor_errors import SensorErrors
from cellsmith.soc.scoring.runs import (
    LEAST_CHARGE_SOC,
    SIGNALS,
    Run,
    charges_in,
    crossing,
    drives_in,
    runs_of,
    started_at,
)
from cellsmith.soc.scoring.settings import SocScoringSettings

CLEAN, CHARGING, HELD_OUT, CHAINED = "clean", "charging", "held_out", "chained"
SIGNS = {"plus": 1, "minus": -1}

SEAM_SOC = 0.02  # Two logs' references may differ by this much for the same state.
SEAM_C = 10.0
MOST_CHAINS = 6

Pair = tuple[Run, Run]


@dataclass(frozen=True)
class Scenario:
    label: str
    runs: Sequence[Run]
    errors: SensorErrors = field(default_factory=SensorErrors)


def start_name(soc: float) -> str:
    return f"start_{100 * soc:g}"


def offset_name(offset_a: float) -> str:
    return f"current_{'plus' if offset_a > 0 else 'minus'}_{abs(offset_a):g}_a"


def plan_scenarios(
    logs: Tables, campaign: Campaign, settings: SocScoringSettings
) -> dict[str, Scenario]:
    """The scenarios by name. One that no log can give is left out."""
    basis, split = campaign.basis, campaign.split
    test, held_out = (
        [run for log in names for run in runs_of(log, logs[log])]
        for names in (split.test, split.held_out)
    )
    if not test:
        raise InputError("The test logs hold no voltage to go by. Name others in split.test.")
    scenarios = {CLEAN: Scenario("Clean", test)}
    for soc in settings.starts:
        started = [part for run in test if (part := started_at(run, soc))]
        scenarios[start_name(soc)] = Scenario(f"Started at {100 * soc:g} %", started)
    for name, label, errors in _faults(settings, "temperature_c" in basis.ranges):
        scenarios[name] = Scenario(label, test, errors)
    charges = [charge for run in (*test, *held_out) for charge in charges_in(run, basis)]
    scenarios[CHARGING] = Scenario("Charging", charges)
    scenarios[HELD_OUT] = Scenario("Held-out logs", held_out)
    drives = [drive for run in test for drive in drives_in(run, basis)]
    days = settings.chain_days
    chains = chain_runs(drives, charges, basis.period_s, days, settings.chain_rest_h)
    scenarios[CHAINED] = Scenario(f"Chained for {days:g} day{'s' * (days != 1)}", chains)
    for _, offset_a in _signed(sorted(settings.current_offsets_a)[:1]):
        scenarios[f"{CHAINED}_{offset_name(offset_a)}"] = Scenario(
            f"Chained, current {offset_a:+g} A", chains, SensorErrors(current_offset_a=offset_a)
        )
    return {name: scenario for name, scenario in scenarios.items() if scenario.runs}


def _faults(
    settings: SocScoringSettings, has_temperature: bool
) -> Iterator[tuple[str, str, SensorErrors]]:
    for _, amperes in _signed(settings.current_offsets_a):
        yield offset_name(amperes), f"Current {amperes:+g} A", SensorErrors(amperes)
    for word, gain in _signed(settings.current_gain_errors):
        name, label = f"gain_{word}_{100 * abs(gain):g}", f"Current gain {100 * gain:+g} %"
        yield name, label, SensorErrors(current_gain=gain)
    for word, volts in _signed(settings.voltage_offsets_v):
        name, label = f"voltage_{word}_{1000 * abs(volts):g}_mv", f"Voltage {1000 * volts:+g} mV"
        yield name, label, SensorErrors(voltage_offset_v=volts)
    for word, degrees in _signed(settings.temperature_offsets_c if has_temperature else ()):
        name, label = f"temperature_{word}_{abs(degrees):g}_c", f"Temperature {degrees:+g} °C"
        yield name, label, SensorErrors(temperature_offset_c=degrees)
    for word, share in _signed(settings.capacity_errors):
        # A smaller cell goes through the same voltages and SOC on that much less current.
        name, label = f"capacity_{word}_{100 * abs(share):g}", f"Capacity {100 * share:+g} %"
        yield name, label, SensorErrors(current_gain=share)


def _signed(sizes: Sequence[float]) -> list[tuple[str, float]]:
    return [(word, sign * size) for size in sizes for word, sign in SIGNS.items()]


def chain_runs(
    drives: Sequence[Run], charges: Sequence[Run], period_s: float, days: float, rest_h: float
) -> list[Run]:
    """A chain for each charge that is the best sequel of some drives, which take turns in it."""
    pairs: dict[int, list[Pair]] = {}
    for drive in drives:
        fitting = {i: pair for i, one in enumerate(charges) if (pair := _fitted(drive, one))}
        if fitting:
            best = min(fitting, key=lambda i: _misfit(drive, charges[i]))
            pairs.setdefault(best, []).append(fitting[best])
    rows, rest_rows = (round(h * SECONDS_PER_HOUR / period_s) for h in (24 * days, rest_h))
    ordered = sorted(pairs.values(), key=lambda own: own[0][0].ambient_c) if rows else []
    return [_chain(ordered[i], rows, rest_rows) for i in evenly(len(ordered), MOST_CHAINS)]


def _apart_c(drive: Run, charge: Run) -> float:
    return float(np.nan_to_num(abs(drive.ambient_c - charge.temperature_c[0])))


def _misfit(drive: Run, charge: Run) -> float:
    soc = abs(drive.soc[-1] - charge.soc[0]) + abs(drive.soc[0] - charge.soc[-1])
    return float(soc / SEAM_SOC + _apart_c(drive, charge))


def _fitted(drive: Run, charge: Run) -> Pair | None:
    """Cut both to the range of SOC that they share, so that each ends where the other starts."""
    low, high = max(drive.soc[-1], charge.soc[0]), min(drive.soc[0], charge.soc[-1])
    if _apart_c(drive, charge) > SEAM_C or high - low <= LEAST_CHARGE_SOC:
        return None
    return _between(drive, high, low), _between(charge, low, high)


def _between(run: Run, first_soc: float, last_soc: float) -> Run:
    if abs(run.soc[0] - first_soc) > SEAM_SOC:
        run = run[crossing(run, first_soc) :]
    return run[: crossing(run, last_soc)] if abs(run.soc[-1] - last_soc) > SEAM_SOC else run


def _chain(pairs: Sequence[Pair], rows: int, rest_rows: int) -> Run:
    pieces: list[Run] = []
    for (drive, charge), (following, _) in zip(cycle(pairs), cycle([*pairs[1:], pairs[0]])):
        pieces += [drive, charge, _rest(charge, following, rest_rows)]
        if sum(map(len, pieces)) >= rows:
            break
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in pieces]) for name in SIGNALS
    }
    drive, charge = pairs[0]
    return replace(drive, log=f"{len(pairs)} of the drives, with {charge.log}", **joined)[:rows]


def _rest(before: Run, after: Run, rows: int) -> Run:
    """No current, and the readings of whichever neighbouring row is nearer to rest."""
    row = min(before[-1:], after[:1], key=lambda one: abs(one.current_a[0]))
    held: dict[str, Any] = {name: np.repeat(getattr(row, name), rows) for name in SIGNALS}
    return replace(replace(row, **held), current_a=np.zeros(rows), weight=np.zeros(rows, int))
