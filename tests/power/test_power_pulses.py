import numpy as np
import pandas as pd

from cellsmith.power.scores import judge_limits, pulses_in, steps_in


def test_only_a_whole_steady_pulse_tells_a_true_limit():
    whole, cut_short, tapered, long = [-6] * 100, [-9] * 40, np.linspace(3, 2, 100), [-3] * 900
    current_a = np.concatenate([np.r_[np.zeros(50), a] for a in (whole, cut_short, tapered, long)])
    time_s = np.arange(len(current_a)) / 10
    samples = {"time_s": time_s, "current_a": current_a, "voltage_v": 4 + current_a * time_s / 100}
    pulses = pulses_in(pd.DataFrame(samples), 3.0, 10.0)
    assert list(pulses["steady"]) == [True, False, False]
    assert list(pulses.iloc[0])[:4] == [5.0, "discharge", 6.0, 4 - 6 * 14.9 / 100]


def test_only_a_step_to_a_heavier_load_that_lasts_tells_a_true_limit():
    current_a = np.repeat([0.0, -2.0, -1.0, -4.0, 1.0], [5, 12, 12, 6, 12])
    time_s = np.arange(len(current_a), dtype=float)
    samples = {"time_s": time_s, "current_a": current_a, "voltage_v": 4 + current_a * time_s / 100}
    steps = steps_in(pd.DataFrame(samples), 3.0, 10.0)
    assert steps.to_numpy().tolist() == [[4, "discharge", 2, 4 - 0.28], [34, "charge", 1, 4 + 0.44]]


def test_any_current_is_too_bold_where_none_can_be_held():
    cases = pd.DataFrame({"given_a": [0.1, 0.0, 4.0, 9.0, 5.0], "true_a": [0, 0, 5, 10, 5]})
    judged = judge_limits(cases).loc["all"]
    assert (judged["too_bold"], judged["median_share"]) == (1, 0.9)
