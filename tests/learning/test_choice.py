from types import SimpleNamespace

import numpy as np
import pytest

from cellsmith.learning.choice import Standing, choose


def candidate(errors, structure=0, passed_over=False):
    standing = Standing(100, np.mean(errors), passed_over, None, structure, tuple(errors))
    return SimpleNamespace(standing=standing)


@pytest.mark.parametrize(
    ("net_errors", "winner"),
    [
        ([8, 8, 8, 8], "net"),
        ([9.9, 9.9, 9.9, 9.9], "circuit"),  # Surely better, but by next to nothing.
        ([2, 14, 4, 16], "circuit"),  # Better by a tenth, but by the luck of the stretches.
    ],
)
def test_a_net_must_be_clearly_better_than_the_circuit(net_errors, winner):
    fitted = {"net": candidate(net_errors), "circuit": candidate([10] * 4, structure=1)}
    assert choose(fitted, 100, None) == winner
    assert choose(fitted, 100, "net") == "net"


def test_structure_does_not_save_a_model_that_is_passed_over():
    fitted = {"net": candidate([10] * 4), "circuit": candidate([10] * 4, 1, passed_over=True)}
    assert choose(fitted, 100, None) == "net"


@pytest.mark.parametrize(("error", "winner"), [(12, "circuit"), (13, "net")])
def test_a_standing_may_ask_for_a_wider_tie(error, winner):
    circuit = candidate([error] * 4, structure=1)
    circuit.standing = circuit.standing._replace(tie_share=0.25)
    assert choose({"net": candidate([10] * 4), "circuit": circuit}, 100, None) == winner
