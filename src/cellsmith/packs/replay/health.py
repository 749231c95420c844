"""A vehicle's capacity and resistance over time from its own log, in words, a table and a plot."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellsmith.common.arrays import row_medians
from cellsmith.common.names import matches
from cellsmith.common.records import Record
from cellsmith.logs.log import count_of
from cellsmith.logs.units import SECONDS_PER_DAY
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.capacity import from_charges, from_rests
from cellsmith.packs.replay.resistance import REFERENCE_C, from_steps, step_s
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.packs.replay.trend import NoFigureError, pooled
from cellsmith.reporting.figures import EXPORTED, OTHER, as_png, shared_legend, wide_figure
from cellsmith.reporting.tables import as_csv
from cellsmith.signals.basis import Basis

Source = Literal["own SOC", "OCV curve"]
RESTS_ON: dict[Source, str] = {
    "own SOC": "rests on the vehicle's own SOC",
    "OCV curve": "rests on the bundle's OCV curve",
}
WIDEST_RESTS = 1.12  # With an interval that reaches further, the vehicle's own SOC says more.
LIKELY_SHARES = (0.4, 1.25)  # Beyond these a rating, or a bundle, is another pack's.


class Period(Record):
    """A figure with its 95 % interval, over a stretch of time from the log's start."""

    from_s: float
    to_s: float
    readings: int
    value: float
    low: float
    high: float
    scatter: float  # The half-width as a share, without the error that all periods have.

    def words(self, unit: str) -> str:
        digits = max(3 - int(np.floor(np.log10(self.value))) - 1, 0)
        return f"{self.value:.{digits}f} {unit} ({self.low:.{digits}f} to {self.high:.{digits}f})"


