"""Scores one vehicle's replay by cell and by mode, and reports it as tables, plots and a page.

The plots' time axes leave out the gaps in the log.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, IntArray, row_medians
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.health import Health, health_files
from cellsmith.packs.replay.inputs import usual_period_s
from cellsmith.packs.replay.ranking import Standing, rank_fleet
from cellsmith.packs.replay.running import PackReplay
from cellsmith.packs.replay.settings import BadSensors
from cellsmith.reporting.errors import summarise_errors
from cellsmith.reporting.figures import (
    BASELINE,
    EXPORTED,
    MEASURED,
    OTHER,
    as_pngs,
    shared_legend,
    wide_figure,
)
from cellsmith.reporting.pages import render_page
from cellsmith.reporting.tables import as_csv
from cellsmith.signals.scenarios import CHARGING, DRIVING, RESTING, label_scenarios

PAGE = "report.html"
NOTABLE_SHARE = 0.01
LOSSES = ("missing values", "broken lines")
HEAT_COLUMNS = 400
MOST_VIOLIN_POINTS = 5000
MOST_TRACE_POINTS = 6000
CELL_TICKS = 12

MODES = {DRIVING: "driving", CHARGING: "charging", RESTING: "idling"}
CHARGING_C_RATE = 0.02


@dataclass(frozen=True)
class VehicleReport:
    """One vehicle's results, small enough for a worker to send. A refused log has only `error`."""

    name: str
    summary: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    error: str | None = None
    verdict: str | None = None  # For a pack estimator, whose summary has no voltage errors.
    health: Health | None = None
    standing: Standing = field(default_factory=Standing)

    @property
    def is_replayed(self) -> bool:
        return "model" in self.summary

    def __str__(self) -> str:
        if self.error:
            return self.error
        lines = [self.verdict or f"{self.name}: {self._errors()}"]
        if self.health:
            capacity, resistance = self.health.sentences()
            lines.append(" ".join([capacity, *self.standing.of_capacity()]))
            lines.append(" ".join([resistance, *self.standing.of_resistance()]))
        return "\n  ".join(lines)

    def _errors(self) -> str:
        if not self.is_replayed:
            return "health only, since no model could be replayed."
        found = self.summary
        words = f"MAE {found['mae_mv']:.1f} mV and p95 {found['p95_mv']:.1f} mV "
        if found["cells"] == 1:
            words += "for the mean cell."
        else:
            words += (
                f"over {found['cells']} cells. The worst is {found['worst_cell']}, with an MAE of "
                f"{found['worst_cell_mae_mv']:.1f} mV, and {found['most_apart_cell']} is most "
                "unlike the rest."
            )
        if "bad_sensors" in found:
            words += (
                f" That is with {found['bad_sensors']}; as logged the MAE is "
                f"{found['sound_mae_mv']:.1f} mV."
            )
        return words


def with_page(
    report: VehicleReport, health: Health, log: PackLog, template: str, **values: Any
) -> VehicleReport:
    """Add the health and the page, which shows the report's plots. A fleet may rank it anew."""
    warnings = [*report.summary["warnings"], *health.warnings]
    report = replace(
        report,
        summary={**report.summary, "warnings": warnings},
        files={**report.files, **health_files(health, log)},
        health=health,
        standing=rank_fleet({report.name: health})[report.name],
    )
    values |= {"report": report, "images": report.files, "findings": log.findings}
    page = render_page("cellsmith.packs.replay", template, **values)
    return replace(report, files={PAGE: page.encode(), **report.files})


def report_health(name: str, log: PackLog, health: Health, cause: str) -> VehicleReport:
    """The report of a log through which no model could be run."""
    warnings = [f"no model was replayed: {cause.removesuffix('.')}", *reading_warnings(log)]
    summary = {"cells": len(log.cell_names), "rows": len(log.time_s), "warnings": warnings}
    return with_page(VehicleReport(name, summary), health, log, "health.html.j2")


