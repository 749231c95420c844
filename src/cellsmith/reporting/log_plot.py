"""Draws a log as it was understood."""

import numpy as np
from matplotlib.axes import Axes

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.logs.charge import gap_charge_ah, interval_charge_ah
from cellsmith.logs.log import Log
from cellsmith.reporting.figures import BASELINE, EXPORTED, as_png, wide_figure

GAP = "#d5d9dd"
MOST_POINTS = 4000
MOST_GAPS = 500


def plot_png(log: Log, title: str) -> bytes:
    samples = log.samples
    time_s = samples["time_s"].to_numpy()
    unit, unit_s = ("h", SECONDS_PER_HOUR) if time_s[-1] > 2 * SECONDS_PER_HOUR else ("s", 1.0)
    time, gaps = time_s / unit_s, np.flatnonzero(np.diff(samples["segment"]))
    charge_ah = interval_charge_ah(samples) + np.nan_to_num(gap_charge_ah(samples))
    signals = {
        "Voltage, V": samples["voltage_v"].to_numpy(),
        "Current, A\n(positive charges)": samples["current_a"].to_numpy(),
        "Net charge, Ah": np.r_[0.0, np.cumsum(charge_ah)],
        "Temperature, °C": samples["temperature_c"].to_numpy(),
    }
    signals = {label: values for label, values in signals.items() if not np.isnan(values).all()}
    figure = wide_figure(0.8 + 1.9 * len(signals))
    panels = dict(zip(signals, figure.subplots(len(signals), sharex=True), strict=True))

    def draw(axes: Axes, values: FloatArray, **style: object) -> None:
        axes.plot(*_outline(time, values, gaps), **{"linewidth": 0.9, **style})  # type: ignore[arg-type]

    for label, axes in panels.items():
        draw(axes, signals[label], color=EXPORTED, zorder=3)
        axes.set_ylabel(label)
        axes.ticklabel_format(useOffset=False)
        for row in gaps[:MOST_GAPS]:
            axes.axvspan(time[row], time[row + 1], color=GAP)
    if log.cell_voltages is not None and (axes := panels.get("Voltage, V")):
        draw(axes, log.cell_voltages.min(axis=1).to_numpy(), color=BASELINE)
        draw(axes, log.cell_voltages.max(axis=1).to_numpy(), color=BASELINE)
        axes.legend(axes.lines[:2], ["As read", "Lowest and highest cell"], fontsize="small")
    if len(counter_ah := samples["counter_ah"].dropna()):
        axes = panels["Net charge, Ah"]
        draw(
            axes, samples["counter_ah"].to_numpy() - counter_ah.iloc[0], color=BASELINE, linewidth=2
        )
        axes.legend(axes.lines, ["From the current", "The file's counter"], fontsize="small")
    figure.axes[-1].set_xlabel(f"Time, {unit}" + " (gaps are grey)" * bool(len(gaps)))
    figure.suptitle(title, parse_math=False)
    return as_png(figure)


def _outline(time: FloatArray, values: FloatArray, gaps: np.ndarray) -> tuple[FloatArray, ...]:
    """A line that breaks at gaps. A long one keeps each stretch's extremes, and so every spike."""
    rows = np.arange(len(time))
    if (width := len(time) // MOST_POINTS) > 2:
        starts = rows[: len(time) - width + 1 : width]
        stretches = values[: len(starts) * width].reshape(-1, width)
        lowest = np.nan_to_num(stretches, nan=np.inf).argmin(axis=1)
        highest = np.nan_to_num(stretches, nan=-np.inf).argmax(axis=1)
        tail = rows[len(starts) * width - 1 :]
        rows = np.unique(np.r_[0, starts + lowest, starts + highest, gaps, gaps + 1, tail])
    breaks = np.searchsorted(rows, gaps + 1)
    return tuple(np.insert(series[rows], breaks, np.nan) for series in (time, values))
