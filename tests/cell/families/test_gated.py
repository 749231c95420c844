import torch

from toy_models import BANK, toy_model


def test_no_gain_is_negative_whatever_the_weights():
    net = toy_model("gated").net
    random = torch.Generator().manual_seed(0)
    with torch.no_grad():
        for weights in net.parameters():
            weights.normal_(generator=random)
    # With the gating net's view fixed, the slope against each term is that term's gain.
    view = torch.randn(1, 500, len(BANK), generator=random)
    net.scaling.register_forward_hook(lambda *_: view)
    features = torch.ones_like(view, requires_grad=True)
    net(features, torch.zeros(1, 0))[0].sum().backward()
    gains = features.grad[..., [0, 3, 4, 5, 6]]
    assert gains.min() >= 0
    assert gains.mean() > 0
