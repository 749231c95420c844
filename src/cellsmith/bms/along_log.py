"""A cell's log as the steps of a pack estimator, and the three engines that take them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cellsmith.bms.spec import FLAG_MEANINGS, PackConfig
from cellsmith.bundle.engines import Engine, compiler_of_engine, load_model, open_engine
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle
from cellsmith.cell.constants import LONGEST_STEP_S
from cellsmith.cell.spec import InputSpec
from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.host import host_program

if TYPE_CHECKING:
    from cellsmith.bms.estimator import PackEstimator

SERIES = ("off_s", "dt_s", "current_a", "temperature_c", "voltage_v")
LEAD_IN_ROWS = 20_000
SAME_LOAD_C_RATE = 0.02  # Currents that differ by less give the same voltage, to a few millivolts.


def steps_of(rows: pd.DataFrame, spec: InputSpec) -> pd.DataFrame:
    """Resampled rows as steps, each with the index of the row that it ends on.

    A step ends at each sample, and has the mean current since the last. A voltage is only of use
    beside the current that flowed as it was read. So where the load changed between two slow
    samples, the time before the change is a step of its own, with no voltage and not `measured`.
    A gap is a key cycle.
    """
    current_a, measured = rows["current_a"].to_numpy(float), rows["measured"].to_numpy(bool)
    time_s, same_a = rows["time_s"].to_numpy(), SAME_LOAD_C_RATE * spec.capacity_ah
    counted_a = np.r_[0.0, current_a.cumsum()]

    def mean_a(ends: IntArray) -> FloatArray:
        return np.diff(counted_a[np.r_[0, ends + 1]]) / np.diff(ends, prepend=-1)

    resumes = np.r_[False, np.diff(rows["segment"]) != 0]
    is_end = measured | np.r_[resumes[1:] | (np.abs(np.diff(current_a)) > same_a), True]
    ends = np.flatnonzero(is_end)
    is_end[ends[measured[ends] & (np.abs(mean_a(ends) - current_a[ends]) > same_a)] - 1] = True
    ends = np.flatnonzero(is_end)
    firsts = np.r_[0, ends[:-1] + 1]

    gap_s = time_s[firsts] - time_s[firsts - 1] - spec.period_s
    read = rows[["time_s", "voltage_v", "temperature_c", "measured"]].iloc[ends]
    temperature_c = read["temperature_c"].where(read["measured"]).ffill()
    if temperature_c.isna().all():
        temperature_c = spec.further_inputs.get("temperature_c", np.nan)
    return read.assign(
        off_s=np.where(resumes[firsts], gap_s.clip(spec.period_s, LONGEST_STEP_S), 0.0),
        dt_s=(ends + 1 - firsts) * spec.period_s,
        current_a=np.where(ends == firsts, current_a[ends], mean_a(ends)),
        voltage_v=read["voltage_v"].where(read["measured"]),
        temperature_c=temperature_c,
    )


def with_lead_in(rows: pd.DataFrame) -> pd.DataFrame:
    """A test log in which the rows just before its test block, if it has one, count as samples."""
    first = int(rows["measured"].to_numpy().argmax())
    rows = rows.iloc[max(first - LEAD_IN_ROWS, 0) :]
    before = (rows["measured"].cumsum() == 0) & rows["voltage_v"].notna()
    return rows.assign(measured=rows["measured"] | before)


def series_of(steps: pd.DataFrame) -> dict[str, FloatArray]:
    """What `PackEstimator.run` takes."""
    return {name: steps[name].to_numpy() for name in SERIES}


def run_python(pack: "PackEstimator", steps: pd.DataFrame, wanted: list[str]) -> FloatArray:
    """`[step, output]`"""
    found = pack.run(series_of(steps), wanted=wanted)
    return np.column_stack([found[name].astype(np.float32) for name in wanted])


def run_steps(bundle: Bundle, engine: Engine, steps: pd.DataFrame, wanted: list[str]) -> FloatArray:
    """`[step, output]` of a bundle's module, which is started once."""
    manifest = bundle.manifest
    if engine == "python":
        return run_python(load_model(bundle), steps, wanted)
    if engine != "c":
        with open_engine(bundle, engine) as run:
            return run(steps.assign(segment=0))[:, list(map(manifest.outputs.index, wanted))]
    found = run_c(bundle, series_of(steps), manifest.model.config)
    return np.column_stack([found[name] for name in wanted])


def run_c(
    bundle: Bundle, series: Mapping[str, FloatArray], config: PackConfig, with_cells: bool = False
) -> dict[str, FloatArray]:
    """`PackEstimator.run`, by the C as it lies in the bundle."""
    from cellsmith.bms.drivers import named_answers, pack_driver, pack_records

    driver = pack_driver(bundle.manifest.name, config, with_cells=with_cells)
    with host_program(compiler_of_engine(), c_folder(bundle), driver) as program:
        answers = program.run(pack_records(series, config, bundle.manifest.spec.period_s))
    if refused := np.count_nonzero(answers[:, -1]):
        raise CellsmithError(
            f"{bundle.folder}: its C refused {refused:,} of {len(answers):,} steps. If it has been "
            "edited, undo that."
        )
    return named_answers(driver, answers)


def flag_warnings(status: IntArray, time_s: FloatArray) -> list[str]:
    """A sentence for each flag that is ever set."""
    return [
        f"{flag.name} is set at {len(at):,} of {len(status):,} samples, first at "
        f"{time_s[at[0]]:,.0f} s: {meaning[0].lower()}{meaning[1:-1]}"
        for flag, meaning in FLAG_MEANINGS.items()
        if len(at := np.flatnonzero(status & flag.value))
    ]
