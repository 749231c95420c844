import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.soc.forecasting.cases import refuse_short_logs
from cellsmith.soc.forecasting.report import autocorrelation
from cellsmith.soc.forecasting.scores import comparisons, score
from cellsmith.soc.forecasting.search import search_all
from cellsmith.soc.forecasting.settings import ForecastSettings
from soc.forecasting.routines import campaign_of, charge, drive, random_forecasters, track

INDEX = ["step_s", "group", "forecaster", "horizon_min"]


def scores_of(tracks, nets):
    held = list(comparisons(tracks, campaign_of(tracks), list(nets.values())))
    return score(held).set_index(INDEX).sort_index()


@pytest.mark.parametrize("step_s", [1, 60])
def test_the_naive_errors_of_a_steady_discharge_are_the_closed_form(step_s):
    steady = track(np.full(1200, -1.8), 0.9, True, estimate_error=0.02)  # A point a minute.
    scores = scores_of({"validation": steady, "test": steady}, random_forecasters().nets)
    scores = scores.loc[step_s, "drives"]
    assert list(scores.loc["no_change", "rmse_points"]) == pytest.approx([2, 3, 4])
    assert list(scores.loc["no_change", "change_rmse_points"]) == pytest.approx([0, 1, 2])
    assert list(scores.loc["no_change", "gain"]) == pytest.approx([0, -0.5, -1])
    assert list(scores.loc["mean_current", "mae_points"]) == pytest.approx([2, 2, 2])
    assert list(scores.xs(0, level="horizon_min")["rmse_points"]) == pytest.approx([2] * 5)


def test_the_window_is_chosen_on_validation():
    held = track(np.repeat([-0.3, -3, -0.3, -3], 900), 1.0, True)
    jumpy = track(np.resize(np.repeat([-0.3, -3], 120), 3600), 1.0, True)
    nets, place = random_forecasters().nets, (60, "drives", "mean_current", 2)
    assert scores_of({"validation": held, "test": jumpy}, nets).loc[place, "window_s"] == 60
    assert scores_of({"validation": jumpy, "test": held}, nets).loc[place, "window_s"] > 120


@pytest.mark.slow
def test_ours_learns_the_taper_and_the_end_of_a_drive_but_not_how_hard_the_drives_were():
    tracks = {f"train_drive_{seed}": drive(-1.5, seed) for seed in range(4)}
    tracks |= {f"train_charge_{soc}": charge(soc) for soc in (0.05, 0.2, 0.3, 0.5)}
    tracks |= {"validation_drive": drive(-1.5, 4), "validation_charge": charge(0.25)}
    tracks |= {"test_drive": drive(-0.8, 5), "test_charge": charge(0.15)}
    settings = ForecastSettings(steps_s=(60,), families=("load",), trials=2, batches=300)
    nets, trials = search_all(tracks, campaign_of(tracks), settings)
    assert trials.loc[trials["chosen"], "on_front"].item()
    gains = scores_of(tracks, nets)["gain"]
    assert (gains[60, "charging", "load"].loc[10:] > 0.5).all()
    assert (gains[60, "drives", "load"].loc[10:] > 0).all()


def test_logs_shorter_than_the_horizon_are_refused():
    tracks = {"train": charge(0.1), "validation": charge(0.1)[:1800], "test": charge(0.1)}
    refuse_short_logs(tracks, campaign_of(tracks), 20, 60)
    with pytest.raises(InputError, match=r"No validation log .* 30 minutes"):
        refuse_short_logs(tracks, campaign_of(tracks), 30, 60)


def test_the_autocorrelation_of_a_sine_is_a_cosine():
    lags, wave = np.arange(20), 5 + np.sin(np.arange(4000) * np.pi / 10)
    found = autocorrelation([wave, np.r_[wave, np.nan]], lags)
    np.testing.assert_allclose(found, np.cos(lags * np.pi / 10), atol=0.01)
