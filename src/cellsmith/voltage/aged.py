"""Runs a bundle for a cell that has aged: with a known health, with tracking, or with both."""

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import Engine, compiler_of_engine
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle
from cellsmith.cell.drivers import replay_records, step_driver, tracker_driver, tracker_records
from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.cell.tracker import Evidence, TrackingSettings, steps_ahead, track
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.embedded.exportable import Driver
from cellsmith.embedded.host import host_program

MOST_STEPS_AHEAD = 600


def tracker_of(bundle: Bundle) -> TrackingSettings:
    if bundle.manifest.tracking is None:
        raise InputError(
            f"{bundle.folder}: it has no tracker. Train it again with export.tracking on, and a "
            "budget that leaves room for one."
        )
    return bundle.manifest.tracking


def checked_steps_ahead(bundle: Bundle, ahead_s: float | None) -> int:
    """How many model periods tracking looks ahead, which is one unless `ahead_s` is given."""
    period_s = bundle.manifest.model.period_s
    if ahead_s is not None and not period_s <= ahead_s <= MOST_STEPS_AHEAD * period_s:
        raise InputError(
            f"--ahead-s is {ahead_s:g}. Give from the model's period of {period_s:g} s to "
            f"{MOST_STEPS_AHEAD * period_s:g} s."
        )
    return steps_ahead(ahead_s or period_s, period_s)


def aged_v(
    bundle: Bundle, engine: Engine, rows: pd.DataFrame, voltage_v: FloatArray, health: Health
) -> FloatArray:
    """The voltage of a cell with this health, from `voltage_v`, that of the cell as trained."""
    if engine != "c" or health == AS_TRAINED:
        return bundle.manifest.model.aged_v(rows, voltage_v, health)
    driver = step_driver(bundle.manifest.name, health=health)
    return _run_c(bundle, driver, replay_records(bundle.manifest.model, rows), tracking=False)


def tracked_v(
    bundle: Bundle,
    engine: Engine,
    rows: pd.DataFrame,
    voltage_v: FloatArray,
    health: Health,
    steps: int,
) -> FloatArray:
    """Each row's voltage, from no measured one later than `steps` rows before it."""
    settings = tracker_of(bundle)
    seen = Evidence.of(bundle.manifest.model, rows, voltage_v, health)
    if engine != "c":
        return track([(seen, settings)])[0].forecast_v(steps)
    ahead_v, ends = seen.model_v.copy(), np.flatnonzero(seen.age >= steps - 1)
    driver = tracker_driver(bundle.manifest.name, health=health, most_steps=steps)
    records = tracker_records(bundle.manifest.model, rows, steps, ends)
    ahead_v[ends] = _run_c(bundle, driver, records, tracking=True)[ends]
    return ahead_v


def _run_c(bundle: Bundle, driver: Driver, records: FloatArray, tracking: bool) -> FloatArray:
    name, folder = driver.name, c_folder(bundle, tracking)
    if f"{name}_apply_health" not in (folder / f"{name}.h").read_text(errors="replace"):
        raise InputError(
            f"{bundle.folder}: its C takes no state of health. Train it again, or use --engine "
            "python."
        )
    with host_program(compiler_of_engine(), folder, driver) as program:
        return program.predict(records)[:, 0]
