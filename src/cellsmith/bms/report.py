"""What a pack estimator's report adds to the SOC's: a plot of its outputs, and its C's tables."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from cellsmith.bms import export
from cellsmith.bms.export import BmsExportCheck
from cellsmith.bms.scores import BmsScores, BmsTrials
from cellsmith.bms.storage import FittedPack
from cellsmith.bundle.export_tables import export_section, memory_table, target_tables
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.reporting.figures import EXPORTED, MEASURED, SECOND, as_pngs, wide_figure
from cellsmith.reporting.sections import ExportSection
from cellsmith.reporting.tables import Table
from cellsmith.soc.description import DIFFERENCE
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.scoring.plots import draw_soc_plots
from cellsmith.soc.scoring.trials import SIGMAS


def draw_bms_plots(
    scores: BmsScores,
    fitted: Mapping[str, FittedPack],
    trials: BmsTrials,
    traced: Sequence[str] | None = None,
) -> dict[str, bytes]:
    """The plots by file name. Each `traced` estimator, by default all, has a folder of its own."""
    outputs = trials.outputs
    own = {
        f"{name}/outputs.png": draw_outputs(
            outputs[outputs["estimator"] == name], "reference", scores.looks[name].colour
        )
        for name in traced or fitted
    }
    return draw_soc_plots(scores, fitted, trials, traced) | as_pngs(own)


def draw_outputs(steps: pd.DataFrame, other_soc: str, colour: str = EXPORTED) -> Figure:
    """The outputs against `time_s`, beside `current_a` and the SOC in the column `other_soc`."""
    figure, time_h = wide_figure(10.0), steps["time_s"] / SECONDS_PER_HOUR
    soc, energy, limits, capacity, resistance = panels = figure.subplots(5, sharex=True)
    for axes, output, std, scale, label in (
        (soc, "soc", "soc_std", POINTS, "SOC, %"),
        (capacity, "capacity_ah", "capacity_std_ah", 1.0, "Capacity, Ah"),
        (resistance, "resistance_ratio", "resistance_std", 1.0, "Resistance ratio"),
    ):
        middle, reach = scale * steps[output], SIGMAS * scale * steps[std]
        axes.plot(time_h, middle, color=colour, label=output)
        axes.fill_between(time_h, middle - reach, middle + reach, color=colour, alpha=0.15, lw=0)
        axes.set_ylabel(label)
    soc.plot(time_h, POINTS * steps["usable_soc"], color=SECOND, lw=1, label="usable_soc")
    if steps[other_soc].notna().any():
        soc.plot(time_h, POINTS * steps[other_soc], "--", c=MEASURED, lw=0.8, label=other_soc)
    soc.set_ylim(-3, 103)
    capacity.plot(time_h, steps["usable_capacity_ah"], color=SECOND, label="usable_capacity_ah")
    energy.plot(time_h, steps["energy_wh"], color=colour, label="energy_wh")
    energy.set(ylabel="Energy, Wh", ylim=(0, None))
    limits.plot(time_h, steps["current_a"], color=MEASURED, lw=0.4, alpha=0.6, label="current_a")
    for direction, sign, shade in (("charge", 1, SECOND), ("discharge", -1, colour)):
        shortest, middle, longest = (sign * steps[f"{direction}_{s}s_a"] for s in (2, 10, 30))
        limits.plot(time_h, middle, color=shade, lw=1, label=f"{direction}_10s_a")
        limits.fill_between(time_h, shortest, longest, color=shade, alpha=0.2, lw=0)
    limits.set_ylabel("Current, A")
    resistance.set_xlabel("Time, h")
    for axes in panels:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    return figure


def describe_bms_export(
    check: BmsExportCheck, targets: TargetCheck, period_s: float, paths: Collection[str]
) -> ExportSection:
    tables = [
        _replays(check),
        _memory(check, targets),
        *target_tables(targets, period_s, DIFFERENCE),
    ]
    steps = max(one.steps for one in check.replays.values())
    largest = check.largest_difference_points
    within = f"within {largest:.5f} points of Python's SOC, in replays of up to {steps:,} steps"
    allowed = f"{export.TOLERANCE_POINTS:g} is allowed, and every other output is checked too"
    return export_section(check.c_checked, within, allowed, tables)


def _replays(check: BmsExportCheck) -> Table:
    note = (
        f"The C ran every test log whole, and the ONNX the first {export.ONNX_STEPS:,} steps of "
        "each, with key cycles put in. The check lets the usable SOC differ from Python's by "
        f"{export.USABLE_TOLERANCE_POINTS:g} points. Any output other than an SOC may differ by "
        f"{100 * export.TOLERANCE_SHARE:g} % of its value plus {100 * export.TOLERANCE_SHARE:g} % "
        "of its largest value. In a tipped step, rounding has changed a decision: the status may "
        f"then differ, and the other outputs by {export.TIPPED_FACTOR:g} times their tolerance. "
        f"At most {100 * export.TIPPED_SHARE:g} % of a log's steps may be tipped."
    )
    return Table(
        title="Replay of the test logs",
        note=f"{note} The C was built with {check.compiler}." if check.compiler else note,
        columns=("Engine", "Steps", DIFFERENCE, "Tipped steps"),
        rows=tuple(
            (
                name,
                f"{one.steps:,}",
                f"{one.largest_difference_points:.5f}",
                f"{one.tipped_steps:,}",
            )
            for name, one in check.replays.items()
        ),
    )


def _memory(check: BmsExportCheck, targets: TargetCheck) -> Table:
    items: dict[str, int | None] = {"Constants: weights, settings and tables": check.constant_bytes}
    for cost in targets.costs[:1]:
        cells, pack_bytes = targets.device.cells, cost.pack_state_bytes or 0
        items[f"RAM for {cells:,} cells on {cost.target}"] = pack_bytes + cells * cost.state_bytes
        if with_alarms := cost.state_bytes_with_alarms:
            items[f"RAM for {cells:,} cells with fault alarms"] = pack_bytes + cells * with_alarms
    return memory_table(items)
