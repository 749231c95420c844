"""The scenarios that every estimator is put through, made from logs that fitting never saw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from cellsmith.common.errors import InputError
from cellsmith.fitting.campaign import Campaign
from cellsmith.partitions.tables import Tables
from cellsmith.scoring.soc.chains import chain_runs
from cellsmith.scoring.soc.runs import Run, charges_in, drives_in, runs_of, started_at
from cellsmith.scoring.soc.settings import SocScoringSettings
from cellsmith.signals.sensor_errors import SensorErrors

CLEAN, CHARGING, HELD_OUT, CHAINED = "clean", "charging", "held_out", "chained"
SIGNS = {"plus": 1, "minus": -1}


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
    """By name. One that no log can give is left out."""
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
