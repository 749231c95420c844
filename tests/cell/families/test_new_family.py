"""A family takes one class, one C template and one entry in `FAMILIES`, and nothing else."""

import torch
from jinja2 import ChoiceLoader, DictLoader

from cell.fitting.circuit_cell import cell_log, cell_logs, fit, mae_mv
from cellsmith.cell.families import FAMILIES
from cellsmith.cell.net import Net
from cellsmith.cell.weights import weights_file, with_weights
from cellsmith.embedded import rendering
from cellsmith.learning.layers import as_array
from cellsmith.voltage.check import check_code
from cellsmith.voltage.code import code_files
from toy_models import SHAPES

TEMPLATE = """
static float net(const float features[FEATURES])
{
    float sum_v = 0.0f;
    for (size_t i = 0u; i < FEATURES; i++) {
        sum_v = FMA(constants()->ohms[i], features[i], sum_v);
    }
    return sum_v;
}
"""


class Resistors(Net):
    family = "resistors"
    shape_rule = "empty"
    shape_lengths = (0,)

    def __init__(self, spec):
        super().__init__(spec)
        self.ohms = torch.nn.Parameter(torch.zeros(len(self.features)))

    @classmethod
    def shapes(cls):
        yield ()

    @classmethod
    def features_from(cls, chosen):
        return [feature for feature in chosen if feature.is_load]

    def forward(self, features, state):
        return features @ self.ohms, state

    def constants(self):
        return {"ohms": as_array(self.ohms)}

    def step(self, features, state):
        return features @ as_array(self.ohms)[:, None], state


def test_it_is_trained_stored_and_exported_as_checked_c_and_onnx(monkeypatch, c_compiler):
    environment = rendering._environment()
    added = DictLoader({"cell/families/resistors.c.j2": TEMPLATE})
    monkeypatch.setattr(environment, "loader", ChoiceLoader([added, environment.loader]))
    monkeypatch.setitem(FAMILIES, "resistors", Resistors)
    monkeypatch.setitem(SHAPES, "resistors", ())

    training = {"batches_per_epoch": 100, "batch_size": 64, "learning_rate": 0.001}
    trained = fit("resistors", cell_logs(rows=600), **training).model
    model = with_weights(trained.spec, weights_file(trained))
    unseen = cell_log(seed=1, rows=300).assign(time_s=range(300), measured=True)
    assert mae_mv(model, unseen) < 10

    check = check_code(model, code_files(model, "cell"), "cell", {"unseen": unseen})
    assert set(check.replays) == {"ONNX", "C", "C, plain C99", "C, compact"}
