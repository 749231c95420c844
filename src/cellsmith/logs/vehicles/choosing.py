"""Chooses the battery's signals by their names. Where that is not plain, the user is asked.

A vehicle has many currents, voltages and temperatures, and most are not the battery's. So a name
counts only if every word in it is accounted for: `BMS_PackCurrent` does, `BMS_CurrentLimit` not.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache

from cellsmith.common.errors import suggest
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.units import split_unit, unit_of
from cellsmith.logs.vehicles.recording import Signal, listed
from cellsmith.logs.vocabulary import WORD, meanings_of

# Words that the shared vocabulary lacks, or that mean something else in a vehicle.
_MEANINGS = {
    "battery": "bmu bcu becm bmc cmu csc hvb hvbat hvbatt hvess ess ress lb lbc",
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

# A vehicle's low-voltage battery, whose message may be all that tells it from the pack.
_AUXILIARY = re.compile(
    r"(?<!\d)(12|14|24) ?v(olts?)?\b|\b(kl ?30|lvb?|lvbatt?|ibs|aux\w*|starter|low volt\w*)\b"
    r"|\bbatt?(ery)? 12\b"
)

_WITH_UNIT = re.compile(r"(.+?)\s*[\[(]([^\d\[\]()]+)[\])]")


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
    if _AUXILIARY.search(" ".join(WORD.findall(f"{signal.source} {signal.name}")).lower()):
        # A numbered cell is the pack's, though its name may end as in `Cell12V`.
        return {"cell", "number"} <= words and quantity in (kind, *words)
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
    """Whether it is the voltage of one of a pack's numbered cells."""
    return {"cell", "number"} <= _words(signal) and _is("voltage", signal, "number", "module")


def is_voltage(signal: Signal) -> bool:
    """Whether it is a voltage. Only its values tell a cell's, or a mean, from a whole pack's."""
    return _is("voltage", signal, "mean")


def is_temperature(signal: Signal) -> bool:
    return _is("temperature", signal, "number", "module", "mean")


def is_extreme_temperature(signal: Signal) -> bool:
    return "extreme" in _words(signal) and _is("temperature", signal, "module", "extreme")


def is_cell_index(signal: Signal) -> bool:
    return _words(signal) - _BATTERY == {"index"}


def might_be(quantity: str, signal: Signal) -> bool:
    """Whether the signal is worth offering to the user, who knows the vehicle."""
    kind = _kind(signal)
    return kind == quantity if kind else quantity in _words(signal)


def family(signal: Signal) -> str:
    """The pattern that a signal shares with those that differ from it only in their numbers."""
    return re.sub(r"\d+", "*", signal.name)


def natural_order(signal: Signal) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", signal.label)]


def current(signals: Sequence[Signal], options: ReadOptions) -> Signal:
    if "current" in options.columns:
        return _one("current", _named(signals, options.columns["current"], "current"))
    found = [signal for signal in signals if is_current(signal)]
    if len(found) > 1:
        found = [signal for signal in found if len(signal.load().time_s)] or found
        # A numbered one with no unit, beside the plain one in its message, is a draft of that.
        plain = {s.source for s in found if unit_text(s) and not is_numbered(s)}
        found = [s for s in found if unit_text(s) or not is_numbered(s) or s.source not in plain]
    if not found:
        raise UnreadableError(
            f"no signal is plainly the battery's current. {offer('current', signals)}"
        )
    return _one("current", found)


def beside(chosen: Signal, signals: Sequence[Signal]) -> list[Signal]:
    """The signals, without the copies that other buses have of those on the chosen one's."""
    here = {(signal.source, signal.name) for signal in signals if signal.bus == chosen.bus}
    return [s for s in signals if s.bus == chosen.bus or (s.source, s.name) not in here]


def cells(signals: Sequence[Signal], options: ReadOptions) -> list[Signal]:
    if options.cell_columns is not None:
        found = _named(signals, options.cell_columns, "voltage")
    else:
        found = [signal for signal in signals if is_cell_voltage(signal)]
        if not _is_one_set(found):
            if "voltage" in options.columns:
                return []
            raise UnreadableError(
                f"more than one set of signals could be the cell voltages: {_patterns(found)}. "
                "Name one with --cell-columns PATTERN, or a signal with --column voltage=SIGNAL."
            )
    return sorted(found, key=natural_order)


def cell(cells: Sequence[Signal], name: str) -> Signal:
    found = _matching(cells, name)
    if len(found) != 1:
        choices = listed([signal.label for signal in cells]) or "none; see --cell-columns"
        raise UnreadableError(
            f"--cell {name} does not name one of its cells, which are: {choices}."
        )
    return found[0]


