"""Which of a file's columns or signals hold time, voltage and the rest, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import suggest
from cellsmith.logs.formats import FORMATS, OTHER_TABLE, Format, key_for, keys_of, plain_header
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.units import Unit, split_unit, unit_of
from cellsmith.logs.vocabulary import KINDS, Role, is_auxiliary, meanings_of, role_of

MAX_COLUMNS = 5000
MAX_HEADER_LENGTH = 200
MIN_UNNAMED_CELLS = 3  # V1 and V2 may be two channels; V1 to V3 with one current are a pack.
TIME_ROLES: tuple[Role, ...] = ("time", "date", "step_time")
NO_UNIT = re.compile(r"[-?\ufffd]*")
BY_NUMBER = re.compile(r"#(\d{1,9})\s*([\[(].*[\])])?")

Ranked = list[tuple[int, str]]


class NotALogError(UnreadableError):
    """A table lacks time, voltage or current. In a workbook or a zip it is passed over."""

    def __init__(self, message: str, missing: int = 3) -> None:
        super().__init__(message)
        self.missing = missing  # How many of the three.


@dataclass(frozen=True)
class Column:
    name: str
    unit: Unit | None = None  # None if neither the file nor its format states one.

    def convert(self, values: FloatArray) -> FloatArray:
        """Convert values to the project's unit. With no unit stated, they stay as they are."""
        return self.unit.convert(values) if self.unit else values

    def __str__(self) -> str:
        return f"'{self.name}', " + (f"in {self.unit.symbol}" if self.unit else "no unit stated")


@dataclass(frozen=True)
class Quantities:
    format: Format
    # For each role that was found, its column. Those after the first stand in if it is empty.
    columns: Mapping[Role, tuple[Column, ...]]
    # A pack's cell voltages. With them "voltage" is there only if the options name one column.
    cells: tuple[Column, ...] = ()
    findings: tuple[Finding, ...] = ()
    spare_voltage: Column | None = None  # It stands in for cells that have no possible readings.
    counter_electrode: Column | None = None  # Its potential is taken off the voltage.

    def first(self, role: Role) -> Column | None:
        return self.columns[role][0] if role in self.columns else None

    @property
    def other_voltages(self) -> list[Column]:
        return [column for column in (self.spare_voltage, self.counter_electrode) if column]

    @property
    def names(self) -> list[str]:
        """Every column that has to be read."""
        groups = (*self.columns.values(), self.cells, self.other_voltages)
        return list(dict.fromkeys(column.name for group in groups for column in group))


def find_quantities(
    names: Sequence[str],
    units: Mapping[str, str],
    options: ReadOptions,
    ignored: Collection[str] = (),
    of_pack: bool = False,
) -> Quantities:
    """Find each quantity's column, or raise `UnreadableError` if one is missing or ambiguous.

    `units` has those that the file states apart from the names. With "voltage_v" among the
    `ignored`, no voltage is looked for. With `of_pack`, the whole pack's is, and not its cells'.
    """
    if len(names) > MAX_COLUMNS:
        raise UnreadableError(
            f"it has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer."
        )
    in_order, names = names, [name for name in names if 0 < len(name) <= MAX_HEADER_LENGTH]
    use_voltage = "voltage_v" not in ignored
    known = _format_of(names)
    ranked = _without_auxiliary(_candidates(names, units, known), set(names))
    given = {
        role: _named(names, units, role, by_number(in_order, text), known)
        for role, text in options.columns.items()
        if use_voltage or role != "voltage"
    }
    cell_names = _cell_names(names, ranked, known, options) if use_voltage else []
    cells = tuple(_column(name, units, "voltage", known) for name in cell_names)
    if voltages := [pair for pair in ranked.get("voltage", []) if pair[1] not in cell_names]:
        in_series = of_pack or (options.series or 1) > 1
        ranked["voltage"] = voltages = _pack_first(voltages) if in_series else voltages
    else:
        ranked.pop("voltage", None)
    spare = _column_or_none(voltages[0][1], units, "voltage", known) if cells and voltages else None
    if of_pack and spare:
        cells, spare = (), None
    if cells or not use_voltage:
        ranked.pop("voltage", None)
    if options.cell and use_voltage:
        given["voltage"] = _chosen_cell(cells, options.cell)

    taken = {column.name for column in given.values()}
    ranked = {
        role: free
        for role, found in ranked.items()
        if role not in given and (free := [(n, name) for n, name in found if name not in taken])
    }
    present = {*ranked, *given, *(["voltage"] if cells or not use_voltage else [])}
    if options.interval_s or present & set(TIME_ROLES):
        present.add("time")
    _refuse_missing(names, present)
    columns = {role: _best(role, found, units, known) for role, found in ranked.items()}
    columns |= {role: (column,) for role, column in given.items()}
    if "counter" in columns:
        columns = {r: c for r, c in columns.items() if KINDS.get(r) != "charge" or r == "counter"}
    usable = {role: found for role, found in columns.items() if found}
    ece = None
    if "voltage" in ranked and keys_of(usable["voltage"][0].name)[1] == "ewe":
        electrodes = (_column(n, units, "voltage", known) for n in names if keys_of(n)[1] == "ece")
        ece = next(electrodes, None)
    return Quantities(known, usable, cells, _doubts(ranked.get("temperature", [])), spare, ece)