def report_replay(
    name: str, replay: PackReplay, sensors: BadSensors, health: Health
) -> VehicleReport:
    errors_mv, modes = replay.errors_mv(), label_modes(replay.log, replay.pack_capacity_ah)
    by_mode, cells = mode_scores(replay, errors_mv, modes), cell_scores(replay, errors_mv, modes)
    groups, worst = by_mode.set_index("rows"), cells.loc[cells["mae_mv"].idxmax()]
    figures = groups.loc["all"].drop("readings").to_dict()
    for group in (*MODES.values(), "in trained range"):
        chosen = groups.loc[group, ["mae_mv", "p95_mv"]]
        figures |= chosen.add_prefix(f"{group.replace(' ', '_')}_").to_dict()
    summary = {
        "cells": len(cells),
        "rows": len(errors_mv),
        **{key: None if np.isnan(value) else round(value, 3) for key, value in figures.items()},
        "in_trained_range_share": round(float(replay.in_range.mean()), 4),
        "worst_cell": worst["cell"],
        "worst_cell_mae_mv": round(float(worst["mae_mv"]), 3),
        "most_apart_cell": cells["cell"][cells["own_mae_mv"].idxmax()],
        "model": replay.model,
        **({"bad_sensors": str(sensors)} if sensors.inputs else {}),
        "warnings": _warnings(replay),
    }
    drawn = {
        "violins.png": _violins(errors_mv, modes),
        "worst_cell.png": _trace(replay, int(worst.name)),
    }
    if len(cells) > 1:
        drawn |= {"heat_map.png": _heat_map(replay.log, errors_mv), "cells.png": _by_cell(cells)}
    tables = {"modes.csv": as_csv(by_mode.round(4)), "cells.csv": as_csv(cells.round(4))}
    return with_page(
        VehicleReport(name, summary, tables | as_pngs(drawn)),
        health,
        replay.log,
        "vehicle.html.j2",
        replay=replay,
        modes=by_mode,
        cells=cells.sort_values("mae_mv", ascending=False),
    )


def _warnings(replay: PackReplay) -> list[str]:
    shares = {
        "of the rows lie outside the model's trained range": 1 - replay.in_range.mean(),
        "of the readings got no answer from the C, and are not scored": np.isnan(
            replay.predicted_v
        ).mean(),
        "of the voltages are missing or impossible, and are not scored": np.isnan(
            replay.log.possible_voltages_v()
        ).mean(),
    }
    return [
        *(f"{100 * share:.0f} % {what}" for what, share in shares.items() if share > NOTABLE_SHARE),
        *reading_warnings(replay.log),
    ]


def reading_warnings(log: PackLog) -> list[str]:
    return [one.detail for one in log.findings if one.action != "repaired" or one.check in LOSSES]


def _heat_map(log: PackLog, errors_mv: FloatArray) -> Figure:
    figure = wide_figure(7.5)
    rows, count = errors_mv.shape
    column = np.arange(rows) * min(HEAT_COLUMNS, rows) // rows
    panels = {
        "Model less measurement": errors_mv,
        "The same, less the median cell's: what sets a cell apart": own_errors_mv(errors_mv),
    }
    for axes, (title, values) in zip(figure.subplots(2, sharex=True), panels.items(), strict=True):
        means_mv = pd.DataFrame(values).groupby(column).mean().to_numpy().T
        limit_mv = max(float(np.nanpercentile(np.abs(means_mv), 99.8)), 2.0)
        image = axes.imshow(
            means_mv,
            cmap="RdBu_r",
            vmin=-limit_mv,
            vmax=limit_mv,
            aspect="auto",
            interpolation="nearest",
            extent=(0, rows, count - 0.5, -0.5),
        )
        figure.colorbar(image, label="mV", extend="both", pad=0.01)
        axes.set(title=title, facecolor=OTHER)
        axes.set_yticks(*cell_ticks(log.cell_names), parse_math=False)
    _label_time(axes, log)
    return figure


def _violins(errors_mv: FloatArray, modes: IntArray) -> Figure:
    figure = wide_figure(3.8)
    axes, random = figure.subplots(), np.random.default_rng(0)
    for place, mode in enumerate(MODES):
        values_mv = errors_mv[modes == mode]
        if not len(values_mv := values_mv[np.isfinite(values_mv)]):
            continue
        low, *box, high = np.percentile(values_mv, [0.5, 5, 50, 95, 99.5])
        inner_mv = values_mv[(values_mv >= low) & (values_mv <= high)]
        if len(inner_mv) > 1 and np.ptp(inner_mv):
            drawn = random.choice(inner_mv, MOST_VIOLIN_POINTS)
            axes.violinplot([drawn], [place], widths=0.8, showextrema=False)
        axes.plot([place] * 3, box, "_-", color=MEASURED, markersize=14)
    axes.axhline(0, color=OTHER, linewidth=1)
    axes.set_xticks(range(len(MODES)), list(MODES.values()))
    axes.set(ylabel="Model less measurement, mV", xlim=(-0.5, len(MODES) - 0.5))
    return figure


