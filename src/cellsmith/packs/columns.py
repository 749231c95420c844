"""Which columns of a pack's table hold its probes, its SOC and its speed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cellsmith.logs.headers import TIME_ROLES, Column, NotALogError, Quantities
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables.table import Request
from cellsmith.logs.units import split_unit, unit_of
from cellsmith.logs.vocabulary import WORD, Role, meanings_of, role_of

KEPT_ROLES: tuple[Role, ...] = (*TIME_ROLES, "current", "direction")
SOC_NAME = re.compile(r"(veh|bms|pack|hv|batt?(ery)?)*(soc|stateofcharge)(pct|percent)?")
SPEED_NAME = re.compile(r"(veh(icle)?)?(speed|velocity)(kmh|kph)?")
KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "m/s": 3.6}


@dataclass(frozen=True)
class PackQuantities(Quantities):
    probes: tuple[Column, ...] = ()
    hottest: Column | None = None  # The BMS's own maximum over its probes.
    soc: Column | None = None
    speed: Column | None = None
    kmh_per_unit: float = 1.0

    @property
    def names(self) -> list[str]:
        others = filter(None, (*self.probes, self.hottest, self.soc, self.speed))
        return list(dict.fromkeys([*super().names, *(column.name for column in others)]))


@dataclass(frozen=True)
class PackRequest(Request):
    def find(self, names: Sequence[str], units: Mapping[str, str] | None = None) -> Quantities:
        units = units or {}
        try:
            found = super().find(names, units)
        except NotALogError as error:
            if "no voltage column" not in str(error):
                raise
            found = None  # Naming one voltage, as that error advises, would not help.
        if not (found and found.cells):
            raise NotALogError(
                "it has no voltage for each cell that is recognised, such as V_1, V_2, V_3. "
                "Name them with --cell-columns, as in 'U_cell*'.",
                missing=1,
            )
        probes, hottest = _thermometers(names, units)
        if "temperature" in self.options.columns:
            probes, hottest = found.columns["temperature"], None
        elif not probes:
            probes = found.columns.get("temperature", ())[:1]
        if len({probe.name for probe in probes}) < len(probes):
            raise UnreadableError("two of its temperature columns have the same name. Rename one.")
        speed = _only(SPEED_NAME, names)
        written = (split_unit(speed.name)[1] or units.get(speed.name, "")) if speed else ""
        kmh_per_unit = KMH_PER_UNIT.get(written.lower())
        columns = {role: each for role, each in found.columns.items() if role in KEPT_ROLES}
        return PackQuantities(
            found.format,
            columns,
            found.cells,
            probes=probes,
            hottest=hottest,
            soc=_only(SOC_NAME, names),
            speed=speed if kmh_per_unit else None,
            kmh_per_unit=kmh_per_unit or 1.0,
        )


def _thermometers(
    names: Sequence[str], units: Mapping[str, str]
) -> tuple[tuple[Column, ...], Column | None]:
    probes, hottest = [], None
    for name in filter(None, names):
        role = role_of(name, units.get(name, ""))
        if not role or role[0] != "temperature":
            continue
        bare, written = split_unit(name)
        column = Column(name, unit_of(written or units.get(name, "")))
        meanings = set(meanings_of(bare))
        if {"max", "maximum", "highest"} & {word.lower() for word in WORD.findall(bare)}:
            hottest = hottest or column
        elif "number" in meanings and not meanings & {"ambient", "extreme"}:
            probes.append(column)
    return tuple(probes), hottest


def _only(pattern: re.Pattern[str], names: Sequence[str]) -> Column | None:
    plain = {name: re.sub(r"[\W_]", "", split_unit(name)[0].lower()) for name in names if name}
    fitting = [name for name, key in plain.items() if pattern.fullmatch(key)]
    return Column(fitting[0]) if len(fitting) == 1 else None
