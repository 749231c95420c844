from dataclasses import replace

import numpy as np
import pytest

from cellsmith.packs.faults.settings import FaultLimits, StudySettings
from cellsmith.packs.faults.study import (
    FixedThreshold,
    Injection,
    Injector,
    detection,
    false_alarm_rates,
    study,
)
from packs.faults.faulty_packs import HOUR, parked


def test_injected_faults_have_their_size_in_a_pack_of_ideal_cells():
    def voltage_v(ohm, capacity_ah):
        return 4.1 + 0.8 * charge_ah / capacity_ah + ohm * current_a

    log = parked(hours=8)
    current_a = np.random.default_rng(1).uniform(-40, 20, len(log.time_s))
    charge_ah = np.minimum(np.cumsum(current_a) / 60, 0)
    cells_v = np.tile(voltage_v(0.002, 100)[:, None], 8)
    log = replace(log, current_a=current_a, voltages_v=cells_v, soc=1 + charge_ah / 100)
    faults = [Injection("resistance", 50, 1, 0), Injection("capacity", 10, 5, 0)]
    injected_v = Injector(log).with_faults(faults).voltages_v
    assert injected_v[:, 1] == pytest.approx(voltage_v(0.003, 100), abs=0.003)
    assert injected_v[:, 5] == pytest.approx(voltage_v(0.002, 90), abs=0.004)


def test_the_fixed_threshold_trips_five_minutes_after_the_cell_crosses_it():
    log = parked(hours=2)
    log.voltages_v[60:, 3] -= 0.05
    rule = FixedThreshold(log)
    assert rule.cell_alarm_s(3, 30) == 64 * 60
    assert np.isnan([rule.cell_alarm_s(3, 60), rule.cell_alarm_s(2, 30)]).all()


@pytest.mark.slow
def test_the_study_counts_hours_delays_and_false_alarms():
    log = parked(hours=40, cells=60)
    log.voltages_v[:, 7] -= 0.04  # Unbalanced,
    log.voltages_v[:, 30] -= 0.1 * log.time_s / (40 * HOUR)  # and known to leak.
    settings = StudySettings(repeats=1, known_faults=("parked/V_31",), thresholds_mv=(30,))
    trials, false_alarms = study([log], FaultLimits(), settings)
    ours, fixed = false_alarm_rates(false_alarms).to_dict("records")
    assert (ours["faults"], ours["notes"], fixed["faults"]) == (0, 1, 1)
    assert fixed["faults_per_1000"] == pytest.approx(1000 / (59 * 40), rel=1e-3)
    sinking = detection(trials).set_index(["fault", "method", "size"]).loc["sinking"]
    assert sinking.loc[("fixed 30 mV", 60), "delay_h"] == pytest.approx(12, abs=1)
    assert sinking.loc[("detector", 60), "delay_h"] < 6
    assert sinking.loc["detector", "right_kind"].tolist() == [0, 1, 1, 1, 1]
    assert "resistance" not in set(trials["fault"])  # No current flows.
