"""A vehicle's figures over a range of time, as lists for a chart."""

import math

import numpy as np
from pydantic import Field

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.common.records import Record
from cellsmith.dashboard.summaries import NO_CELLS, WIDTHS_S, Series, Summary, floored
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S, MIN_PAUSE_S

USUAL_POINTS = 4000  # An hour at 1 Hz is still given sample by sample.
MOST_POINTS = 10_000
MOST_SAMPLES_READ = 20_000  # A range with more is read from summaries, so in whole minutes.
MOST_SUMMARIES_READ = 5000  # A range with more is read from wider ones, and has fewer points.
GAP_TO_SPACING = 3.0
# Readings are stored as 32-bit floats. So many decimals give back the number that was sent.
DECIMALS = {"voltage_v": 4, "temperature_c": 4, "coldest_c": 4, "hottest_c": 4}
USUAL_DECIMALS = 6
UNROUNDED = ("time_s", "current_a")

Values = list[float | None]


class History(Record):
    """A point is one sample or a summary of several. A figure with no value is null."""

    time_s: list[float] = Field(description="The mean time of the point's samples.")
    samples: list[int] = Field(description="How many samples the point stands for.")
    after_gap: list[bool] = Field(description="Whether samples are missing before the point.")
    soc: Values
    soc_min: Values
    soc_max: Values
    current_a: Values
    current_min_a: Values
    current_max_a: Values
    voltage_v: Values = Field(description="The pack's voltage.")
    voltage_min_v: Values
    voltage_max_v: Values
    coldest_c: Values
    temperature_c: Values = Field(description="The mean of the probes.")
    hottest_c: Values
    lowest_v: Values = Field(description="The lowest voltage of any cell.")
    mean_cell_v: Values
    highest_v: Values
    spread_v: Values = Field(description="The highest cell's voltage less the lowest's.")
    spread_max_v: Values
    capacity_ah: Values
    cell_voltage_v: Values | None = Field(None, description="This and the rest need `cell`.")
    cell_min_v: Values | None = None
    cell_max_v: Values | None = None
    cell_soc: Values | None = None
    cell_capacity_ah: Values | None = None


# The lists that hold a figure's extreme. Each other list is the mean of the figure of its name.
EXTREMES = {
    "soc_min": ("soc", "least"),
    "soc_max": ("soc", "most"),
    "current_min_a": ("current_a", "least"),
    "current_max_a": ("current_a", "most"),
    "voltage_min_v": ("voltage_v", "least"),
    "voltage_max_v": ("voltage_v", "most"),
    "coldest_c": ("coldest_c", "least"),
    "hottest_c": ("hottest_c", "most"),
    "lowest_v": ("lowest_v", "least"),
    "highest_v": ("highest_v", "most"),
    "spread_max_v": ("spread_v", "most"),
    "cell_min_v": ("cell_voltage_v", "least"),
    "cell_max_v": ("cell_voltage_v", "most"),
}


def history(series: Series, from_s: float, to_s: float, cell: int | None, points: int) -> History:
    """At most `points` points. `to_s` is not included, and cells are counted from 1."""
    cells = range(cell - 1, cell) if cell else NO_CELLS
    summary, step_s = _points(series, from_s, to_s, cells, points)
    times = summary.of("time_s")
    lists: dict[str, list] = {
        "samples": times.known.astype(int).tolist(),
        "after_gap": _after_gap(times, step_s).tolist(),
    }
    for name, field in History.model_fields.items():
        if name not in lists and (cell or field.is_required()):
            figure, statistic = EXTREMES.get(name, (name, "mean"))
            lists[name] = _listed(getattr(summary.of(figure), statistic), figure)
    return History(**lists)


def _points(
    series: Series, from_s: float, to_s: float, cells: range, points: int
) -> tuple[Summary, int]:
    """The points, and the time that each stands for, which is 0 if each is a sample."""
    if not (span := series.extent(from_s, to_s)):
        return Summary.joined((), cells), 0
    (from_s, to_s), minute_s, least_step_s = span, WIDTHS_S[0], 1
    if from_s <= (last_mean_s := series.mark_s("last_mean_s")):
        # Of thinned time, only the summaries of whole minutes still have the extremes.
        from_s, least_step_s = floored(from_s, minute_s), minute_s
        if floored(to_s, minute_s) <= last_mean_s:
            to_s = -floored(-to_s, minute_s)
    elif series.time_s(*span, skip=points) is None:
        return Summary.joined((piece.summary(cells) for piece in series.samples(*span)), cells), 0
    elif series.time_s(*span, skip=MOST_SAMPLES_READ) is not None:
        least_step_s = minute_s
    step_s = max(math.ceil((to_s - from_s) / (points - 1)), least_step_s)
    width_s = max(width_s for width_s in (1, *WIDTHS_S) if width_s <= step_s)
    if width_s > 1 and to_s - from_s > MOST_SUMMARIES_READ * width_s:
        width_s = next((wider_s for wider_s in WIDTHS_S if wider_s > width_s), width_s)
    step_s = math.ceil(step_s / width_s) * width_s
    return series.summary(from_s, to_s, step_s, cells), step_s


def _after_gap(times: Summary, step_s: int) -> BoolArray:
    """A gap is a silence that is longer than a step, and unusually long for this sender."""
    silences_s = times.least[1:] - times.most[:-1]
    usual_s = np.median(silences_s) if len(silences_s) else 0.0
    longest_s = np.clip(GAP_TO_SPACING * usual_s, MIN_PAUSE_S, DEFAULT_MAX_INTERVAL_S)
    return np.r_[False, silences_s > max(longest_s, step_s)][: len(times.least)]


def _listed(values: FloatArray, figure: str) -> Values:
    if figure not in UNROUNDED:
        values = values.round(DECIMALS.get(figure, USUAL_DECIMALS))
    return [value if math.isfinite(value) else None for value in values.tolist()]
