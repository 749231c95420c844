"""What the report and the console say of an exported estimator."""

from collections.abc import Collection

from cellsmith.bundle.export_tables import export_section, memory_table, target_tables
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.reporting.sections import ExportSection
from cellsmith.reporting.tables import Table
from cellsmith.soc.export import MCMASTER_ROWS, OFFSET_C_RATE, SocExportCheck
from cellsmith.soc.foxbms import adapter_path
from cellsmith.soc.mcmaster import entry_path

DIFFERENCE = "Largest difference from Python, points"


def describe_soc_export(
    check: SocExportCheck, targets: TargetCheck, period_s: float, paths: Collection[str]
) -> ExportSection:
    tables = [
        _replays(check),
        _memory(check, targets.device.cells),
        *target_tables(targets, period_s, DIFFERENCE),
        _adapters(check, paths),
    ]
    largest = check.largest_difference_points
    within = f"within {largest:.5f} points of Python at all {check.rows:,} replayed rows"
    allowed = f"{check.tolerance_points:g} is allowed"
    return export_section(check.c_checked, within, allowed, tables)


def _replays(check: SocExportCheck) -> Table:
    note = (
        "Each engine was given voltage, current and temperature, one row at a time: every test "
        f"log whole, and again from its middle with the current {OFFSET_C_RATE:g} C too high. "
        f"That makes {check.rows:,} rows. The RMSE is the mean over the whole logs alone."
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
        "Code, built for this computer": size.code_bytes,
        f"Stack of {check.name}_step, built for this computer": size.stack_bytes,
        "RAM for one cell": size.state_bytes,
        f"RAM for {cells:,} cells": cells * size.state_bytes,
    }
    return memory_table(items)


def _adapters(check: SocExportCheck, paths: Collection[str]) -> Table:
    foxbms, points = adapter_path(check.name), check.mcmaster_difference_points
    absent = "Left out: it is called once a second, and this estimator has another period"
    stand_ins = f"{foxbms}, tested against stand-in headers only"
    return Table(
        title="For other systems",
        note="These adapters fit the estimator to other software. Neither has been run in it.",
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
