"""Against a simulated cell that is exactly a circuit, so that its true SOC is known."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from cell.fitting.circuit_cell import CAPACITY_AH, SPLIT, cell_log, cell_logs, fit
from cellsmith.common.errors import InputError
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose
from cellsmith.signals.basis import Basis, trained_ranges
from cellsmith.signals.ocv import OcvCurve
from cellsmith.signals.sensor_errors import SensorErrors, SensorTolerances
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.learned import NetEstimator
from cellsmith.soc.estimators.spec import EstimatorSpec
from cellsmith.soc.fitting.episodes import READINGS, TRIALS, EpisodeSource
from cellsmith.soc.fitting.fitted import read_estimator, write_estimator
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.fitting.tournament import fit_estimators
from toy_models import OCV

pytestmark = pytest.mark.slow

ROWS = 2400
LOGS = cell_logs(rows=ROWS)
BASIS = Basis(period_s=1.0, capacity_ah=CAPACITY_AH, ranges=trained_ranges(LOGS.values()), ocv=OCV)
CAMPAIGN = Campaign(
    sha256={}, simulated=True, split=SPLIT, basis=BASIS, capacity_stated=True, ocv_quiet_share=0
)
UNSEEN = cell_log(seed=9, rows=ROWS)
SMALL = {"shape": [6], "features": ["voltage_v", "current_a", "voltage_v_ewm_30s"]}
NETS = {
    "ffnn": {"kind": "ffnn", "net": {**SMALL, "shape": [8, 8], "activation": ["sigmoid", "cubic"]}},
    "timed": {
        "kind": "ffnn",
        "net": {"shape": [8], "features": ["elapsed_s"], "scaling": "min_max"},
    },
    "lstm": {"kind": "lstm", "net": SMALL},
    "gru": {"kind": "gru", "net": SMALL},
    "published": {"kind": "published_lstm", "net": {"shape": [10]}, "training": {"dropout": 0.1}},
}
CLASSICAL = {
    "counting": {"kind": "counting"},
    "ocv": {"kind": "ocv"},
    "kalman": {
        "kind": "kalman",
        "voltage_model": {"family": "circuit", "shape": [5, 1], "rc_pairs": 2},
        "filter": {"voltage_std_v": 0.0, "slope_reach": 0.02},
    },
}


def fitted_with(candidates, logs=LOGS, campaign=CAMPAIGN, epochs=3):
    training = {"epochs": epochs, "batches_per_epoch": 40, "batch_size": 32, "window_steps": 30}
    settings = SocSettings(
        train=tuple(candidates),
        candidates=candidates,
        episodes=32,
        training={**training, "learning_rate": 0.03},
        tuning={"generations": 8, "population": 8},
    )
    return dict(fit_estimators(logs, campaign, settings, 5120))


@pytest.fixture(scope="module")
def fitted():
    return fitted_with(CLASSICAL | NETS)


def readings(rows, **errors):
    return SensorErrors(**errors).applied(*rows[READINGS].to_numpy().T[:, None])


def errors_points(estimator, rows, **errors):
    return 100 * (estimator.run(*readings(rows, **errors)).soc[0] - rows["soc"].to_numpy())


def test_counting_from_a_rest_is_exact_and_drifts_by_the_offset(fitted):
    rows = cell_log(0, rows=1800, current_a=np.r_[0.0, np.full(1799, -3.0)])
    counting = fitted["counting"].estimator
    assert np.abs(errors_points(counting, rows)).max() < 1e-6
    assert errors_points(counting, rows, current_offset_a=0.3)[-1] == pytest.approx(5.0)


def test_the_look_up_is_exact_at_rest(fitted):
    rows = cell_log(0, rows=5, current_a=0.0)
    assert np.abs(errors_points(fitted["ocv"].estimator, rows)).max() < 1e-6


@pytest.mark.parametrize("offset_a", [-0.3, 0.3])
def test_the_filter_finds_the_offset_of_the_current_sensor(fitted, offset_a):
    estimate = fitted["kalman"].estimator.run(*readings(UNSEEN, current_offset_a=offset_a))
    assert estimate.current_offset_a[0, -1] == pytest.approx(offset_a, abs=0.12)
    assert np.abs(estimate.soc[0] - UNSEEN["soc"])[600:].max() < 0.012


def test_started_under_load_the_filter_settles_within_its_own_spread_and_never_jumps(fitted):
    rows = UNSEEN.iloc[900:]
    estimate = fitted["kalman"].estimator.run(*readings(rows))
    errors = estimate.soc[0] - rows["soc"].to_numpy()
    assert np.abs(errors[300:]).max() < 0.01
    assert np.abs(np.diff(errors[300:])).max() < 0.001
    assert np.mean(np.abs(errors) < 2 * estimate.soc_std[0]) > 0.9
    assert estimate.soc_std[0, -1] < min(0.01, estimate.soc_std[0, 0] / 2)


def test_an_hour_of_copies_of_the_first_row_changes_nothing(fitted):
    rows = UNSEEN.iloc[900:1000]
    stuck = rows.iloc[np.r_[np.zeros(3600, int), np.arange(len(rows))]]
    plain, late = (fitted["kalman"].estimator.run(*readings(one)).soc[0] for one in (rows, stuck))
    np.testing.assert_array_equal(late[3600:], plain)


def test_with_a_dead_voltage_sensor_the_filter_counts_on_and_grows_less_sure(fitted):
    rows = UNSEEN.iloc[:1200].copy()
    rows.loc[600:899, "voltage_v"], rows.loc[900:, "voltage_v"] = np.nan, 0.0
    estimate = fitted["kalman"].estimator.run(*readings(rows))
    assert abs(estimate.soc[0, -1] - rows["soc"].iloc[-1]) < 0.015
    assert estimate.soc_std[0, -1] > estimate.soc_std[0, 600]


def test_tuning_gains_on_validation_and_keeps_a_given_setting(fitted):
    points = fitted["kalman"].curve["validation_error_points"]
    assert points.min() < points[0]
    assert fitted["kalman"].estimator.spec.filter.slope_reach == 0.02
    assert choose(fitted, 5120, None) == "kalman"


@pytest.mark.parametrize("name", ["ffnn", "lstm", "gru", "published"])
def test_a_net_does_far_better_than_a_constant(fitted, name):
    rmse_points = np.sqrt(np.mean(errors_points(fitted[name].estimator, UNSEEN) ** 2))
    assert rmse_points < 0.4 * 100 * UNSEEN["soc"].std()


@pytest.mark.parametrize("name", [*CLASSICAL, *NETS])
def test_a_stored_estimator_sees_no_later_row_and_no_other_run(fitted, name, tmp_path):
    write_estimator(fitted[name], tmp_path / name)
    first, other = readings(UNSEEN.iloc[:200]), readings(UNSEEN.iloc[1000:1200])
    together = fitted[name].estimator.run(*np.concatenate([first, other], axis=1)).soc
    alone = read_estimator(tmp_path / name).estimator.run(*np.array(first)[..., :120]).soc
    np.testing.assert_allclose(alone[0], together[0, :120], atol=1e-5)


def test_logs_with_no_temperature_are_enough():
    logs = cell_logs(rows=300, temperature_c=np.nan)
    basis = BASIS.model_copy(update={"ranges": trained_ranges(logs.values())})
    candidates = {"kalman": CLASSICAL["kalman"], "published": NETS["published"]}
    candidates["plain"] = {"kind": "ffnn", "net": {"shape": [4]}}
    fitted = fitted_with(candidates, logs, CAMPAIGN.model_copy(update={"basis": basis}), epochs=1)
    assert isinstance(fitted["kalman"].estimator, KalmanEstimator)
    assert all(np.isfinite(one.validation_rmse_points) for one in fitted.values())


def test_episodes_start_anywhere_and_carry_the_largest_offset():
    source = EpisodeSource({"one": UNSEEN}, BASIS, SensorTolerances(current_offset_c_rate=0.1))
    episodes = source.draw(4 * len(TRIALS), np.random.default_rng(0))
    trials = np.array(4 * TRIALS)
    assert np.ptp(episodes.soc[trials == "start", 0]) > 0.3
    added_a = episodes.current_a - UNSEEN["current_a"].to_numpy()
    np.testing.assert_allclose(added_a[trials == "clean"], 0, atol=1e-5)
    np.testing.assert_allclose(np.abs(added_a[trials == "offset"]), 0.3, atol=1e-5)


def test_every_episode_that_is_asked_for_is_drawn(monkeypatch):
    drawn, draw = [], EpisodeSource.draw
    monkeypatch.setattr(
        EpisodeSource, "draw", lambda self, n, random: drawn.append(n) or draw(self, n, random)
    )
    settings = SocSettings(train=("ocv",), candidates=CLASSICAL, episodes=100)
    dict(fit_estimators(LOGS, CAMPAIGN, settings, 5120))
    for_validation, *for_training = drawn
    assert (for_validation, sum(for_training)) == (25, 100)


@pytest.mark.parametrize(
    ("candidate", "phrase"),
    [
        ({"kind": "ffnn", "net": {"shape": [4], "features": ["soc"]}}, "'soc' is not a feature"),
        ({"kind": "ffnn", "net": {"shape": [4], "activation": ["relu"] * 2}}, "one activation"),
        ({"kind": "gru", "net": {"shape": [4, 4]}}, "number of units"),
        ({"kind": "kalman", "voltage_model": {"family": "gated"}}, "circuit or monotone"),
    ],
)
def test_a_wrong_candidate_is_named_before_any_log_is_read(candidate, phrase):
    with pytest.raises(InputError, match=f"soc.candidates.mine: .*{phrase}"):
        fitted_with({"mine": candidate}, logs={})


def test_the_rising_penalty_makes_the_voltage_rise_with_soc_where_the_logs_are_flat():
    logs = {n: r.assign(voltage_v=r["voltage_v"] - 0.8 * r["soc"]) for n, r in LOGS.items()}
    probe = UNSEEN.iloc[[0] * 2].assign(soc=[0.3, 0.8], current_a=0.0)
    rises_v = [
        np.diff(
            fit(
                "ffnn", logs, batches_per_epoch=100, batch_size=32, rising_share=share
            ).model.predict(probe)
        )[0]
        for share in (0.0, 0.8)
    ]
    assert rises_v[1] > max(rises_v[0], 0) + 0.05


def test_the_default_small_nets_fit_the_default_budget():
    file = Path(__file__).parents[3] / "conf/base/parameters_soc.yml"
    candidates = SocSettings.model_validate(yaml.safe_load(file.read_text())["soc"]).candidates
    for name in ("ffnn", "lstm", "gru", "published_lstm"):
        curve = OcvCurve(soc=np.linspace(0, 1, 41), voltage_v=np.linspace(3, 4.2, 41))
        basis = dict(BASIS, ocv=curve)
        spec = EstimatorSpec(**basis, kind=candidates[name].kind, net=candidates[name].net)
        assert NetEstimator(spec).constant_bytes <= 5120
