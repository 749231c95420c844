"""The signals of a trip, and which of a file's columns holds each."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from cellsmith.common.errors import suggest
from cellsmith.logs.headers import Column
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.units import UNITS, Unit, split_unit


@dataclass(frozen=True)
class Signal:
    label: str  # For people, and for `--column`.
    names: str  # Its headers with no unit, the preferred one first.
    units: Mapping[str, Unit]  # By their `_key`. With "" among them, a header need state none.
    limits: tuple[float, float]  # Beyond them a value is no reading.


def _units(**factors: float) -> dict[str, Unit]:
    return {key.strip("_"): Unit(key, "other", factor) for key, factor in factors.items()}


def _of_kind(kind: str) -> dict[str, Unit]:
    return {key: unit for key, unit in UNITS.items() if unit.kind == kind and key.isascii()}


_SPEED = _units(kmh=1, kph=1, ms=3.6, mps=3.6, mph=1.609344)
_POWER = _units(kw=1, w=1e-3)
_PERCENT = _units(pct=0.01, percent=0.01, _=1)
_DEGREES = _of_kind("temperature") | _units(_=1)
_WARMTH_C = (-60.0, 130.0)

# Time, pack voltage and pack current are found as in any other log.
SIGNALS = {
    "speed_kmh": Signal("speed", "velocity, speed, vehicle speed", _SPEED, (-100, 450)),
    "elevation_m": Signal(
        "elevation", "elevation, altitude", _units(m=1, ft=0.3048, _=1), (-500, 7000)
    ),
    "throttle": Signal("throttle", "throttle", _PERCENT, (0, 2)),
    "torque_nm": Signal("torque", "motor torque, torque", _units(nm=1, _=1), (-2e4, 2e4)),
    "acceleration_m_s2": Signal(
        "acceleration",
        "longitudinal acceleration, acceleration",
        _units(ms2=1, g=9.80665, _=1),
        (-30, 30),
    ),
    "battery_c": Signal(
        "battery-temperature", "battery temperature, pack temperature", _DEGREES, _WARMTH_C
    ),
    "soc": Signal("soc", "soc, state of charge, battery soc", _PERCENT, (0, 1.05)),
    "heating_kw": Signal(
        "heating",
        "heating power can, heating power, heater power, heating power lin",
        _POWER,
        (-1, 100),
    ),
    "cooling_kw": Signal(
        "cooling", "aircon power, air conditioning power, cooling power", _POWER, (-1, 100)
    ),
    "heater_v": Signal("heater-voltage", "heater voltage", _units(v=1, mv=1e-3, _=1), (0, 1500)),
    "heater_a": Signal("heater-current", "heater current", _units(a=1, ma=1e-3, _=1), (-5, 500)),
    "coolant_l_h": Signal(
        "coolant-flow",
        "coolant volume flow +500, coolant volume flow, coolant flow",
        _units(lh=1, lmin=60, _=1),
        (-1e4, 1e4),
    ),
    "ambient_c": Signal(
        "ambient-temperature",
        "ambient temperature, outside temperature, ambient temperature sensor",
        _DEGREES,
        _WARMTH_C,
    ),
    "exchanger_c": Signal(
        "exchanger-temperature", "heat exchanger temperature", _DEGREES, _WARMTH_C
    ),
    "cabin_c": Signal(
        "cabin-temperature", "cabin temperature sensor, cabin temperature", _DEGREES, _WARMTH_C
    ),
}
PACK_LABELS = {"time_s": "time", "voltage_v": "voltage", "current_a": "current"}
LABELS = PACK_LABELS | {name: signal.label for name, signal in SIGNALS.items()}


def find_signals(
    headers: Sequence[str],
    units: Mapping[str, str],
    given: Mapping[str, str],
    wanted: Iterable[str],
) -> dict[str, Column]:
    """Find the `wanted` columns, with `units` from a row of their own and `given` by a user."""
    found = {}
    for name in wanted:
        signal = SIGNALS[name]
        if text := given.get(signal.label):
            found[name] = _given(signal, text, headers, units)
        elif column := _recognised(signal, headers, units):
            found[name] = column
    return found


def _key(text: str) -> str:
    plain = text.lower().replace("%", "pct").replace("²", "2").replace("℃", "c")
    return re.sub(r"[^a-z0-9]", "", plain)


def _recognised(signal: Signal, headers: Sequence[str], units: Mapping[str, str]) -> Column | None:
    for name in map(_key, signal.names.split(",")):
        spellings = {name + join + unit: unit for unit in signal.units for join in ("", "in")}
        fitting = [
            header
            for header in headers
            if _key(header) in spellings or _key(split_unit(header)[0]) == name
        ]
        if len(fitting) > 1:
            raise UnreadableError(
                f"'{fitting[0]}' and '{fitting[1]}' could both be the {signal.label}. "
                f"Keep one, or choose with --column {signal.label}=HEADER."
            )
        for header in fitting:
            written = spellings.get(_key(header)) or split_unit(header)[1] or units.get(header, "")
            return _column(signal, header, written)
    return None


def _given(signal: Signal, text: str, headers: Sequence[str], units: Mapping[str, str]) -> Column:
    bare, written = split_unit(text)
    fitting = [header for header in headers if header == text] or [
        header for header in headers if bare in (header, split_unit(header)[0])
    ]
    if len(fitting) != 1:
        raise UnreadableError(
            f"it has {'several columns' if fitting else 'no column'} '{text}' to read as the "
            f"{signal.label}. {suggest(text, headers[:60])}"
        )
    (header,) = fitting
    return _column(signal, header, written or split_unit(header)[1] or units.get(header, ""))


def _column(signal: Signal, header: str, written: str) -> Column:
    if (key := _key(written)) not in signal.units:
        problem = f"is in the unknown unit [{written}]" if key else "states no unit"
        example = {"kmh": "km/h", "kw": "kW", "pct": "%", "c": "°C"}
        unit = example.get(first := next(iter(signal.units)), first)
        raise UnreadableError(
            f"column '{header}' {problem}. Give its unit, as in "
            f'--column "{signal.label}={split_unit(header)[0]} [{unit}]".'
        )
    return Column(header, signal.units[key] if key else None)
