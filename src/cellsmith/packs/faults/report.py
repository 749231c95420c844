"""The files of a fault report: a page that needs no other file, the plots, the alarms and the C."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray, row_medians
from cellsmith.common.columns import aligned
from cellsmith.common.names import matches
from cellsmith.common.progress import progress
from cellsmith.common.thinning import evenly
from cellsmith.embedded.firmware import QEMU_PORT
from cellsmith.packs.faults.detector import Alarm
from cellsmith.packs.faults.firmware import c_files, check_c
from cellsmith.packs.faults.scan import CAUTION, EPOCH, Scan
from cellsmith.packs.faults.settings import KINDS, NOTES, FaultSettings
from cellsmith.packs.faults.study import DETECTOR, FAULTS, detection, false_alarm_rates
from cellsmith.reporting.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MARKERS,
    MEASURED,
    OTHER,
    as_png,
    shared_legend,
    wide_figure,
)
from cellsmith.reporting.pages import render_page
from cellsmith.reporting.tables import as_csv

ALARMS_FILE = "fault_alarms.json"
C_FILES = ("c/faults.[ch]", "c/*/faults_*.[ch]", f"c/{QEMU_PORT}/*")
OWN_FILES = (ALARMS_FILE, "report.html", "evidence/[0-9][0-9][0-9]_*.png", *C_FILES)
MOST_PLOTS = 60  # For one log. Faults come before notes.
MOST_POINTS = 1500
ROWS_AROUND = 60
SIZES = ("Sunk, mV", "Extra resistance, %", "Missing capacity, %", "Offset without load, mV")


def report_files(scan: Scan) -> dict[str, bytes]:
    records, log = scan.records(), scan.log
    files = {ALARMS_FILE: json.dumps(records, indent=1).encode()}
    drawn = sorted(range(len(records)), key=lambda at: records[at]["kind"] in NOTES)[:MOST_PLOTS]
    for at in progress(drawn, "Drawing the evidence", unit="alarm"):
        png = records[at]["plot"] = evidence(scan, scan.alarms[at])
        files[f"evidence/{at + 1:03}_{records[at]['kind']}.png"] = png
    sources = c_files(len(log.cell_names), len(log.probe_names), scan.limits)
    page = _page("faults", scan=scan, alarms=records, c_check=check_c(scan))
    return files | {f"c/{name}": text for name, text in sources.items()} | {"report.html": page}


def is_replaceable(folder: Path) -> bool:
    """Whether it is new, empty, or holds an earlier report and nothing else."""
    if not folder.is_dir():
        return not folder.exists()
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    return not names or (ALARMS_FILE in names and all(matches(name, OWN_FILES) for name in names))


def study_files(trials: pd.DataFrame, false_alarms: pd.DataFrame) -> dict[str, bytes]:
    if trials.empty:
        return {}
    found, rates = detection(trials), false_alarm_rates(false_alarms)
    curves = detection_curves(found)
    page = _page(
        "study",
        logs=trials["log"].unique(),
        found=found.to_dict("records"),
        rates=rates,
        units={fault: unit for fault, (_, unit, _) in FAULTS.items()},
        curves=curves,
    )
    return {
        "study.html": page,
        "detection.png": curves,
        "detection.csv": as_csv(found),
        "false_alarms.csv": as_csv(rates),
    }


def study_overview(
    trials: pd.DataFrame, false_alarms: pd.DataFrame, settings: FaultSettings
) -> list[str]:
    if trials.empty:
        return []
    found = trials["delay_h"].notna().groupby(trials["method"]).agg(["sum", "size"])
    rows = [
        [method, "{} of {}".format(*found.loc[method]), f"{rate:.2f}"]
        for method, rate in false_alarm_rates(false_alarms)[["method", "faults_per_1000"]].values
    ]
    return [
        *aligned([["Method", "Faults found", "False alarms"], *rows]),
        f"The faults were injected into {'the' if settings.logs else 'simulated'} logs, at every "
        "size. False alarms are per 1,000 cell-hours.",
    ]


def _page(name: str, **values: object) -> bytes:
    page = render_page("cellsmith.packs.faults", f"{name}.html.j2", caution=CAUTION, **values)
    return page.encode()


def evidence(scan: Scan, alarm: Alarm) -> bytes:
    """Plot what was logged on the left, and what the detector made of it on the right."""
    log, kind = scan.log, KINDS.index(alarm.kind)
    figure = wide_figure(3.4)
    left, right = figure.subplots(1, 2)
    figure.suptitle(alarm.finding, parse_math=False)
    cell = log.cell_names.index(alarm.cell) if alarm.cell in log.cell_names else None
    shorted = alarm.kind == "self_discharge" and alarm.size >= scan.limits.jump_mv
    if kind < len(SIZES) and not shorted:
        rows = evenly(len(log.time_s), MOST_POINTS)
        apart_mv = _apart_mv(log.possible_voltages_v()[rows])
        _over_time(left, scan, alarm, log.time_s[rows], apart_mv, cell, "From the median cell, mV")
        rows = evenly(len(scan.judged_s), MOST_POINTS)
        sizes = scan.sizes[rows, kind]
        _over_time(right, scan, alarm, scan.judged_s[rows], sizes, cell, SIZES[kind])
    else:
        row = int(np.searchsorted(log.time_s, alarm.time_s))
        # A stuck reading may take many samples to show, and a long stop would squeeze them.
        reach = ROWS_AROUND * (1 if alarm.kind == "thermal" else 5)
        near = log.rows(slice(max(row - reach, 0), row + ROWS_AROUND))
        near = near.rows(near.time_s > alarm.time_s - 3600)
        near = near.rows(near.time_s <= alarm.time_s + max(alarm.time_s - near.time_s[0], 20))
        _over_time(left, scan, alarm, near.time_s, near.voltages_v, cell, "Voltage, V")
        if alarm.kind == "thermal":
            probe = None if cell is not None else log.probe_names.index(alarm.cell)
            _over_time(right, scan, alarm, near.time_s, near.temperatures_c, probe, "Probes, °C")
        else:
            apart_mv = _apart_mv(near.voltages_v)
            _over_time(right, scan, alarm, near.time_s, apart_mv, cell, "From the median cell, mV")
    for text in left.legend(fontsize="small").get_texts():
        text.set_parse_math(False)
    return as_png(figure)


def _apart_mv(voltages_v: FloatArray) -> FloatArray:
    return MILLIVOLTS_PER_VOLT * (voltages_v - row_medians(voltages_v)[:, None])


def _over_time(
    axes: Axes,
    scan: Scan,
    alarm: Alarm,
    time_s: FloatArray,
    values: FloatArray,
    own: int | None,
    label: str,
) -> None:
    start = np.datetime64(scan.log.start or EPOCH)
    times = start + (1000 * np.r_[time_s, alarm.time_s]).astype("timedelta64[ms]")
    others = pd.DataFrame(values if own is None else np.delete(values, own, axis=1))
    # Another faulty cell would set the scale, but in a thermal event every reading matters.
    tail, which = (0.0, "all others") if alarm.kind == "thermal" else (0.05, "90 % of the others")
    low, high = others.quantile([tail, 1 - tail], axis=1).to_numpy()
    axes.fill_between(times[:-1], low, high, color=OTHER, alpha=0.4, label=which)
    if own is not None:
        axes.plot(times[:-1], values[:, own], ".", color=EXPORTED, markersize=3, label=alarm.cell)
    axes.axvline(times[-1], color=LIMIT, linestyle="--", label="alarm")
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_ylabel(label)


def detection_curves(detection: pd.DataFrame) -> bytes:
    faults = [fault for fault in detection["fault"].unique() if FAULTS[fault][1]]
    figure = wide_figure(5)
    grid = figure.subplots(2, len(faults), sharex="col", squeeze=False)
    for (found, delay), fault in zip(grid.T, faults, strict=True):
        methods = detection[detection["fault"] == fault].groupby("method", sort=False)
        for at, (method, rows) in enumerate(methods):
            colour = EXPORTED if method == DETECTOR else (MEASURED, BASELINE)[at % 2]
            style = {"color": colour, "marker": MARKERS[at % len(MARKERS)], "label": method}
            found.plot(rows["size"], 100 * rows["found"], **style)
            delay.plot(rows["size"], rows["delay_h"], **style)
        found.set(title=fault, ylim=(-5, 105))
        delay.set(xlabel=FAULTS[fault][1], ylim=(0, None))
    grid[0, 0].set_ylabel("Found, %")
    grid[1, 0].set_ylabel("Median delay, h")
    shared_legend(figure)
    return as_png(figure)
