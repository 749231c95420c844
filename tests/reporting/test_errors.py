import numpy as np
import pytest

from cellsmith.reporting.errors import mae_difference, summarise_errors


def uneven_logs(seed):
    random = np.random.default_rng(seed)
    return [random.normal(0, 5 + index, 60 + 15 * index) for index in range(12)]


def naive_interval(logs, figure):
    picks = np.random.default_rng(1).integers(len(logs), size=(3000, len(logs)))
    figures = [figure(np.concatenate([logs[index] for index in pick])) for pick in picks]
    return np.percentile(figures, [2.5, 97.5])


def test_the_figures_of_errors_from_0_to_100_are_their_closed_forms():
    errors = summarise_errors([-np.arange(30.0), np.array([]), np.arange(30.0, 101.0)])
    assert (errors.logs, errors.rows) == (2, 101)
    assert (errors.mae_mv, errors.p95_mv, errors.worst_mv) == pytest.approx((50, 95, 100))
    assert errors.rmse_mv == pytest.approx(np.sqrt(100 * 201 / 6))


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("mae_mv", np.mean),
        ("rmse_mv", lambda sizes: np.sqrt(np.mean(sizes**2))),
        ("p95_mv", lambda sizes: np.percentile(sizes, 95)),
        ("worst_mv", np.max),
    ],
)
def test_an_interval_is_that_of_a_naive_bootstrap_over_logs(name, figure):
    logs = uneven_logs(0)
    expected = naive_interval([np.abs(log) for log in logs], figure)
    assert summarise_errors(logs).intervals[name] == pytest.approx(expected, rel=0.03)


def test_a_difference_is_bootstrapped_in_pairs():
    model, baseline = uneven_logs(0), uneven_logs(1)
    excess = [np.abs(one) - np.abs(other) for one, other in zip(model, baseline, strict=True)]
    difference = mae_difference(model, baseline)
    assert difference.mae_mv == pytest.approx(np.concatenate(excess).mean())
    assert difference.interval == pytest.approx(naive_interval(excess, np.mean), abs=0.08)


def test_one_log_gives_no_interval():
    assert summarise_errors([np.ones(5)]).intervals == {}
    assert mae_difference([np.ones(5)], [np.zeros(5)]).interval is None
