"""What the report and the console say of the exported code."""

from cellsmith.bundle.check import ExportCheck
from cellsmith.bundle.replay import Replay
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.embedded.cost import COST_COLUMNS, load_note
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER
from cellsmith.models.tracking import TRACKER_BYTES
from cellsmith.scoring.sections import ExportSection, Table

REPLAY_COLUMNS = ("Largest difference from PyTorch, mV", "MAE, mV", "p95, mV")


def describe_export(check: ExportCheck, targets: TargetCheck, period_s: float) -> ExportSection:
    tables = [
        _replays(check),
        _integer_replays(check),
        _tracking(check),
        _power(check),
        _memory(check, targets.device.cells),
        cost_table(targets, period_s),
        target_replay_table(targets, REPLAY_COLUMNS[0]),
    ]
    shown = tuple(table for table in tables if table is not None)
    return ExportSection(checked=check.c_checked, summary=summarise_check(check), tables=shown)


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
    note = "Each engine was given current, temperature and SOC, one row at a time."
    replays = dict(check.replays)
    if check.compiler:
        note += f" The C was built with {check.compiler}."
    if raw := check.raw_rate:
        replays[f"C on the raw samples, with dt_s = {raw.dt_s:g}"] = raw
        note += f" The last line is of {raw.errors.rows:,} samples in {raw.errors.logs} logs."
    return Table(
        title="Replay of the test logs",
        note=note,
        columns=("Engine", *REPLAY_COLUMNS),
        rows=tuple((engine, *_figures(replay)) for engine, replay in replays.items()),
    )


def _integer_replays(check: ExportCheck) -> Table | None:
    if not check.integer:
        return None
    return Table(
        title="Integer variants",
        note="Their layers equal the integer reference bit for bit on every test row. They are "
        "another model than the float one, so the limit of 0.05 mV does not hold for them.",
        columns=("Weights", "Constants, B", *REPLAY_COLUMNS),
        rows=tuple(
            (format, f"{replay.constant_bytes:,}", *_figures(replay))
            for format, replay in check.integer.items()
        ),
    )


def _tracking(check: ExportCheck) -> Table:
    title = "Tracking, from past measured voltage"
    if (tracking := check.tracking) is None:
        note = "It is left out: export.tracking is off, or the budget has no room for it."
        return Table(title=title, note=note, columns=(), rows=())
    exported = tracking.models[tracking.exported]
    note = (
        f"MAE / p95 in mV on {exported.open_loop.rows:,} test rows. A forecast knows the current "
        "up to its row, and the voltage only up to that long before. Each model's tracker was "
        "tuned on the validation logs, and starts every log knowing nothing. "
    )
    if tracking.largest_difference_mv is None:
        note += "Its C is UNCHECKED."
    else:
        note += f"The tracking C is within {tracking.largest_difference_mv:.4f} mV of Python."
    roles = {tracking.baseline: " (baseline)", tracking.exported: " (exported)"}
    return Table(
        title=title,
        note=note,
        columns=("Model", "Open loop", *(f"{label[:-1]} s ahead" for label in exported.ahead)),
        rows=tuple(
            (
                name + roles[name],
                *(f"{e.mae_mv:.2f} / {e.p95_mv:.1f}" for e in (one.open_loop, *one.ahead.values())),
            )
            for name, one in tracking.models.items()
        ),
    )


def _power(check: ExportCheck) -> Table | None:
    if (power := check.power) is None:
        return None
    if power.constant_bytes is None:
        note = "Their C is left out: export.power is off, or the budget has no room for it."
    elif power.largest_difference_a is None:
        note = "Their C is UNCHECKED."
    else:
        note = (
            f"Their C has {power.constant_bytes} bytes of constants. It is within "
            f"{power.largest_difference_a:.3f} A of Python on {power.limits:,} limits from the "
            f"test logs, of which voltage set {power.by_voltage:,}."
        )
    margin = power.settings.margin
    note += (
        f" A limit keeps a margin of {1000 * margin.base_v:.0f} mV and "
        f"{100 * margin.per_dynamic_v:.0f} % of the dynamic voltage, and more in a cold or nearly "
        "empty cell."
    )
    if (sustained := power.settings.sustained) is None:
        return Table(title="Power limits", note=note, columns=(), rows=())
    loads_a = enumerate(zip(sustained.discharge_a, sustained.charge_a, strict=True))
    return Table(
        title="Power limits",
        note=f"{note} It keeps {sustained.feature} near the training logs', within these sizes.",
        columns=("Temperature, °C", "Discharge, A", "Charge, A"),
        rows=tuple(
            (f"{sustained.coldest_c + i * sustained.spacing_c:.0f}", *(f"{a:.1f}" for a in pair))
            for i, pair in loads_a
        ),
    )


def _figures(replay: Replay) -> tuple[str, ...]:
    errors = replay.errors
    return f"{replay.largest_difference_mv:.4f}", f"{errors.mae_mv:.2f}", f"{errors.p95_mv:.1f}"


def cost_table(targets: TargetCheck, period_s: float) -> Table:
    notes = [load_note(targets.device, period_s)] if targets.costs else ["None was emulated."]
    return Table(
        title="Cost on emulated controllers",
        note=" ".join([*notes, *targets.notes]),
        columns=("Target, variant and entry", *COST_COLUMNS) if targets.costs else (),
        rows=tuple(
            (
                f"{cost.target} {cost.variant} {cost.entry}",
                *(f(cost) for f in COST_COLUMNS.values()),
            )
            for cost in targets.costs
        ),
    )


def target_replay_table(targets: TargetCheck, difference_column: str) -> Table | None:
    if not targets.replays:
        return None
    verdicts = {True: "yes", False: "NO", None: "the host has no FMA"}
    return Table(
        title="Replay on emulated controllers",
        note=f"Built with {' and '.join(dict.fromkeys(one.compiler for one in targets.replays))}.",
        columns=("Target and variant", "Test rows", difference_column, "Same bits as the host"),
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


def _memory(check: ExportCheck, cells: int) -> Table:
    size = check.footprint
    items = {
        "Constants: weights, scaling and tables": size.constant_bytes,
        "Constants of the tracker, if it is used": check.tracking and check.tracking.constant_bytes,
        "Code, on this host": size.code_bytes,
        "Flash in all, on this host": size.code_bytes and size.code_bytes + size.constant_bytes,
        f"Stack of {check.name}_step, on this host": size.stack_bytes,
        "RAM for one cell": size.state_bytes,
        "RAM for one cell's tracker, if it is used": check.tracking and TRACKER_BYTES,
        f"RAM for {cells:,} cells": cells * size.state_bytes,
    }
    return Table(
        title="Memory",
        note="The budget covers the constants.",
        columns=("What", "Bytes"),
        rows=tuple((what, f"{count:,}") for what, count in items.items() if count is not None),
    )
