import pytest
import torch

from toy_models import BANK, toy_model


@pytest.mark.parametrize(("runs", "steps"), [(1, 1), (3, 40)])
def test_the_written_out_gru_gives_the_values_and_gradients_of_pytorch(runs, steps):
    net = toy_model("gru").net.double()
    random = {"generator": torch.Generator().manual_seed(0), "dtype": torch.double}
    features = torch.randn(runs, steps, len(BANK), **random).requires_grad_()
    first, pull = torch.randn(runs, net.units, **random), torch.randn(runs, steps, **random)

    scaled = net.scaling(features)
    units, last = net.layer(scaled, first[None])
    expected_v = net.output(torch.cat([scaled, units], dim=-1))[..., 0] * net.scaling.voltage_v
    voltage_v, state = net(features, first)

    torch.testing.assert_close((voltage_v, state), (expected_v, last[0]))
    by = [features, *net.parameters()]
    torch.testing.assert_close(
        torch.autograd.grad((pull * voltage_v).sum(), by),
        torch.autograd.grad((pull * expected_v).sum(), by),
    )
