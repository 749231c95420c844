"""One pack's log, or one cell's, through the C of a pack estimator, and the report of that."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellsmith.bms.along_log import flag_warnings, run_c, steps_of
from cellsmith.bms.faults import ALARM_SIZES, AlarmLimits, CellAlarm, alarm_finding
from cellsmith.bms.outputs import CELL_OUTPUTS, PACK_OUTPUTS
from cellsmith.bms.report import draw_outputs
from cellsmith.bms.spec import MOST_CELLS, PackConfig
from cellsmith.bms.target import refuse_unusable
from cellsmith.bundle.inputs import read_rows
from cellsmith.bundle.storage import Bundle
from cellsmith.cell.constants import LONGEST_STEP_S, SHORTEST_STEP_S
from cellsmith.common.arrays import BoolArray, FloatArray, row_medians
from cellsmith.common.errors import InputError
from cellsmith.common.thinning import evenly
from cellsmith.logs.headers import NotALogError
from cellsmith.logs.log import UnreadableError, count_of
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.health import measure_health
from cellsmith.packs.replay.inputs import logged_inputs, read_vehicle, with_bad_sensors
from cellsmith.packs.replay.report import VehicleReport, cell_ticks, reading_warnings, with_page
from cellsmith.packs.replay.running import refuse_unfit
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.packs.samples import MEAN_CELL
from cellsmith.reporting.figures import EXPORTED, as_pngs, wide_figure
from cellsmith.reporting.tables import as_csv
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.scoring.trials import SIGMAS

PLOTTED_ROWS = 3000


@dataclass(frozen=True, eq=False)
class _Steps:
    """A log with a row for each tick. Those that are not `sampled` only carry the current."""

    log: PackLog
    dt_s: FloatArray
    off_s: FloatArray
    sampled: BoolArray
    warnings: list[str]


def replay_estimates(
    name: str, location: str | None, bundle: Bundle, settings: ReplaySettings
) -> VehicleReport:
    if settings.soc or "soc" in settings.sensors.inputs:
        raise InputError("a pack estimator finds its own SOC, so give no option for that.")
    steps = _read(location, bundle, settings)
    log, sampled = steps.log, steps.sampled
    config, series = _given(steps, bundle, settings)
    found = run_c(bundle, series, config, with_cells=True)
    table = pd.DataFrame({"time_s": log.time_s, **{name: found[name] for name in PACK_OUTPUTS}})
    table["status"] = found["status"].astype(int)
    table["lowest_cell_soc"] = found["cell_soc"].min(axis=1)
    table["highest_cell_soc"] = found["cell_soc"].max(axis=1)
    table["logged_soc"] = np.nan if log.soc is None else log.soc
    table = table[sampled]
    last = {one: found[f"cell_{one}"][sampled][-1].astype(float) for one in CELL_OUTPUTS}
    cells = pd.DataFrame({"cell": log.cell_names, **last})

    end, apart = table.iloc[-1], POINTS * (table["soc"] - table["logged_soc"]).dropna()
    kept = ("soc", "soc_std", "capacity_ah", "capacity_std_ah", "resistance_ratio")
    flags = flag_warnings(table["status"].to_numpy(), table["time_s"].to_numpy())
    summary = {
        "cells": len(cells),
        "rows": len(table),
        **{one: round(float(end[one]), 4) for one in kept},
        "soc_spread_points": round(POINTS * float(np.ptp(cells["soc"])), 2),
        "rms_from_logged_points": round(float((apart**2).mean() ** 0.5), 2) if len(apart) else None,
        "smallest_cell": cells["cell"][cells["capacity_ah"].idxmin()],
        "all_well_share": round(float((table["status"] == 0).mean()), 4),
        "model": f"'{bundle.manifest.candidate}' of the bundle {bundle.folder.name}",
        **({"bad_sensors": str(settings.sensors)} if settings.sensors.inputs else {}),
        "alarms": (alarms := _alarms(found, log) if config.alarms else []),
        "warnings": [*alarms, *flags, *steps.warnings],
    }
    report = VehicleReport(name, summary, verdict=_verdict(name, summary))
    shown = table.assign(current_a=log.current_a[sampled]).iloc[evenly(len(table), PLOTTED_ROWS)]
    figures = {"outputs.png": draw_outputs(shown, "logged_soc"), "cells.png": _by_cell(cells)}
    plots = as_pngs(figures)
    tables = {"estimates.csv": as_csv(table.round(5)), "cells.csv": as_csv(cells.round(5))}
    health = measure_health(log.rows(sampled), settings, bundle.manifest.spec)
    report = replace(report, files=tables | plots)
    return with_page(report, health, log, "estimates.html.j2", cells=cells)


def _read(location: str | None, bundle: Bundle, settings: ReplaySettings) -> _Steps:
    """A log with neither cells nor a pack's voltage is of one cell, read as `predict` reads it."""
    spec = bundle.manifest.spec
    try:
        log = read_vehicle(location, settings)
    except UnreadableError as error:
        if not (location and isinstance(error.__cause__, NotALogError)):
            raise
        return _read_one_cell(location, bundle, settings)
    since_s, starts = np.diff(log.time_s, prepend=log.time_s[0]), logged_inputs(log).starts
    dt_s = np.where(starts, spec.period_s, since_s).clip(SHORTEST_STEP_S)
    off_s = (since_s - dt_s).clip(0.0, LONGEST_STEP_S)
    warnings = reading_warnings(log)
    if log.cell_names == (MEAN_CELL,):
        warnings.append(
            f"the energy and limits are of its mean cell, one of {log.series} in series"
        )
    return _Steps(log, dt_s, off_s, np.ones(len(dt_s), bool), warnings)