@dataclass(frozen=True)
class Health:
    """What one log shows of its pack. A figure with no periods has a reason in their place."""

    capacity: tuple[Period, ...]  # In ampere-hours.
    source: Source | None
    no_capacity: str | None
    resistance: tuple[Period, ...]  # Of the whole pack, in milliohms.
    no_resistance: str | None
    step_s: float
    at_c: float | None  # The resistance's temperature. None: the log has no probe.
    series: int
    cell_v: float  # The median, which tells LFP from the other chemistries.
    rated_ah: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    readings: dict[str, list[list[float]]]  # For each figure, every reading's time and value.

    @property
    def temperature(self) -> str:
        return "an unknown temperature" if self.at_c is None else f"{self.at_c:g} °C"

    def sentences(self) -> list[str]:
        capacity, resistance = (
            f"No capacity: {self.no_capacity}.",
            f"No resistance: {self.no_resistance}.",
        )
        if self.source:
            last = self.capacity[-1]
            basis = count_of(last.readings, "charge" if self.source == "own SOC" else "pair")
            basis += " of rests" if self.source == "OCV curve" else ""
            day = int(last.to_s // SECONDS_PER_DAY) + 1
            capacity = (
                f"Capacity {last.words('Ah')}, from {basis} up to day {day}; "
                f"it {RESTS_ON[self.source]}."
            )
        if self.resistance:
            resistance = (
                f"Resistance {self.resistance[-1].words('mΩ')} for the pack, over steps of "
                f"{self.step_s:.0f} s at {self.temperature}."
            )
        return [capacity, resistance]

    def record(self) -> dict[str, Any]:
        """The latest figures, flat enough for a row of a table."""
        return {
            **_latest("capacity", "ah", self.capacity),
            "capacity_rests_on": self.source,
            "no_capacity": self.no_capacity,
            "rated_ah": self.rated_ah,
            **_latest("resistance", "mohm", self.resistance),
            "resistance_step_s": self.step_s,
            "resistance_at_c": self.at_c,
            "no_resistance": self.no_resistance,
            "series": self.series,
        }


def measure_health(log: PackLog, settings: ReplaySettings, spec: Basis | None = None) -> Health:
    """Measure the log as it is, with no bad sensors. `spec` is a bundle's, with its OCV curve."""
    readings, notes, warnings, no_capacity = _capacities(log, spec, settings.parallel)
    source = next(iter(readings), None)
    capacity = _periods(readings[source]) if source else ()
    try:
        steps, more = from_steps(log)
        resistance, no_resistance, notes = _periods(steps), None, [*notes, *more]
    except NoFigureError as error:
        steps, resistance, no_resistance = None, (), str(error)

    rated_ah = _rated_ah(log.name, settings)
    if rated_ah and capacity and not _is_likely(capacity[-1].value / rated_ah):
        warnings.append(
            f"its capacity is {capacity[-1].value / rated_ah:.0%} of the {rated_ah:g} Ah given, so "
            f"that is not taken as its rating; give its own with --rated-ah '{log.name}=AH'"
        )
        rated_ah = None
    tables = {"capacity_ah": readings[source] if source else None, "resistance_mohm": steps}
    has_temperature = bool(np.isfinite(log.temperatures_c).any())
    return Health(
        capacity=capacity,
        source=source,
        no_capacity=no_capacity,
        resistance=resistance,
        no_resistance=no_resistance,
        step_s=round(step_s(log), 1),
        at_c=REFERENCE_C if has_temperature else None,
        series=log.series or len(log.cell_names),
        cell_v=round(float(pd.Series(row_medians(log.possible_voltages_v())).median()), 2),
        rated_ah=rated_ah,
        notes=tuple(notes),
        warnings=tuple(warnings),
        readings={
            name: table[["time_s", "value"]].to_numpy().tolist()
            for name, table in tables.items()
            if table is not None
        },
    )


def _capacities(
    log: PackLog, spec: Basis | None, parallel: float
) -> tuple[dict[Source, pd.DataFrame], list[str], list[str], str | None]:
    """The readings of the better source, by its name; notes; warnings; and why there are none.

    Rests come first, since they alone do not take the vehicle's word.
    """
    readings: dict[Source, pd.DataFrame] = {}
    notes: list[str] = []
    warnings: list[str] = []
    causes = []
    try:
        readings["own SOC"], notes = from_charges(log)
    except NoFigureError as error:
        causes.append(str(error))
    if spec is None:
        causes.append("rests show a capacity only with a cell's OCV curve, from --bundle")
        return readings, notes, warnings, None if readings else "; ".join(causes)
    try:
        rests = from_rests(log, spec.ocv, new_ah := spec.capacity_ah * parallel)
        if not _is_likely(share := rests["value"].median() / new_ah):
            raise NoFigureError(
                f"its rests show {share:.0%} of the bundle's capacity; check --parallel, and that "
                "the bundle is of this cell"
            )
    except NoFigureError as error:
        notes.append(f"Its rests are not used: {error}.")
        return (
            readings,
            notes if readings else [],
            warnings,
            None if readings else f"{causes[0]}; {error}",
        )
    if not readings:
        return {"OCV curve": rests}, [], warnings, None
    own, rested = _periods(readings["own SOC"])[-1], _periods(rests)[-1]
    both = f"its own SOC gives {own.words('Ah')}, and its rests give {rested.words('Ah')}"
    if own.low > rested.high or own.high < rested.low:
        warnings.append(f"{both}, so that SOC is on another scale, or the bundle is another cell's")
    if rested.high > WIDEST_RESTS * rested.value:
        return readings, [*notes, f"The rests are too unsure to use: {both}."], warnings, None
    return {"OCV curve": rests}, [f"For comparison, {both}."], warnings, None


def _is_likely(share: float) -> bool:
    return LIKELY_SHARES[0] < share < LIKELY_SHARES[1]


def _rated_ah(name: str, settings: ReplaySettings) -> float | None:
    """The rating of the last pattern that fits the log's name, with or without its ending."""
    fitting = [ah for pattern, ah in settings.rated_ah.items() if is_rated_by(name, pattern)]
    return fitting[-1] if fitting else settings.capacity_ah


def is_rated_by(name: str, pattern: str) -> bool:
    return any(matches(one, [pattern]) for one in (PurePath(name).name, PurePath(name).stem))


def _periods(readings: pd.DataFrame) -> tuple[Period, ...]:
    return tuple(map(Period.model_validate, pooled(readings).round(4).to_dict("records")))


def _latest(figure: str, unit: str, periods: tuple[Period, ...]) -> dict[str, float | None]:
    parts = {"": "value", "_low": "low", "_high": "high"}
    return {
        f"{figure}{name}_{unit}": getattr(periods[-1], part) if periods else None
        for name, part in parts.items()
    }


def health_files(health: Health, log: PackLog) -> dict[str, bytes]:
    """The periods as a table and as a plot, if there are any."""
    rows = [
        {"figure": figure, "rests_on": rests_on, "from_date": log.clock(one.from_s)}
        | one.model_dump(exclude={"scatter"})
        for figure, rests_on, periods in (
            ("capacity_ah", health.source, health.capacity),
            ("resistance_mohm", "current steps", health.resistance),
        )
        for one in periods
    ]
    if not rows:
        return {}
    table = pd.DataFrame(rows)
    return {"health.csv": as_csv(table), "health.png": as_png(_plot(health, table, log))}


def _plot(health: Health, table: pd.DataFrame, log: PackLog) -> Figure:
    titles = {"resistance_mohm": f"Resistance of the pack at {health.temperature}, mΩ"}
    if health.source:
        titles["capacity_ah"] = f"Capacity, Ah, which {RESTS_ON[health.source]}"
    panels = table.groupby("figure")
    figure = wide_figure(0.6 + 2.5 * len(panels))
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, periods) in zip(all_axes, panels, strict=True):
        time_s, values = np.transpose(health.readings[name])
        axes.plot(time_s / SECONDS_PER_DAY, values, ".", color=OTHER, label="one reading")
        axes.errorbar(
            (periods["from_s"] + periods["to_s"]) / 2 / SECONDS_PER_DAY,
            periods["value"],
            [periods["value"] - periods["low"], periods["high"] - periods["value"]],
            fmt="o-",
            capsize=4,
            color=EXPORTED,
            label="a period, with its 95 % interval",
        )
        axes.set_title(titles[name], loc="left")
    axes.set_xlim(np.array([-0.02, 1.02]) * log.time_s[-1] / SECONDS_PER_DAY)
    axes.set_xlabel(f"Days from {log.start:%Y-%m-%d}" if log.start else "Days from the log's start")
    shared_legend(figure, "upper right")
    return figure