def voltage(
    signals: Sequence[Signal], options: ReadOptions, is_of_one_cell: Callable[[Signal], bool]
) -> Signal:
    """The voltage that the user names, or the one cell's of a log that has no numbered cells."""
    if "voltage" in options.columns:
        return _one("voltage", _named(signals, options.columns["voltage"], "voltage"))
    plain = [signal for signal in signals if is_voltage(signal)]
    found = [signal for signal in plain if is_of_one_cell(signal)]
    if not found:
        whose = f"the voltage of {options.series} cells" if options.series else "one cell's voltage"
        cause = (
            f"it has no cell voltages, and {plain[0].label} is not {whose}"
            if plain
            else "no signal is plainly a cell's voltage"
        )
        raise UnreadableError(
            f"{cause}. {offer('voltage', signals)} For a voltage a cell, use --cell-columns. "
            "For a pack's, give its number of cells with --series N."
        )
    chosen = _one("voltage", found)
    for other in signals:
        if other.source == chosen.source and is_cell_index(other):
            raise UnreadableError(
                f"{chosen.label} seems to take turns among the cells that {other.label} counts. "
                "Describe it as multiplexed in the DBC or, if it is one cell's, name it with "
                f"--column voltage={chosen.label}."
            )
    return chosen


def temperatures(signals: Sequence[Signal], options: ReadOptions) -> list[Signal]:
    """The sensors whose mean is the temperature. There may be none."""
    if "temperature" in options.columns:
        found = _named(signals, options.columns["temperature"], "temperature")
        return sorted(found, key=natural_order)
    found = [signal for signal in signals if is_temperature(signal)]
    found = [signal for signal in found if is_numbered(signal)] or found
    found = [signal for signal in found if is_of_cells(signal)] or found
    if not _is_one_set(found) or (len(found) > 1 and not is_numbered(found[0])):
        raise UnreadableError(
            f"more than one signal could be the battery's temperature: {_patterns(found)}. Name "
            "one, or a pattern for the mean of several, with --column temperature=SIGNAL."
        )
    extremes = [signal for signal in signals if is_extreme_temperature(signal)]
    return sorted(found or (extremes if len(extremes) == 2 else []), key=natural_order)


def offer(quantity: str, signals: Sequence[Signal]) -> str:
    likely = [signal for signal in signals if might_be(quantity, signal)]
    return (
        f"{'The candidates are' if likely else 'Its signals are'}: "
        f"{_described(likely or signals) or 'none'}. Name one with --column {quantity}=SIGNAL."
    )


def _one(quantity: str, found: Sequence[Signal]) -> Signal:
    if len(found) > 1:
        raise UnreadableError(
            f"more than one signal could be the {quantity}: {_described(found)}. "
            f"Name one with --column {quantity}=SIGNAL."
        )
    return found[0]


def _is_one_set(found: Sequence[Signal]) -> bool:
    """Modules may each send a `Cell1`, but a name in two channel groups is one signal twice."""
    places = {(s.name, None if s.bus is None else s.source) for s in found}
    return len(places) == len(found) and len(set(map(family, found))) <= 1


def _named(signals: Sequence[Signal], wanted: str, quantity: str) -> list[Signal]:
    """The signals that a name or a pattern means. A unit after it replaces theirs."""
    found = _matching(signals, wanted)
    if not found and (parts := _WITH_UNIT.fullmatch(wanted)):
        found = [replace(signal, unit=parts[2]) for signal in _matching(signals, parts[1])]
    if not found:
        likely = [signal.label for signal in signals if might_be(quantity, signal)]
        choices = (likely or [signal.label for signal in signals])[:200]
        raise UnreadableError(f"it has no signal '{wanted}'. {suggest(wanted, choices)}")
    return found


def _matching(signals: Sequence[Signal], wanted: str) -> list[Signal]:
    # Brackets stand for themselves: an array's elements are `CellVoltage[3]`.
    pattern = wanted.lower().replace("[", "[[]")
    return [signal for signal in signals if wanted in signal.spellings] or [
        signal
        for signal in signals
        if any(fnmatchcase(spelling.lower(), pattern) for spelling in signal.spellings)
    ]


def _described(signals: Sequence[Signal]) -> str:
    return listed([f"{s.label} [{s.unit}]" if s.unit else s.label for s in signals])


def _patterns(signals: Sequence[Signal]) -> str:
    patterns = (s.label.removesuffix(s.name) + family(s) for s in signals)
    return listed(list(dict.fromkeys(patterns)))
