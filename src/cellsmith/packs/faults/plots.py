"""An alarm's evidence, and the injection study's curves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.medians import row_medians
from cellsmith.common.thinning import evenly
from cellsmith.packs.faults.detector import Alarm
from cellsmith.packs.faults.injection import FAULTS
from cellsmith.packs.faults.scan import EPOCH, Scan
from cellsmith.packs.faults.settings import KINDS
from cellsmith.packs.faults.study import DETECTOR
from cellsmith.scoring.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MARKERS,
    MEASURED,
    OTHER,
    as_png,
    wide_figure,
)

MOST_POINTS = 1500
ROWS_AROUND = 60
SIZES = ("Sunk, mV", "Extra resistance, %", "Missing capacity, %", "Offset without load, mV")


def evidence(scan: Scan, alarm: Alarm) -> bytes:
    """What was logged on the left, and what the detector made of it on the right."""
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
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return as_png(figure)