def _without_auxiliary(ranked: Mapping[Role, Ranked], names: Collection[str]) -> dict[Role, Ranked]:
    """Leave out a 12 V battery's columns, unless the only voltages are those of its own cells."""
    kept = {
        role: others
        for role, found in ranked.items()
        if (others := [pair for pair in found if not is_auxiliary(pair[1], names)])
    }
    voltages = [name for _, name in kept.get("voltage", [])]
    of_cells = bool(voltages) and all("number" in meanings_of(name) for name in voltages)
    return {**ranked, **kept} if of_cells else kept


def _pack_first(voltages: Ranked) -> Ranked:
    """Rank a pack's voltage first and a cell's last. A plain "battery" may be the 12 V one."""

    def rank(pair: tuple[int, str]) -> int:
        words = set(meanings_of(pair[1]))
        return pair[0] - 10 * bool(words & {"pack", "total"}) + 10 * ("cell" in words)

    return sorted(((rank(pair), pair[1]) for pair in voltages), key=lambda pair: pair[0])


def header_score(names: Sequence[str], options: ReadOptions) -> int:
    """How many of time, voltage and current these names seem to hold."""
    names = [name for name in names[:MAX_COLUMNS] if 0 < len(name) <= MAX_HEADER_LENGTH]
    roles = set(_candidates(names, {}, _format_of(names)))
    roles |= {role for role, text in options.columns.items() if _matching(names, text)}
    if options.cell_columns and _fitting(names, options.cell_columns):
        roles.add("voltage")
    return len(roles & {"voltage", "current"}) + bool(roles & set(TIME_ROLES))


def _format_of(names: Sequence[str]) -> Format:
    keys = {key for name in names for key in keys_of(name)}
    for known in FORMATS:
        if any(all(key_for(part) in keys for part in mark.split(" + ")) for mark in known.marks):
            return known
    return OTHER_TABLE


def _candidates(
    names: Sequence[str], units: Mapping[str, str], known: Format
) -> dict[Role, Ranked]:
    """For each role, the columns that may hold it with their ranks, the best first."""
    by_key = defaultdict(list)
    for name in names:
        for key in keys_of(name):
            by_key[key].append(name)
    listed: dict[Role, Ranked] = {}
    for role, entries in known.headers.items():
        keys = dict.fromkeys(map(key_for, entries.split(" | ")))
        if found := [(rank, name) for rank, key in enumerate(keys) for name in by_key[key]]:
            listed[role] = found
    taken = {name for found in listed.values() for _, name in found}
    others: dict[Role, Ranked] = defaultdict(list)
    for name in names:
        if name not in taken and (guess := role_of(name, units.get(name, ""))):
            others[guess[0]].append((guess[1], name))
    return {
        role: sorted(found, key=lambda pair: pair[0]) for role, found in others.items()
    } | listed