def _by_cell(cells: pd.DataFrame) -> Figure:
    figure = wide_figure(3.2)
    axes = figure.subplots()
    axes.plot(cells["p95_mv"], "s", color=BASELINE, markersize=3, label="p95")
    axes.plot(cells["mae_mv"], "o", color=EXPORTED, markersize=3, label="MAE")
    axes.set_xticks(*cell_ticks(tuple(cells["cell"])), parse_math=False)
    axes.set(ylabel="Error, mV", ylim=(0, 1.1 * cells["p95_mv"].max() + 0.1))
    shared_legend(figure, "upper right")
    return figure


def _trace(replay: PackReplay, cell: int) -> Figure:
    figure = wide_figure(3.6)
    axes, log = figure.subplots(), replay.log
    rows = np.arange(0, len(log.time_s), len(log.time_s) // MOST_TRACE_POINTS + 1)
    measured_v = log.possible_voltages_v()[rows, cell]
    axes.plot(rows, measured_v, color=MEASURED, linewidth=0.7, label="measured")
    axes.plot(rows, replay.predicted_v[rows, cell], color=BASELINE, linewidth=0.7, label="model")
    axes.set_ylabel(f"{log.cell_names[cell][:40]}, V", parse_math=False)
    _label_time(axes, log)
    shared_legend(figure, "upper right")
    return figure


def cell_ticks(names: tuple[str, ...]) -> tuple[list[int], list[str]]:
    places = sorted(set(np.linspace(0, len(names) - 1, CELL_TICKS).round().astype(int).tolist()))
    return places, [names[place][-16:] for place in places]


def _label_time(axes: Axes, log: PackLog) -> None:
    rows = np.linspace(0, len(log.time_s) - 1, 7).astype(int)
    labels = [
        format(at, "%Y-%m-%d\n%H:%M")
        if (at := log.clock(time_s))
        else f"{time_s / SECONDS_PER_HOUR:.2f} h"
        for time_s in log.time_s[rows]
    ]
    axes.set_xticks(rows, labels)


def label_modes(log: PackLog, capacity_ah: float) -> IntArray:
    """Label each row's mode by the speed where there is one, and by the current elsewhere."""
    rows = pd.DataFrame({"current_a": log.current_a})
    by_current = label_scenarios(rows, capacity_ah, usual_period_s(log))
    if log.speed_kmh is None:
        return by_current
    standing = np.where(log.current_a > CHARGING_C_RATE * capacity_ah, CHARGING, RESTING)
    by_speed = np.where(log.speed_kmh == 0, standing, DRIVING)
    return np.where(np.isnan(log.speed_kmh), by_current, by_speed)


def figures(errors_mv: FloatArray) -> dict[str, float]:
    known_mv = errors_mv[np.isfinite(errors_mv)].astype(float)
    if not len(known_mv):
        return {"readings": 0, "mae_mv": np.nan, "p95_mv": np.nan, "bias_mv": np.nan}
    errors = summarise_errors([known_mv])
    return {
        "readings": errors.rows,
        "mae_mv": errors.mae_mv,
        "p95_mv": errors.p95_mv,
        "bias_mv": known_mv.mean(),
    }


def mode_scores(replay: PackReplay, errors_mv: FloatArray, modes: IntArray) -> pd.DataFrame:
    groups = {
        "all": np.ones(len(modes), bool),
        **{name: modes == mode for mode, name in MODES.items()},
        "in trained range": replay.in_range,
    }
    scores = pd.DataFrame([{"rows": n, **figures(errors_mv[rows])} for n, rows in groups.items()])
    if replay.sound_v is not None:
        sound_mv = replay.errors_mv(replay.sound_v)
        sound = pd.DataFrame([figures(sound_mv[rows]) for rows in groups.values()])
        scores = scores.join(sound[["mae_mv", "p95_mv"]].add_prefix("sound_"))
    return scores


def cell_scores(replay: PackReplay, errors_mv: FloatArray, modes: IntArray) -> pd.DataFrame:
    by_cell_mv = np.ascontiguousarray(errors_mv.T)
    scores = pd.DataFrame(map(figures, by_cell_mv))
    scores.insert(0, "cell", replay.log.cell_names)
    for mode, name in MODES.items():
        in_mode = pd.DataFrame(map(figures, by_cell_mv[:, modes == mode]))
        scores = scores.join(in_mode[["mae_mv", "p95_mv"]].add_prefix(f"{name}_"))
    own_mv = pd.DataFrame(np.abs(own_errors_mv(errors_mv))).mean()
    return scores.assign(own_mae_mv=own_mv.astype(float), soc_offset=replay.soc_offsets)


def own_errors_mv(errors_mv: FloatArray) -> FloatArray:
    """What is left of each cell's error without the part that the whole pack shares."""
    return errors_mv - row_medians(errors_mv)[:, None]
