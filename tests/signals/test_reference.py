import numpy as np
import pandas as pd
import pytest

from cellsmith.signals.reference import SocRules, anchor_log, plan_reference_soc
from signals.known_cell import (
    CAPACITY_AH,
    PERIOD_S,
    drive,
    flat_ocv_v,
    log,
    rest,
    sloped_ocv_v,
    steady,
    tapered_charge,
)

CYCLE = log(0.05, tapered_charge(0.95), rest(1200), drive(0.95))


def anchored(train, test=None, **rules):
    tasks, anchors = plan_reference_soc(
        train | (test or {}), list(train), SocRules(CAPACITY_AH, PERIOD_S, **rules)
    )
    logs = {name: task() for name, task in tasks.items()}
    return logs, anchors.groupby("file")["anchor"].agg(" + ".join).to_dict()


def assert_true_soc(rows, within=0.002):
    np.testing.assert_allclose(rows["soc"], rows["true_soc"], atol=within)


def after(rows, *currents_a, pause_s=10.0):
    last = rows.iloc[-1]
    return log(last["true_soc"], *currents_a, clock_s=last["clock_s"] + pause_s)


def test_a_full_charge_ends_at_one_and_anchors_the_whole_log():
    logs, anchors = anchored({"cycle": CYCLE})
    assert anchors == {"cycle": "full charge"}
    assert_true_soc(logs["cycle"])


def test_a_charge_that_tapers_at_a_lower_voltage_is_not_full():
    logs, anchors = anchored({"cycle": CYCLE, "part": log(0.2, rest(120), tapered_charge(0.5))})
    assert anchors["part"] == "rested voltage"
    assert_true_soc(logs["part"], 0.01)


def test_each_full_charge_clears_the_error_of_a_current_sensor():
    rows = log(0.5, *[tapered_charge(0.5), steady(-1, 3600)] * 4)
    rows["charge_ah"] += 0.01 * rows["time_s"] / 3600  # 4.5 points by the end
    assert_true_soc(anchored({"cycles": rows})[0]["cycles"], 0.013)


def test_a_log_carries_on_from_the_one_before_it_by_the_wall_clock():
    charge = log(0.2, tapered_charge(0.8), clock_s=1e9)
    first = after(charge, drive(0.3))
    logs, anchors = anchored({"a": after(first, drive(0.4, 1)), "b": first, "c": charge})
    assert anchors == {"a": "previous log", "b": "previous log", "c": "full charge"}
    assert_true_soc(logs["a"])


def test_a_log_does_not_carry_on_after_a_long_pause_or_from_another_cell():
    charge = log(0.2, tapered_charge(0.8), clock_s=1e9)
    neighbour = log(0.4, rest(60), drive(0.2), clock_s=charge["clock_s"].iloc[-1] + 10)
    late = after(charge, drive(0.3), pause_s=86_400)
    _, anchors = anchored({"cycle": CYCLE, "charge": charge}, {"late": late, "other": neighbour})
    assert (anchors["late"], anchors["other"]) == ("fitted", "rested voltage")


@pytest.mark.parametrize(("rest_s", "anchor"), [(300, "rested voltage"), (0, "fitted")])
def test_a_lone_log_is_placed_by_its_opening_voltage(rest_s, anchor):
    logs, anchors = anchored({"cycle": CYCLE}, {"lone": log(0.6, rest(rest_s), drive(0.3, 1))})
    assert anchors["lone"] == anchor
    assert_true_soc(logs["lone"], 0.015)


def test_a_gap_with_unknown_charge_is_anchored_anew():
    later = log(0.4, rest(120), drive(0.2)).assign(segment=1, stretch=1)
    later[["time_s", "charge_ah"]] += [1e5, CYCLE["charge_ah"].iloc[-1]]
    logs, anchors = anchored({"log": pd.concat([CYCLE, later], ignore_index=True)})
    assert anchors["log"] == "full charge + rested voltage"
    assert_true_soc(logs["log"], 0.01)


