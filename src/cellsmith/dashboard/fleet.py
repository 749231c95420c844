"""A row for each vehicle, the worst first."""

import math
from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from cellsmith.common.records import Record
from cellsmith.dashboard.activity import Mode
from cellsmith.dashboard.alarms import Alarm, Severity
from cellsmith.dashboard.monitor import Monitor


class FleetRow(Record):
    id: str
    name: str
    mode: Literal[Mode, "silent"] | None
    age_s: float | None = Field(description="The time since the last sample, if there was one.")
    soc: float | None
    health: float | None = Field(description="The capacity, as a share of a new pack's.")
    health_std: float | None = Field(description="It is null where health is not measured.")
    stale: bool = Field(description="Whether SOC and health no longer rest on fresh readings.")
    alarms: list[Alarm] = Field(description="Those that have not cleared, the gravest first.")


def fleet_rows(monitors: Iterable[Monitor]) -> list[FleetRow]:
    return sorted(map(_row, monitors), key=_rank)


def _row(monitor: Monitor) -> FleetRow:
    alarms = sorted(monitor.store.alarms(monitor.key, 0), key=_gravity)
    return FleetRow(id=monitor.key, name=monitor.name, alarms=alarms, **monitor.summary()._asdict())


def _gravity(alarm: Alarm) -> tuple[int, bool]:
    return -alarm.severity, alarm.state == "acknowledged"


def _rank(row: FleetRow) -> tuple:
    """Critical alarms, warnings, stale figures, notes, and then the lowest health come first.

    A vehicle that has never sent a sample comes last.
    """
    gravity = _gravity(row.alarms[0]) if row.alarms else (0, False)
    is_urgent = gravity[0] <= -Severity.WARNING
    is_unseen = row.stale or row.mode == "silent"
    health = math.inf if row.health is None else row.health
    return not is_urgent, not (is_urgent or is_unseen), gravity, row.age_s is None, health
