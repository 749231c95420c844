"""A pack estimator's energy, usable SOC and charge time on CALCE's US06 logs, as C.

python -m benchmarks.bms_energy DATA_FOLDER BMS_BUNDLE

Each log is a charge, a discharge at 1 A to about 80 %, a rest, and a drive to 2.5 V. The estimator
starts afresh at its first sample. The truth is the energy that was then measured.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bundle.engines import compiler_of_engine, load_model
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.logs.reading import read_log

LOGS = "calce_20r/*/*US06*"
MIN_V, MAX_V = 2.5, 4.2
SAME_MOMENT_S = 0.1
REST_A, REST_S = 0.005, 200.0
SCORED = ("energy_wh", "usable_soc", "time_to_full_s")


def calce_energy(data: Path, estimator: PackEstimator | Path) -> pd.DataFrame:
    """A row for each log. Errors of energy are in % of what the full cell went on to give."""
    pack = load_model(open_bundle(estimator)) if isinstance(estimator, Path) else estimator
    config = pack.config.changed(min_v=MIN_V, max_v=MAX_V)
    scores = {}
    for path in sorted(data.glob(LOGS)):
        log = read_log(path).samples[["time_s", "current_a", "voltage_v"]]
        log = log[log["time_s"].diff() >= SAME_MOMENT_S].reset_index(drop=True)
        log["dt_s"] = log["time_s"].diff().fillna(1.0)
        log["temperature_c"] = float(path.parent.name.removesuffix("degC"))
        found = run_as_c(pack, compiler_of_engine(), dict(log), config)
        scores[path.parent.name] = _scores(log.assign(**{n: found[n] for n in SCORED}))
    return pd.DataFrame(scores).T


def _scores(log: pd.DataFrame) -> dict[str, float]:
    time_s, current_a, shown = log["time_s"], log["current_a"], log["usable_soc"]
    flowing = log.index[current_a.abs() > REST_A]
    cut_off = log.index[current_a < -REST_A][-1]
    full = flowing[flowing < (current_a < -REST_A).idxmax()][-1]
    after_rest = time_s[flowing].diff() > REST_S
    start = after_rest[after_rest].index[-1] - 1
    middle = (time_s - time_s[[start, cut_off]].mean()).abs().idxmin()

    drawn_wh = -(current_a * log["voltage_v"] * log["dt_s"]).cumsum() / SECONDS_PER_HOUR
    left_wh = drawn_wh[cut_off] - drawn_wh
    error = 100 * (log["energy_wh"] - left_wh) / left_wh[full]
    charging = flowing[flowing <= full]
    late_s = (log["time_to_full_s"] - (time_s[full] - time_s))[charging]
    return {
        "energy_error_at_start_%": error[start],
        "energy_error_5_min_in_%": error[time_s >= time_s[start] + 300].iloc[0],
        "energy_error_at_middle_%": error[middle],
        "usable_soc_at_cut_off_%": 100 * shown[cut_off],
        "usable_soc_at_full_%": 100 * shown[full],
        "energy_left_at_0_%": 100 * (left_wh * (shown < 0.005))[full:].max() / left_wh[full],
        "largest_step_in_drive_%": 100 * shown[start:].diff().abs().max(),
        "time_to_full_mae_min": np.average(late_s.abs(), weights=log["dt_s"][charging]) / 60,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("bundle", type=Path)
    arguments = parser.parse_args()
    print(calce_energy(arguments.data, arguments.bundle).T.round(1).to_string())


if __name__ == "__main__":
    main()
