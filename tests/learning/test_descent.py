import copy
import math

import pytest
import torch

from cell.fitting.circuit_cell import cell_logs, fit
from cellsmith.common.errors import CellsmithError
from cellsmith.learning import descent
from cellsmith.learning.descent import Run
from toy_models import BANK, toy_model


@pytest.fixture
def train_with_errors(monkeypatch):
    """Trains with scripted validation errors, and gives the result and each epoch's weights."""

    def train(errors_mv, **training):
        weights = []

        def scripted(net, _):
            weights.append(copy.deepcopy(net.state_dict()))
            return errors_mv[len(weights) - 1] / 1000

        monkeypatch.setattr(descent, "mean_error", scripted)
        return fit("ffnn", cell_logs(rows=100), epochs=len(errors_mv), **training), weights

    return train


def test_training_stops_early_and_keeps_the_best_epoch(train_with_errors):
    fitted, weights = train_with_errors([9, 5, 6, 7, 8, 1, 1], patience_epochs=3)
    assert list(fitted.curve["validation_mae_mv"]) == [9, 5, 6, 7, 8]
    torch.testing.assert_close(fitted.model.net.state_dict(), weights[1], rtol=0, atol=0)


def test_training_stops_once_its_gains_are_negligible(train_with_errors):
    fitted, weights = train_with_errors([9, 5, 4.999, 4.998, 1], patience_epochs=2)
    assert len(fitted.curve) == 4
    torch.testing.assert_close(fitted.model.net.state_dict(), weights[3], rtol=0, atol=0)


def test_the_rate_is_cut_on_a_plateau_and_only_then(train_with_errors):
    rates = {"learning_rate": 0.01, "plateau_epochs": 1, "plateau_factor": 0.5}
    fitted, _ = train_with_errors([9, 8, 8, 8, 7, 6], **rates)
    assert list(fitted.curve["learning_rate"]) == [0.01] * 4 + [0.005] * 2


def test_a_net_that_diverges_is_reported(train_with_errors):
    with pytest.raises(CellsmithError, match="'one' diverged"):
        train_with_errors([math.nan] * 2)


@torch.no_grad()
def test_runs_side_by_side_have_the_error_of_runs_one_by_one(monkeypatch):
    monkeypatch.setattr(descent, "STEPS_AT_ONCE", 16)
    net, random = toy_model("lstm").net, torch.Generator().manual_seed(0)
    runs = [Run(torch.randn(n, len(BANK), generator=random), torch.zeros(n)) for n in (5, 50, 20)]
    alone_v = [net(run.features[None], torch.zeros(1, net.state_size))[0][0] for run in runs]
    expected_v = float(torch.cat(alone_v).abs().mean())
    assert descent.mean_error(net, runs) == pytest.approx(expected_v, rel=1e-5)