def _best(role: Role, found: Ranked, units: Mapping[str, str], known: Format) -> tuple[Column, ...]:
    if role in ("temperature", "direction", "date"):
        fallbacks = [_column_or_none(name, units, role, known) for _, name in found[1:8]]
        return (_column(found[0][1], units, role, known), *filter(None, fallbacks))
    tied = [name for rank, name in found if rank == found[0][0]]
    columns = [column for name in tied if (column := _column_or_none(name, units, role, known))]
    # Time in seconds beside time in hours is one quantity twice.
    one_name = len({keys_of(column.name)[1] for column in columns}) == 1
    own_units = len({column.unit for column in columns} - {None}) == len(columns)
    if len(columns) == 1 or (one_name and own_units):
        return (columns[0],)
    if role not in ("time", "voltage", "current"):
        return ()
    if not columns:
        return (_column(tied[0], units, role, known),)
    if len(set(map(plain_header, tied))) == 1:
        raise UnreadableError(f"more than one column is named '{tied[0]}'. Keep one.")
    pack = " If they are a pack's cells, give --cell-columns." if role == "voltage" else ""
    raise UnreadableError(
        f"more than one column could be the {role}: {_listed(tied)}. "
        f"Choose with --column {role}=HEADER.{pack}"
    )


def _column(name: str, units: Mapping[str, str], role: Role, known: Format) -> Column:
    if role not in KINDS:
        return Column(name)
    written = [
        text for text in (split_unit(name)[1], units.get(name, "")) if not NO_UNIT.fullmatch(text)
    ]
    if role in TIME_ROLES:  # "hh:mm:ss" and "UTC" describe text, which speaks for itself.
        written = [
            t for t in written if unit_of(t) or not re.search(r"(?i)[:/]|utc|gmt|yy|local", t)
        ]
    if role == "date":
        written = list(filter(unit_of, written))
    stated = [unit_of(text) for text in written]
    for text, unit in zip(written, stated, strict=True):
        if unit is None or unit.kind != KINDS[role]:
            raise UnreadableError(
                f"column '{name}' is in the unknown unit [{text}]. "
                f'Give its unit, as in --column "{_example(role, split_unit(name)[0])}".'
            )
    if len(set(stated)) > 1:
        raise UnreadableError(
            f"column '{name}' is also said to be in [{written[1]}]. "
            f'Give the right unit, as in --column "{_example(role, split_unit(name)[0])}".'
        )
    by_name = unit_of(name)  # Amps, mAmp-hr
    if not stated and by_name and by_name.kind == KINDS[role] and len(name) > 1:
        return Column(name, by_name)
    return Column(name, stated[0] if stated else unit_of(known.units.get(role, "")))


def _column_or_none(
    name: str, units: Mapping[str, str], role: Role, known: Format
) -> Column | None:
    try:
        return _column(name, units, role, known)
    except UnreadableError:
        return None


def _example(role: Role, name: str) -> str:
    unit = {"time": "s", "voltage": "V", "current": "A", "temperature": "degC"}.get(role, "Ah")
    return f"{role}={name} [{unit}]"


def _matching(names: Sequence[str], text: str) -> tuple[list[str], Unit | None] | None:
    """The columns that a user's text names, and the unit that it adds to the name."""
    bare, written = split_unit(text)
    unit = unit_of(written)
    attempts: list[tuple[list[str], Unit | None]] = [
        ([name for name in names if name == text], None),
        ([name for name in names if plain_header(name) == plain_header(text)], None),
    ]
    if unit and (added := re.fullmatch(r"(.+?)\s*[\[(][^\[(]*[\])]", text.strip())):
        attempts.append(([n for n in names if plain_header(n) == plain_header(added[1])], unit))
    if unit or not written:
        wanted = plain_header(bare)
        attempts.append(([n for n in names if plain_header(split_unit(n)[0]) == wanted], unit))
    return next((attempt for attempt in attempts if attempt[0]), None)


