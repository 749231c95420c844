"""What the report says in the same way of every kind of exported code."""

from collections.abc import Iterable, Mapping

from cellsmith.bundle.target_check import SOFT_FLOAT_ROWS, TargetCheck
from cellsmith.embedded.cost import cost_columns, load_note
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER
from cellsmith.reporting.sections import ExportSection
from cellsmith.reporting.tables import Table


def export_section(
    c_checked: bool, within: str, allowed: str, tables: Iterable[Table | None]
) -> ExportSection:
    """The report's section on the exported code.

    `within` says how near the code is to its reference, and `allowed` how near it must be.
    """
    summary = f"Its C and ONNX are {within} ({allowed})."
    if not c_checked:
        summary = (
            f"The C is UNCHECKED, since no C compiler was found. {HOW_TO_GET_A_COMPILER} Then "
            f"export again. The ONNX is {within}."
        )
    return ExportSection(checked=c_checked, summary=summary, tables=tuple(filter(None, tables)))


def memory_table(sizes_bytes: Mapping[str, int | None]) -> Table:
    return Table(
        title="Memory",
        note="Only the constants count against the byte budget.",
        columns=("What", "Bytes"),
        rows=tuple((what, f"{size:,}") for what, size in sizes_bytes.items() if size is not None),
    )


def target_tables(
    targets: TargetCheck, period_s: float, difference_column: str
) -> list[Table | None]:
    return [_costs(targets, period_s), _replays(targets, difference_column)]


def _costs(targets: TargetCheck, period_s: float) -> Table:
    columns, loads = cost_columns(targets.costs), load_note(targets.device, period_s, targets.costs)
    notes = [loads if targets.costs else "No controller was emulated."]
    return Table(
        title="Cost on emulated controllers",
        note=" ".join([*notes, *targets.notes]),
        columns=("Target, variant and entry", *columns) if targets.costs else (),
        rows=tuple(
            (
                f"{cost.target} {cost.variant} {cost.entry}",
                *(f(cost) for f in columns.values()),
            )
            for cost in targets.costs
        ),
    )


def _replays(targets: TargetCheck, difference_column: str) -> Table | None:
    if not targets.replays:
        return None
    verdicts = {True: "yes", False: "NO", None: "the host has no FMA"}
    return Table(
        title="Replay on emulated controllers",
        note=f"Built with {' and '.join(dict.fromkeys(one.compiler for one in targets.replays))}. "
        "Each target replays the opening rows of the test logs, scored or not: as many as "
        f"export.emulated_rows allows, and with soft floats at most {SOFT_FLOAT_ROWS:,}. The host "
        "is the computer that made this report. A target with no fused multiply-add (FMA) is "
        "compared with the host's plain C99 build.",
        columns=("Target and variant", "Rows replayed", difference_column, "Same bits as the host"),
        rows=tuple(
            (
                f"{one.target} {one.variant}",
                f"{one.rows:,}",
                f"{one.largest_difference_points:.5f}"
                if one.largest_difference_mv is None
                else f"{one.largest_difference_mv:.4f}",
                verdicts[one.same_bits_as_host],
            )
            for one in targets.replays
        ),
    )
