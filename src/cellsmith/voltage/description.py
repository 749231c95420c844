"""What the report and the console say of the exported code."""

from cellsmith.bundle.export_tables import export_section, memory_table, target_tables
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.cell.held import HOLD_S
from cellsmith.cell.tracker import TRACKER_BYTES
from cellsmith.embedded.tolerance import TOLERANCE_MV
from cellsmith.logs.log import count_of
from cellsmith.reporting.sections import ExportSection
from cellsmith.reporting.tables import Table
from cellsmith.voltage.check import ExportCheck, Replay

REPLAY_COLUMNS = ("Largest difference from PyTorch, mV", "MAE, mV", "p95, mV")


def describe_export(check: ExportCheck, targets: TargetCheck, period_s: float) -> ExportSection:
    tables = [
        _replays(check),
        _integer_replays(check),
        _held(check),
        _tracking(check),
        _power(check),
        _memory(check, targets.device.cells),
        *target_tables(targets, period_s, REPLAY_COLUMNS[0]),
    ]
    largest_mv = check.largest_difference_mv
    scored = check.replays["ONNX"].errors.rows
    within = f"within {largest_mv:.4f} mV of PyTorch at all {scored:,} scored test rows"
    if check.rows > scored:
        within += f", and at the {check.rows - scored:,} that have no measured voltage to score"
    return export_section(check.c_checked, within, f"{check.tolerance_mv} mV is allowed", tables)


def _replays(check: ExportCheck) -> Table:
    note = (
        "Each engine was given current, temperature and SOC, one row at a time. MAE and p95 are of "
        "its error from the measured voltage."
    )
    replays = dict(check.replays)
    if check.compiler:
        note += f" The C was built with {check.compiler}."
    if raw := check.raw_rate:
        replays[f"C on the raw samples, with dt_s = {raw.dt_s:g}"] = raw
        note += (
            f" The last line steps the C at the logger's own rate, through {raw.errors.rows:,} "
            f"samples of {count_of(raw.errors.logs, 'log')}."
        )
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
        note="These are the exported model with its weights rounded to integers. On every test row "
        "their C layers equal Python's integer arithmetic bit for bit. The rounding changes the "
        f"model, so they need not be within {TOLERANCE_MV} mV of PyTorch.",
        columns=("Weights", "Constants, B", *REPLAY_COLUMNS),
        rows=tuple(
            (format, f"{replay.constant_bytes:,}", *_figures(replay))
            for format, replay in check.integer.items()
        ),
    )


def _held(check: ExportCheck) -> Table | None:
    if (held := check.held) is None:
        return None
    errors = held.errors
    figures = {
        "Largest difference from Python, mV": f"{held.largest_difference_mv:.4f}",
        "MAE, mV": f"{errors.mae_mv:.2f}",
        "p95, mV": f"{errors.p95_mv:.1f}",
        "Extra MAE, mV": f"{held.extra_mae_mv:+.3f}",
        "Steps that refresh, %": f"{100 * held.refreshed_share:.1f}",
    }
    return Table(
        title="Held gains",
        note=f"{check.name}_step_held is a cheaper step. It runs the net only every {HOLD_S:g} s, "
        "or when temperature or SOC has jumped, and holds the net's gains in between. The extra "
        f"MAE is what that adds to the MAE of {check.name}_step on the test logs.",
        columns=("Engine", *figures),
        rows=(("C", *figures.values()),),
    )


def _tracking(check: ExportCheck) -> Table:
    title = "Tracking, from past measured voltage"
    if (tracking := check.tracking) is None:
        note = "The tracker is left out: export.tracking is off, or the budget has no room for it."
        return Table(title=title, note=note, columns=(), rows=())
    exported = tracking.models[tracking.exported]
    note = (
        "The tracker corrects a model from measured voltage. The table gives MAE / p95 in mV on "
        f"{exported.open_loop.rows:,} scored test rows. Open loop is with no tracker. A prediction "
        "that is N s ahead knows the current up to its own row, and only those voltages that are "
        "at least N s older. Each model's tracker was tuned on the validation logs, and starts "
        "afresh in every log. "
    )
    if tracking.largest_difference_mv is None:
        note += "The tracking C is UNCHECKED."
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
        note = "The C for power limits is left out: export.power is off, or the budget has no room."
    elif power.largest_difference_a is None:
        note = "The C for power limits is UNCHECKED."
    else:
        note = (
            f"The C for power limits has {power.constant_bytes} bytes of constants. It is within "
            f"{power.largest_difference_a:.3f} A of Python on {power.limits:,} limits from the "
            f"test logs, of which {power.by_voltage:,} were set by a voltage limit."
        )
    margin = power.settings.margin
    note += (
        f" The predicted voltage is kept clear of your limit by {1000 * margin.base_v:.0f} mV plus "
        f"{100 * margin.per_dynamic_v:.0f} % of its distance from the OCV, and by more in a cold "
        "or nearly empty cell."
    )
    if (sustained := power.settings.sustained) is None:
        return Table(title="Power limits", note=note, columns=(), rows=())
    loads_a = enumerate(zip(sustained.discharge_a, sustained.charge_a, strict=True))
    return Table(
        title="Power limits",
        note=f"{note} Limits also stay within the sustained currents in the table, which follow "
        "from the heaviest loads that training saw.",
        columns=("Temperature, °C", "Discharge, A", "Charge, A"),
        rows=tuple(
            (f"{sustained.coldest_c + i * sustained.spacing_c:.0f}", *(f"{a:.1f}" for a in pair))
            for i, pair in loads_a
        ),
    )


def _figures(replay: Replay) -> tuple[str, ...]:
    errors = replay.errors
    return f"{replay.largest_difference_mv:.4f}", f"{errors.mae_mv:.2f}", f"{errors.p95_mv:.1f}"


def _memory(check: ExportCheck, cells: int) -> Table:
    size, tracking, held = check.footprint, check.tracking, check.held
    items = {
        "Constants: weights, scaling and tables": size.constant_bytes,
        "Constants of the tracker, if it is used": tracking.constant_bytes if tracking else None,
        "Code, built for this computer": size.code_bytes,
        "Code and constants, built for this computer": size.code_bytes
        and size.code_bytes + size.constant_bytes,
        f"Stack of {check.name}_step, built for this computer": size.stack_bytes,
        "RAM for one cell": size.state_bytes,
        "RAM for one cell's tracker, if it is used": TRACKER_BYTES if tracking else None,
        "RAM for one cell's held gains, if they are used": held.held_bytes if held else None,
        f"RAM for {cells:,} cells": cells * size.state_bytes,
    }
    return memory_table(items)
