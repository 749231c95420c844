"""A simulated pack whose bleed resistors follow the advice of the C that watches it."""

import ctypes
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from cellsmith.bms.drivers import KEY_CYCLE, STEP, named_answers, pack_driver, pack_records
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.generator import generate_bms_c
from cellsmith.bms.spec import PackConfig
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.host import built
from cellsmith.embedded.toolchain import Compiler
from cellsmith.logs.units import SECONDS_PER_DAY
from cellsmith.simulation.pack import PackSettings, SimulatedPack

Arrays = dict[str, FloatArray]
KEPT_EVERY_S = 60
KEPT = ("cell_soc", "cell_soc_std", "cell_capacity_ah", "cell_capacity_std_ah", "status")
LEARNING_DAYS = 10  # Capacity is scored from then on, and SOC from the first second.


@dataclass(frozen=True)
class Trial:
    readings: Arrays  # Of every period.
    rows: np.ndarray  # The periods that the next two hold, a minute apart.
    truth: Arrays
    found: Arrays


@contextmanager
def running_c(
    estimator: PackEstimator, compiler: Compiler, config: PackConfig
) -> Iterator[Callable[[Mapping[str, FloatArray], bool], Arrays]]:
    """Like `run_as_c`, but each call goes on from the last, unless it is told to start afresh."""
    driver, period_s = pack_driver("bms", config), estimator.sensed.period_s
    files = {path: text.encode() for path, text in generate_bms_c(estimator, "bms").items()}
    harness = driver.inside("embedded/templates/harness/replay.c", hosted=False)

    def follow(series: Mapping[str, FloatArray], starts: bool) -> Arrays:
        records = np.ascontiguousarray(pack_records(series, config, period_s), np.float32)
        if not starts:
            records[0, 0] = KEY_CYCLE if series["off_s"][0] else STEP
        answers = np.empty((len(records), len(driver.outputs)), np.float32)
        replay(records.ctypes, ctypes.c_size_t(len(records)), answers.ctypes)
        return named_answers(driver, answers)

    with (
        scratch_folder(files) as folder,
        built(compiler, harness, folder, ["-shared", "-fPIC", *driver.sources(folder, "")]) as one,
    ):
        replay = ctypes.CDLL(str(one.path)).replay
        yield follow


def config_for(estimator: PackEstimator, settings: PackSettings) -> PackConfig:
    return estimator.config.changed(cells=settings.cells, probes=settings.probes)


def live(estimator: PackEstimator, compiler: Compiler, settings: PackSettings, days: int) -> Trial:
    pack, legs = SimulatedPack(settings), []
    with running_c(estimator, compiler, config_for(estimator, settings)) as follow:
        for leg in pack.live(days):
            found = follow(leg.readings, not legs)
            kept = leg.time_s % KEPT_EVERY_S < leg.readings["dt_s"]
            pack.bleed_ah = found["cell_bleed_ah"][-1]
            capacity_ah = np.tile(leg.capacity_ah, (kept.sum(), 1))
            truth = {
                "day": leg.time_s[kept] / SECONDS_PER_DAY,
                "soc": leg.soc[kept],
                "capacity_ah": capacity_ah,
            }
            legs.append((leg.readings, {"kept": kept}, truth, {n: found[n][kept] for n in KEPT}))
    readings, marks, truth, found = (
        {name: np.concatenate([one[name] for one in parts]) for name in parts[0]}
        for parts in zip(*legs, strict=True)
    )
    return Trial(readings, np.flatnonzero(marks["kept"]), truth, found)


def imbalance(truth: Arrays) -> FloatArray:
    """How far apart the cells are in the charge that they can still take, over their capacity."""
    room_ah = (1 - truth["soc"]) * truth["capacity_ah"]
    return np.ptp(room_ah, axis=1) / truth["capacity_ah"].mean(axis=1)


def score_cells(truth: Arrays, found: Arrays) -> dict[str, float]:
    """In points of SOC and per cent of capacity. A worst cell is that with the largest RMSE."""
    soc = 100 * (found["cell_soc"] - truth["soc"])
    learned = truth["day"] >= LEARNING_DAYS
    capacity = 100 * np.abs(found["cell_capacity_ah"] / truth["capacity_ah"] - 1)[learned]
    scores = {
        "soc_rmse": np.sqrt(np.mean(soc**2, axis=0)).max(),
        "soc_p99": np.percentile(np.abs(soc), 99),
        "soc_largest": np.abs(soc).max(),
        "capacity_mae": capacity.mean(axis=0).max(),
        "capacity_largest": capacity.max(),
    }
    if "cell_soc_std" in found:
        scores["in_band"] = np.mean(np.abs(soc) <= 200 * found["cell_soc_std"])
    return {name: float(one) for name, one in scores.items()}


def score_balancing(trial: Trial, last_days: float = 7) -> dict[str, float]:
    """The imbalance at first and over the last days, and the least that any cell bled."""
    day, apart = trial.truth["day"], 100 * imbalance(trial.truth)
    bled_ah = -trial.readings["dt_s"] @ trial.readings["balancing_a"] / SECONDS_PER_HOUR
    return {
        "first_imbalance": float(apart[0]),
        "last_imbalance": float(apart[day > day[-1] - last_days].mean()),
        "needless_bleed": float(100 * (bled_ah / trial.truth["capacity_ah"][0]).min()),
    }
