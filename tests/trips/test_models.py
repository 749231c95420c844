"""On simulated trips, whose capacity, heat balance and heater law are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from cellsmith.common.errors import InputError
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.trips.classical import Classical, LumpedThermal
from cellsmith.trips.estimation import Estimators, NetSpec, TripNet, fit_net
from cellsmith.trips.estimation_scores import estimation_scores
from cellsmith.trips.fleet import gather
from cellsmith.trips.forecast import TemperatureForecast, forecast_scores
from cellsmith.trips.reading import parse_trip
from cellsmith.trips.settings import NetSettings, TripSettings
from cellsmith.trips.simulated import CAPACITY_AH
from cellsmith.trips.storage import estimator_files, estimators_from
from cellsmith.trips.trends import fit_trends, rank_signals
from cellsmith.trips.trip import Trip, each_trip, steps_of

PERIOD_S = 10.0


@pytest.fixture(scope="module")
def classical(fleet):
    return Classical.fit(fleet.pack_steps("train"), PERIOD_S, reads_ambient=True)


def spec_of(target, knows_start=False, family="lstm", guided=True):
    return NetSpec(
        target=target,
        knows_start=knows_start,
        family=family,
        input_set="full",
        units=8,
        guided=guided,
    )


def rmse(estimate, steps, target):
    errors = np.concatenate([estimate(trip) - trip[target] for trip in each_trip(steps)])
    return np.sqrt(np.mean(errors**2))


@pytest.mark.slow
def test_a_slopes_interval_covers_the_true_slope_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    ambient_c = np.linspace(11, 30, 8)
    trips = pd.DataFrame({"ambient_c": ambient_c, "battery_c": 0.0, "heating_kwh": 1.0})
    for _ in range(150):
        share = 0.3 - 0.005 * ambient_c + rng.normal(0, 0.02, len(trips))
        line = fit_trends(trips.assign(heating_share=share, recuperation_share=0.1), 10).iloc[0]
        covered += line["slope_low"] < -0.5 < line["slope_high"]
    low, high = stats.binom.interval(0.99, 150, 0.95)
    assert low <= covered <= high


@pytest.mark.slow
def test_lasso_puts_voltage_first_for_soc(fleet):
    ranking = rank_signals(fleet.pack_steps("train")).groupby("target")["signal"].first()
    assert ranking["soc"] == "voltage_v"


def test_the_fits_find_the_simulated_capacity_and_an_unseen_trips_soc(fleet, classical):
    assert 1 / classical.soc_per_ah == pytest.approx(CAPACITY_AH, rel=0.01)
    test = fleet.pack_steps("test")
    assert rmse(lambda trip: classical.estimate(trip, "soc", False), test, "soc") < 0.01


def test_the_lump_follows_the_closed_form_of_a_steady_load():
    lump = LumpedThermal(heating_c_h_a2=0.002, cooling_per_h=0.5, drift_c_h=0)
    hours = (np.arange(720) + 0.5) * PERIOD_S / 3600
    settled_c = -5 + 0.002 * 100**2 / 0.5
    wanted_c = settled_c + (10 - settled_c) * np.exp(-0.5 * hours)
    got_c = lump.run(10, np.full(720, 100.0**2), np.full(720, -5.0), PERIOD_S)
    assert got_c == pytest.approx(wanted_c, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lstm", "gru"])
def test_a_net_learns_soc_and_is_the_same_after_storing(fleet, classical, family):
    training = TrainingSettings(epochs=3, batches_per_epoch=30, batch_size=8, window_steps=20)
    settings = TripSettings(nets=NetSettings(training=training, jitter=0))
    train, validation, test = map(fleet.pack_steps, ("train", "validation", "test"))
    net = fit_net(spec_of("soc", False, family, False), train, validation, classical, settings)
    stored = estimators_from(estimator_files(Estimators({"full": classical}, {net.spec.name: net})))
    (again,) = stored.nets.values()
    error = rmse(lambda trip: net.estimate(trip, classical), test, "soc")
    assert error < 0.5 * rmse(lambda _: train["soc"].mean(), test, "soc")
    assert rmse(lambda trip: again.estimate(trip, stored.baseline), test, "soc") == error


@pytest.mark.parametrize("target", ["soc", "battery_c"])
@pytest.mark.parametrize("knows_start", [False, True])
def test_an_estimate_sees_no_later_sample_and_no_target_past_the_start(
    trips, fleet, classical, target, knows_start
):
    torch.manual_seed(0)
    net = TripNet(spec_of(target, knows_start))
    torch.nn.init.normal_(net.output.weight)
    run = net.run_of(fleet.pack_steps("train"), classical)
    net.calibrate(run.features, run.target)
    cut = trips[0].samples.iloc[:401].copy()
    cut.loc[int(knows_start) :, target] += 0.1
    whole, part = (
        net.estimate(steps_of(trip, PERIOD_S), classical) for trip in (trips[0], Trip("cut", cut))
    )
    assert len(part) == 40
    assert part == pytest.approx(whole[:40], abs=1e-3)


def test_a_net_is_chosen_on_validation_trips_and_not_on_test_trips():
    errors = {("a", "validation"): 1, ("a", "test"): 9, ("b", "validation"): 2, ("b", "test"): 0}
    rows = [{"net": net, "role": role, "estimate": e} for (net, role), e in errors.items()]
    shared = {"target": "soc", "knows_start": False, "model": "GRU", "inputs": "full", "actual": 0}
    scores = estimation_scores(pd.DataFrame(rows).assign(**shared))
    assert scores[scores["chosen"]][["net", "test_rmse"]].to_numpy().tolist() == [["a", 9]]


def test_the_forecast_is_causal_and_beats_holding(fleet, classical):
    forecast = TemperatureForecast.fit(fleet.pack_steps("train"), PERIOD_S, [10])
    unseen = fleet.pack_steps("validation", "test")
    trip = next(each_trip(unseen))
    assert forecast.ahead_c(trip[:30], 10) == pytest.approx(forecast.ahead_c(trip, 10)[:30])
    scores = forecast_scores(forecast, classical.thermal, unseen).iloc[0]
    assert scores["model_rmse_c"] < scores["held_rmse_c"]


def test_a_copy_of_a_trip_is_set_aside(trips, simulated):
    copy = parse_trip("copy.csv", next(iter(simulated.values())))
    fleet = gather([*trips[:9], copy], TripSettings())
    assert "copy.csv" not in set(fleet.steps["trip"])
    assert "a copy of simulated_001" in fleet.notes["note"].iloc[-1]


def test_a_test_pattern_that_fits_no_trip_is_refused(trips):
    with pytest.raises(InputError, match=r"No trip fits 'winter\*' of trips\.test"):
        gather(trips[:8], TripSettings(test=("winter*",)))


def test_a_test_trip_may_be_named_with_brackets(trips):
    named = [replace(trips[0], name="trip [1].csv"), *trips[1:10]]
    steps = gather(named, TripSettings(test=("trip [1].csv",))).steps
    assert set(steps.query("role == 'test'")["trip"]) == {"trip [1].csv"}