def test_a_log_with_no_voltage_says_that_it_has_no_anchor():
    _, anchors = anchored({"cycle": CYCLE, "blind": log(1, drive(0.3)).assign(voltage_v=np.nan)})
    assert anchors["blind"] == "none: no voltage"


def test_initial_soc_places_logs_that_open_under_load_and_rescales_none():
    drives = {"long": log(0.8, drive(0.7)), "short": log(0.8, drive(0.2, 1))}
    logs, anchors = anchored(drives, initial_soc=0.8)
    assert set(anchors.values()) == {"setting"}
    for rows in logs.values():
        assert_true_soc(rows, 1e-9)


def test_initial_soc_yields_to_a_full_charge_and_to_a_rested_voltage_that_contradicts_it():
    rested = {str(soc): log(soc, rest(120), drive(0.2)) for soc in (0.8, 0.4)}
    _, anchors = anchored({"cycle": CYCLE}, rested, initial_soc=0.8)
    assert anchors == {"cycle": "full charge", "0.8": "setting", "0.4": "rested voltage"}


def test_a_start_stated_by_file_pattern_beats_every_other_anchor():
    logs, anchors = anchored({"25degC/cycle.csv": CYCLE}, start_soc={"cyc*": 0.07})
    assert anchors == {"25degC/cycle.csv": "setting"}
    assert logs["25degC/cycle.csv"]["soc"].iloc[0] == pytest.approx(0.07, abs=0.001)


@pytest.mark.parametrize("ocv_v", [sloped_ocv_v, flat_ocv_v])
def test_drives_alone_hang_from_the_fullest_and_a_cold_one_is_not_taken_for_empty(ocv_v):
    drives = {
        "full": log(1.0, drive(0.95), ocv_v=ocv_v),
        "cool": log(0.8, drive(0.75, 1), ocv_v=ocv_v, temperature_c=10.0),
        "cold": log(0.6, drive(0.5, 2), ocv_v=ocv_v, temperature_c=-10.0),
    }
    logs, anchors = anchored(drives)
    assert anchors == {"full": "fullest log, taken as full", "cool": "fitted", "cold": "fitted"}
    for rows in logs.values():
        assert_true_soc(rows, 0.03)


def test_a_pause_in_a_training_drive_is_not_taken_for_a_rested_cell():
    whole = log(0.9, steady(-4, 400), rest(5), drive(0.5, 1))
    cut = whole.iloc[80:].reset_index(drop=True)
    cut[["time_s", "charge_ah"]] -= cut[["time_s", "charge_ah"]].iloc[0]
    logs, anchors = anchored({"cycle": CYCLE, "cut": cut})
    assert anchors["cut"] == "fitted"
    assert_true_soc(logs["cut"], 0.02)


def test_a_fitted_start_leaves_room_for_the_charge_that_the_log_draws():
    cold = log(0.9, drive(0.85, 1), ocv_v=flat_ocv_v, temperature_c=-20.0)
    logs, _ = anchored({"warm": log(1, drive(0.95), ocv_v=flat_ocv_v)}, {"cold": cold})
    assert logs["cold"]["soc"].min() > -0.04


@pytest.mark.parametrize("initial_soc", [None, 1.0])
def test_the_scale_does_not_hang_from_a_log_too_short_to_give_a_curve(initial_soc):
    train = {"blip": log(1, rest(600), steady(-1, 30)), "drive": log(0.95, rest(120), drive(0.8))}
    logs, _ = anchored(train, initial_soc=initial_soc)
    assert_true_soc(logs["drive"], 0.06)


def test_nothing_is_learned_from_logs_outside_training():
    earlier = log(0.9, rest(120), drive(0.2, 3), clock_s=1e9)
    train = {"full": log(1, drive(0.95)), "next": after(earlier, drive(0.5, 1))}
    test = {"earlier": earlier, "high": CYCLE.assign(voltage_v=CYCLE["voltage_v"] + 0.2)}
    alone, among = anchored(train)[0], anchored(train, test)[0]
    for name in train:
        pd.testing.assert_frame_equal(alone[name], among[name])


