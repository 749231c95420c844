"""What the report and the console say of an exported estimator."""

from collections.abc import Collection

from cellsmith.bundle.description import cost_table, target_replay_table
from cellsmith.bundle.soc.check import MCMASTER_ROWS, SocExportCheck
from cellsmith.bundle.soc.mcmaster import entry_path
from cellsmith.bundle.soc.replay import OFFSET_C_RATE
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.embedded.soc.foxbms import adapter_path
from cellsmith.embedded.tolerance import SOC_STD_TOLERANCE_SHARE
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER
from cellsmith.scoring.sections import ExportSection, Table

DIFFERENCE = "Largest difference from Python, points"


def describe_soc_export(
    check: SocExportCheck, targets: TargetCheck, period_s: float, paths: Collection[str]
) -> ExportSection:
    tables = [
        _replays(check),
        _memory(check, targets.device.cells),
        cost_table(targets, period_s),
        target_replay_table(targets, DIFFERENCE),
        _adapters(check, paths),
    ]
    shown = tuple(table for table in tables if table is not None)
    return ExportSection(checked=check.c_checked, summary=_summary(check), tables=shown)


def _summary(check: SocExportCheck) -> str:
    largest = check.largest_difference_points
    within = f"within {largest:.5f} points of Python at all {check.rows:,} replayed rows"
    if check.c_checked:
        share = f"{100 * SOC_STD_TOLERANCE_SHARE:g} % of a filter's own deviation"
        return f"Its C and ONNX are {within} ({check.tolerance_points:g} is allowed, and {share})."
    return (
        f"The C is UNCHECKED, since no C compiler was found. {HOW_TO_GET_A_COMPILER} Then export "
        f"again. The ONNX is {within}."
    )


def _replays(check: SocExportCheck) -> Table:
    note = (
        "Each engine was given voltage, current and temperature, one row at a time: every test "
        f"log whole, and again from its middle with the current {OFFSET_C_RATE:g} C too high. "
        "The RMSE is the mean over the whole logs."
    )
    return Table(
        title="Replay of the test logs",
        note=f"{note} The C was built with {check.compiler}." if check.compiler else note,
        columns=("Engine", DIFFERENCE, "RMSE, points"),
        rows=tuple(
            (engine, f"{one.largest_difference_points:.5f}", f"{one.rmse_points:.2f}")
            for engine, one in check.replays.items()
        ),
    )


def _memory(check: SocExportCheck, cells: int) -> Table:
    size = check.footprint
    items = {
        "Constants: weights, settings and tables": size.constant_bytes,
        "Code, on this host": size.code_bytes,
        f"Stack of {check.name}_step, on this host": size.stack_bytes,
        "RAM for one cell": size.state_bytes,
        f"RAM for {cells:,} cells": cells * size.state_bytes,
    }
    return Table(
        title="Memory",
        note="The budget covers the constants.",
        columns=("What", "Bytes"),
        rows=tuple((what, f"{count:,}") for what, count in items.items() if count is not None),
    )


def _adapters(check: SocExportCheck, paths: Collection[str]) -> Table:
    foxbms, points = adapter_path(check.name), check.mcmaster_difference_points
    absent = "Left out: it is called once a second, and this estimator has another period"
    stand_ins = f"{foxbms}, tested against stand-in headers only"
    return Table(
        title="For other systems",
        note="Neither has been run in the system that it is for.",
        columns=("System", "In the bundle"),
        rows=(
            ("foxBMS 2", stand_ins if foxbms in paths else absent),
            (
                "McMaster's blind test",
                absent
                if points is None
                else f"{entry_path(check.name)}, within {points:.5f} points of Python over up to "
                f"{MCMASTER_ROWS:,} rows",
            ),
        ),
    )
