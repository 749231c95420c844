"""What is peculiar to the names of vehicle signals.

A vehicle has many currents, voltages and temperatures, and most are not the battery's. So a name
counts only if every word in it is accounted for: `BMS_PackCurrent` does, `BMS_CurrentLimit` not.
"""

import re
from functools import lru_cache

from cellsmith.logs.units import split_unit, unit_of
from cellsmith.logs.vehicles.recording import Signal
from cellsmith.logs.vocabulary import WORD, meanings_of

# Words that the shared vocabulary lacks, or that mean something else in a vehicle.
_MEANINGS = {
    "battery": "bmu bcu becm bmc cmu csc hvb hvbat hvbatt hvess ess ress",
    "cell": "cel brick",
    "module": "module modul mod m",
    "current": "crnt",
    "voltage": "vltg vlt",
    "temperature": "t temps ntc",
    "mean": "avg average mean",
    "index": "index idx id no nr num number",
    "filler": "inst instant val total main",
    "device": "motor mot inverter inv mcu charger obc evse dcdc lv aux ambient coolant cabin hvac "
    "engine heater pump fan compressor",
}
_MEANING_OF = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_BATTERY = frozenset({"battery", "pack", "cell"})


@lru_cache(maxsize=16384)
def _meanings(text: str) -> frozenset[str]:
    found: set[str] = set()
    for word in WORD.findall(text):
        own = _MEANING_OF.get(word.lower())
        found.update([own] if own else meanings_of(word))
    return frozenset("temperature" if meaning == "T" else meaning for meaning in found)


@lru_cache(maxsize=16384)
def _own_name(name: str) -> tuple[str, str]:
    """The name and the unit in it, without what tools put around: `BMS.Current\\XCP:1`."""
    own = name.partition("\\")[0].rpartition(".")[2]
    bare, unit = split_unit(own)
    return (bare, unit) if unit_of(unit) else (own, "")


def _words(signal: Signal) -> frozenset[str]:
    return _meanings(_own_name(signal.name)[0])


def unit_text(signal: Signal) -> str:
    """The unit that the file states, or else the one that ends the name, or nothing."""
    return signal.unit if signal.unit.strip("-? ") else _own_name(signal.name)[1]


def _kind(signal: Signal) -> str | None:
    unit = unit_of(unit_text(signal))
    return unit.kind if unit else None


def _is(quantity: str, signal: Signal, *allowed: str) -> bool:
    """Whether a signal has the quantity, and its name says nothing but that and `allowed`."""
    words, kind = _words(signal), _kind(signal)
    if kind not in (None, quantity) or not words <= {quantity, "filler", *_BATTERY, *allowed}:
        return False
    if words & _BATTERY:
        return quantity in (kind, *words)
    return quantity in words and "device" not in _meanings(f"{signal.source} {signal.name}")


def is_numbered(signal: Signal) -> bool:
    return "number" in _words(signal)


def is_of_cells(signal: Signal) -> bool:
    return "cell" in _words(signal)


def is_current(signal: Signal) -> bool:
    return _is("current", signal, "number")


def is_cell_voltage(signal: Signal) -> bool:
    """One of a pack's numbered cells."""
    return {"cell", "number"} <= _words(signal) and _is("voltage", signal, "number", "module")


def is_voltage(signal: Signal) -> bool:
    """A cell's, the mean of a pack's cells, or a whole pack's: only its values tell."""
    return _is("voltage", signal, "mean")


def is_temperature(signal: Signal) -> bool:
    return _is("temperature", signal, "number", "module", "mean")


def is_extreme_temperature(signal: Signal) -> bool:
    return "extreme" in _words(signal) and _is("temperature", signal, "module", "extreme")


def is_cell_index(signal: Signal) -> bool:
    return _words(signal) - _BATTERY == {"index"}


def might_be(quantity: str, signal: Signal) -> bool:
    """Worth offering to the user, who knows the vehicle."""
    kind = _kind(signal)
    return kind == quantity if kind else quantity in _words(signal)


def family(signal: Signal) -> str:
    """The pattern that a signal shares with those that differ from it only in their numbers."""
    return re.sub(r"\d+", "*", signal.name)


def natural_order(signal: Signal) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", signal.label)]