def test_a_test_log_is_placed_without_the_voltages_after_its_first_minute():
    rows = log(0.7, drive(0.5, 1))
    altered = rows.assign(voltage_v=rows["voltage_v"] - 0.2 * (rows["time_s"] > 60))
    logs, _ = anchored({"cycle": CYCLE}, {"true": rows, "altered": altered})
    assert logs["true"]["soc"].equals(logs["altered"]["soc"])


def with_a_run_cut_out(cut_soc, ocv_v):
    """Full and rested, a drive, and a recharge. The count misses `cut_soc` before the recharge."""
    first = log(1, rest(300), drive(0.8), rest(300), ocv_v=ocv_v)
    start_soc = first["true_soc"].iloc[-1] - cut_soc
    last = log(start_soc, tapered_charge(1 - start_soc), rest(900), ocv_v=ocv_v)
    last[["time_s", "charge_ah"]] += first[["time_s", "charge_ah"]].iloc[-1] + [PERIOD_S, 0]
    return pd.concat([first, last], ignore_index=True), len(first)


@pytest.mark.parametrize("ocv_v", [sloped_ocv_v, flat_ocv_v])
@pytest.mark.parametrize("cut_soc", [0.08, -0.075])
def test_a_log_that_opens_full_starts_full_whatever_is_missing_from_its_count(cut_soc, ocv_v):
    rows, driven = with_a_run_cut_out(cut_soc, ocv_v)
    logs, _ = anchored({"train": rows}, {"test": rows})
    rules, limit_v = SocRules(CAPACITY_AH, PERIOD_S), ocv_v(1.0)
    predicted, _ = anchor_log(rows, rules, limit_v, lambda trial: ocv_v(trial["soc"].values), 0.0)
    np.testing.assert_array_equal(predicted, logs["test"]["soc"])
    for placed in logs.values():
        assert_true_soc(placed.iloc[:driven])
        assert placed["soc"].max() <= 1.0


def test_a_start_below_full_that_is_counted_back_rightly_is_kept():
    logs, anchors = anchored({"log": log(0.9, rest(300), drive(0.6), tapered_charge(0.7))})
    assert anchors == {"log": "full charge"}
    assert_true_soc(logs["log"], 0.005)


@pytest.mark.parametrize(("hidden_soc", "anchor"), [(0, "previous log"), (0.2, "rested voltage")])
def test_a_run_carries_on_from_the_last_in_its_file_only_if_the_cell_has_not_moved(
    hidden_soc, anchor
):
    first = log(0.05, tapered_charge(0.95), drive(0.4), rest(1800), ocv_v=flat_ocv_v)
    second = log(first["true_soc"].iloc[-1] - hidden_soc, rest(120), drive(0.2), ocv_v=flat_ocv_v)
    logs, anchors = anchored({"a.mat::one": first}, {"a.mat::two": second, "b.mat": second})
    assert (anchors["a.mat::two"], anchors["b.mat"]) == (anchor, "rested voltage")
    assert_true_soc(logs["a.mat::two"], 0.1 if hidden_soc else 0.002)


def test_a_faded_training_log_gets_its_own_capacity_and_a_test_log_never_does():
    sound = {str(seed): log(1, rest(120), drive(0.95, seed), rest(1800)) for seed in range(3)}
    faded = log(1, rest(120), drive(0.9, 4), rest(1800))
    faded[["charge_ah", "current_a"]] *= 0.85
    logs, anchors = anchored({"cycle": CYCLE, **sound, "faded": faded}, {"test": faded})
    assert [name for name in anchors if anchors[name] == "reconciled"] == ["faded"]
    assert_true_soc(logs["faded"], 0.015)
    np.testing.assert_allclose(logs["test"]["soc"], 1 + faded["charge_ah"] / CAPACITY_AH)
