import numpy as np
import pandas as pd
import torch

from cellsmith.soc.estimators.published_lstm import INPUTS, PublishedLstm, lstm_inputs


def test_the_statistics_are_those_of_the_last_period():
    signals = np.random.default_rng(0).normal([[[3.7]], [[-2.0]], [[25.0]]], 0.3, (3, 2, 50))
    inputs = pd.DataFrame(lstm_inputs(*signals, period_rows=7)[1], columns=INPUTS)
    for name, values in zip(("voltage_v", "current_a"), signals[:2, 1], strict=True):
        window = pd.Series(values).rolling(7, min_periods=1)
        np.testing.assert_allclose(inputs[name], values, atol=1e-6)
        np.testing.assert_allclose(inputs[f"mean_{name}"], window.mean(), atol=1e-6)
        np.testing.assert_allclose(inputs[f"std_{name}"], window.std(ddof=0), atol=1e-6)


def test_recurrent_dropout_cuts_whole_units_from_the_gates_and_only_in_training():
    torch.manual_seed(0)
    net, inputs = PublishedLstm(recurrent_dropout=0.5), torch.randn(3, 20, len(INPUTS))
    plain = net.eval()(inputs)[0]
    dropped = net.train()(inputs)[0]
    torch.testing.assert_close(dropped[:, 0], plain[:, 0])  # Nothing recurs in the first step.
    assert not torch.allclose(dropped[:, 1:], plain[:, 1:])
    dropped.sum().backward()
    assert 0 < (net.layer.weight_hh_l0.grad == 0).all(dim=0).sum() < 10
    torch.testing.assert_close(net.eval()(inputs)[0], plain)