def by_number(names: Sequence[str], text: str) -> str:
    """The header that a text such as "#2 [mV]" stands for, with its unit."""
    if text in names or not (given := BY_NUMBER.fullmatch(text)):
        return text
    if f"#{given[1]}" in names:  # A table with no header has its columns named so already.
        return text
    if not 1 <= int(given[1]) <= len(names):
        raise NotALogError(f"it has no column #{given[1]}. Give one from #1 to #{len(names)}.")
    return f"{names[int(given[1]) - 1]} {given[2] or ''}".strip()


def _named(
    names: Sequence[str], units: Mapping[str, str], role: Role, text: str, known: Format
) -> Column:
    if not (match := _matching(names, text)):
        raise NotALogError(
            f"it has no column '{text}' to read as the {role}. {suggest(text, names[:40])}"
        )
    found, unit = match
    if len(found) > 1:
        raise UnreadableError(f"more than one column is named '{text}': {_listed(found)}.")
    if unit is None:
        return _column(found[0], units, role, known)
    if unit.kind != KINDS.get(role):
        raise UnreadableError(f"'{text}' has no unit of {role}. Correct it in --column.")
    return Column(found[0], unit)


def _fitting(names: Sequence[str], pattern: str) -> list[str]:
    return [
        name
        for name in names
        if any(fnmatchcase(text.lower(), pattern.lower()) for text in (name, split_unit(name)[0]))
    ]


def _cell_names(
    names: Sequence[str], ranked: Mapping[Role, Ranked], known: Format, options: ReadOptions
) -> list[str]:
    if options.cell_columns:
        if not (found := _fitting(names, options.cell_columns)):
            raise NotALogError(
                f"no column fits the pattern '{options.cell_columns}' of --cell-columns; "
                f"its columns are {_listed(names)}."
            )
    elif known.headers or "voltage" in options.columns:
        return []  # The numbered voltages of a cycler are its auxiliary inputs.
    else:
        found = _numbered_cells(names, {name for _, name in ranked.get("voltage", [])})
    if len(set(found)) < len(found):
        raise UnreadableError("two of its cell voltage columns have the same name. Rename one.")
    return found


def _numbered_cells(names: Sequence[str], voltages: Collection[str]) -> list[str]:
    """The largest family of voltages whose names differ only in a number."""
    families = defaultdict(list)
    for name in names:
        bare, unit = split_unit(name)
        words = set(meanings_of(bare))
        if "number" in words and (name in voltages or (words == {"cell", "number"} and not unit)):
            families[re.sub(r"\d+", "#", name)].append(name)
    family = max(families.values(), key=len, default=[])
    named_cells = bool(family) and "cell" in meanings_of(family[0])
    return family if len(family) >= (2 if named_cells else MIN_UNNAMED_CELLS) else []


def _chosen_cell(cells: Sequence[Column], text: str) -> Column:
    names = [column.name for column in cells]
    if not names:
        raise UnreadableError(
            f"--cell names '{text}', but it has no cell voltages. Give --cell-columns too."
        )
    if not (match := _matching(names, text)):
        raise UnreadableError(f"it has no cell '{text}'. {suggest(text, names)}")
    return cells[names.index(match[0][0])]


def _refuse_missing(names: Sequence[str], present: Collection[str]) -> None:
    missing = [role for role in ("time", "voltage", "current") if role not in present]
    if not missing:
        return
    fix = " ".join(f"--column {role}=HEADER" for role in missing)
    if "time" in missing:
        fix += ", or give the seconds between its rows with --interval-s (ingestion.interval_s)"
    raise NotALogError(
        f"it has no {' or '.join(missing)} column that is recognised; its columns are "
        f"{_listed(names) or 'unnamed'}. Name {'it' if len(missing) == 1 else 'them'} with {fix}.",
        len(missing),
    )


def _doubts(temperatures: Ranked) -> tuple[Finding, ...]:
    tied = [name for rank, name in temperatures if rank == temperatures[0][0]]
    if len(tied) < 2:
        return ()
    detail = (
        f"its temperature is the first with readings of {_listed(tied, 4)}; "
        "choose another with --column temperature=HEADER"
    )
    return (Finding("flagged", "several temperatures", detail),)


def _listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + more
