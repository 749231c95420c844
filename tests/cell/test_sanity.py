import pytest
import torch

from cellsmith.cell.sanity import may_rise
from toy_models import toy_model


@pytest.mark.parametrize(("ohms", "rises"), [(0.02, False), (-0.02, True)])
def test_a_negative_resistance_is_found(ohms, rises):
    model = toy_model("linear", features=("current_a",))
    weight, bias = model.net.parameters()
    with torch.no_grad():
        weight.fill_(ohms / 0.02)
        bias.zero_()
    assert may_rise(model) == rises
