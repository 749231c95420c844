import numpy as np
import pytest
import torch

from cellsmith.cell.families.monotone import MonotoneCircuit
from cellsmith.common.errors import InputError
from cellsmith.signals.features import Feature
from toy_models import BANK, OCV, toy_drive, toy_model

WARMING = (*BANK, "temperature_c_diff_ewm_100s")


@pytest.mark.parametrize("seed", range(5))
def test_more_discharge_at_any_time_never_raises_the_voltage_whatever_the_weights(seed):
    model = toy_model("monotone", features=(*WARMING, "current_a_diff", "soc_diff"), seed=seed)
    with torch.no_grad():
        for weights in model.net.parameters():
            weights.normal_(generator=torch.Generator().manual_seed(seed))
    rows = toy_drive(seed=seed)
    harder = rows.assign(current_a=rows["current_a"] - np.random.default_rng(seed).random(600))
    assert (model.predict(harder) < model.predict(rows)).all()


def test_the_voltage_is_the_equation_s():
    net = toy_model("monotone", features=("current_a", "soc", "current_a_ewm_100s")).net
    # The offset, then r for each load, s for each load, and d. The knees are 0.35 C, or 1.05 A.
    outputs = torch.tensor([0.004, *np.sqrt([0.02, 0.01, 0.03, 0.05, 0.04])])
    with torch.no_grad():
        net.log_knee.zero_()
        dynamic_v = net.chain_voltage(outputs, torch.tensor([-3.15, 0.25, -2.1]))
    drops_v = (0.02 + 0.03 / 4) * -3.15 + (0.01 + 0.05 / 3) * -2.1
    diffusion_v = OCV(0.25 - 0.04 * 2.1) - OCV(0.25)
    assert float(dynamic_v) == pytest.approx(0.004 + drops_v + diffusion_v, abs=1e-6)


def test_a_jump_in_temperature_counts_as_the_fastest_warming_in_training():
    model = toy_model("monotone", features=WARMING)
    fastest = model.features(toy_drive())[:, -1].max()
    jump = toy_drive(10).assign(temperature_c=[-10.0] * 5 + [45.0] * 5)
    assert model.features(jump)[-1, -1] > 2 * fastest
    assert model.chain_inputs(model.features(jump))[-1, -1] == fastest


def test_it_leaves_out_features_that_would_show_its_net_the_current_and_adds_soc():
    names = ("current_a", "current_a_diff", "soc_diff", "soc_ewm_10s", "temperature_c_diff")
    kept = MonotoneCircuit.features_from([Feature.named(name) for name in names])
    assert [feature.name for feature in kept] == ["current_a", "temperature_c_diff", "soc"]


def test_it_is_refused_without_a_load():
    with pytest.raises(InputError, match="needs current_a"):
        toy_model("monotone", features=("soc", "temperature_c"))
