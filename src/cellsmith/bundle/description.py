"""What the report and the console say of the exported code."""

from cellsmith.bundle.check import ExportCheck
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER
from cellsmith.scoring.report import ExportSection, Table


def describe_export(check: ExportCheck, cells: int) -> ExportSection:
    return ExportSection(
        checked=check.c_checked,
        summary=summarise_check(check),
        tables=(_replays(check), _memory(check, cells)),
    )


def summarise_check(check: ExportCheck) -> str:
    largest_mv = max(replay.largest_difference_mv for replay in check.replays.values())
    within = f"within {largest_mv:.4f} mV of PyTorch at all {check.rows:,} test rows"
    if check.c_checked:
        return f"Its C and ONNX are {within} ({check.tolerance_mv} mV is allowed)."
    return (
        f"The C is UNCHECKED, since no C compiler was found. {HOW_TO_GET_A_COMPILER} Then export "
        f"again. The ONNX is {within}."
    )


def _replays(check: ExportCheck) -> Table:
    built = f" The C was built with {check.compiler}." if check.compiler else ""
    return Table(
        title="Replay of the test logs",
        note=f"Each engine was given current, temperature and SOC, one row at a time.{built}",
        columns=("Engine", "Largest difference from PyTorch, mV", "MAE, mV", "p95, mV"),
        rows=tuple(
            (
                engine,
                f"{replay.largest_difference_mv:.4f}",
                f"{replay.errors.mae_mv:.2f}",
                f"{replay.errors.p95_mv:.1f}",
            )
            for engine, replay in check.replays.items()
        ),
    )


def _memory(check: ExportCheck, cells: int) -> Table:
    size = check.footprint
    items = {
        "Constants: weights, scaling and tables": size.constant_bytes,
        "Code, on this host": size.code_bytes,
        "Flash in all, on this host": size.code_bytes and size.code_bytes + size.constant_bytes,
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