def _read_one_cell(location: str, bundle: Bundle, settings: ReplaySettings) -> _Steps:
    spec = bundle.manifest.spec
    rows, warnings = read_rows(location, spec, settings.reading, settings.temperature_c)
    steps = steps_of(rows, spec)
    refuse_unusable(steps.assign(current_a=steps["current_a"] / settings.parallel), spec, "its log")
    log = PackLog(
        Path(location).name,
        time_s=steps["time_s"].to_numpy(),
        current_a=steps["current_a"].to_numpy(),
        voltages_v=steps[["voltage_v"]].to_numpy(),
        temperatures_c=steps[["temperature_c"]].to_numpy(),
        cell_names=("cell",),
        probe_names=("probe",),
    )
    dt_s, off_s, sampled = (steps[one].to_numpy() for one in ("dt_s", "off_s", "measured"))
    return _Steps(log, dt_s, off_s, sampled, warnings)


def _given(
    steps: _Steps, bundle: Bundle, settings: ReplaySettings
) -> tuple[PackConfig, dict[str, FloatArray]]:
    """The pack's configuration, and its readings with any bad sensors."""
    log, spec, parallel = steps.log, bundle.manifest.spec, settings.parallel
    if (cells := len(log.cell_names)) >= MOST_CELLS:
        raise InputError(f"it has {cells:,} cells, which is more than a pack estimator takes.")
    if not log.probe_names and settings.temperature_c is not None:
        log = replace(log, temperatures_c=np.full((len(log.time_s), 1), settings.temperature_c))
    inputs, probes_c, sensors = logged_inputs(log, parallel), log.temperatures_c, settings.sensors
    refuse_unfit(spec, inputs, settings)
    if sensors.inputs:
        inputs = with_bad_sensors(inputs, sensors, log.cell_names, parallel, spec.capacity_ah)
        probes_c = inputs.temperature_c if "temperature_c" in sensors.inputs else probes_c
    series = {"dt_s": steps.dt_s, "off_s": steps.off_s, "voltage_v": log.voltages_v}
    series["current_a"] = parallel * inputs.current_a
    probes, probe_of_cell = probes_c.shape[1], None
    if probes not in (0, 1, cells):
        # The log does not say which probe is where, so every cell is given their median.
        probes_c = np.column_stack([probes_c, row_medians(probes_c)])
        probes, probe_of_cell = probes + 1, (probes,) * cells
    if probes:
        series["temperature_c"] = pd.DataFrame(probes_c).ffill().to_numpy()
    changes = {"cells": cells, "probes": probes, "probe_of_cell": probe_of_cell}
    return bundle.manifest.model.config.changed(
        **changes, parallel=parallel, alarms=AlarmLimits() if cells > 1 else None
    ), series


def _alarms(found: dict[str, FloatArray], log: PackLog) -> list[str]:
    """A sentence for each alarm that a cell ever had, as it was when it was first raised."""
    bits, raised = found["cell_alarms"].astype(np.uint8), []
    for alarm, size in zip(CellAlarm, ALARM_SIZES, strict=True):
        stands = bits & alarm.value > 0
        for cell in np.flatnonzero(stands.any(axis=0)):
            row = stands[:, cell].argmax()
            finding = alarm_finding(str(alarm.name).lower(), found[f"cell_{size}"][row, cell])
            raised.append((log.time_s[row], f"{log.cell_names[cell]} {finding}"))
    return [f"alarm at {time_s:,.0f} s: {words}" for time_s, words in sorted(raised)]


def _verdict(name: str, found: dict) -> str:
    words = (
        f"{name}: {count_of(found['cells'], 'cell')}, at the end with an SOC of "
        f"{POINTS * found['soc']:.1f} ± {SIGMAS * POINTS * found['soc_std']:.1f} %, a capacity of "
        f"{found['capacity_ah']:.4g} ± {SIGMAS * found['capacity_std_ah']:.2g} Ah and "
        f"{found['resistance_ratio']:.2f} times the trained resistance."
    )
    if found["cells"] > 1:
        words += (
            f" Their SOCs span {found['soc_spread_points']:.1f} points, and "
            f"{found['smallest_cell']} has the least capacity."
        )
    if (apart := found["rms_from_logged_points"]) is not None:
        words += f" The logged SOC is {apart:.1f} points away, as an RMS."
    return words + (f" That is with {found['bad_sensors']}." if "bad_sensors" in found else "")


def _by_cell(cells: pd.DataFrame) -> Figure:
    figure = wide_figure(6.0)
    panels = {
        "SOC, %": POINTS * cells[["soc", "soc_std"]],
        "Capacity, Ah": cells[["capacity_ah", "capacity_std_ah"]],
        "Resistance ratio": cells[["resistance_ratio", "resistance_std"]],
    }
    for axes, (label, table) in zip(figure.subplots(3, sharex=True), panels.items(), strict=True):
        value, std = table.to_numpy().T
        axes.errorbar(cells.index, value, SIGMAS * std, fmt="o", ms=3, lw=0.5, color=EXPORTED)
        axes.set_ylabel(label)
    axes.set_xticks(*cell_ticks(tuple(cells["cell"])), parse_math=False)
    return figure
