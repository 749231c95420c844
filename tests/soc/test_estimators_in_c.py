"""Each estimator's C and ONNX against Python. A change to one's equations must reach all three."""

import numpy as np
import pytest

from cellsmith.bundle.onnx_engine import OnnxStep, run_segments
from cellsmith.cell.drivers import replay_records, step_driver
from cellsmith.embedded.exportable import Output
from cellsmith.embedded.host import PLAIN_C, host_program
from cellsmith.soc.estimators.inputs import SocInputs
from embedded.c_models import write_c
from toy_estimators import KINDS, SOC_RANGES, sensed_drive, toy_estimator
from toy_models import BANK

NO_TEMPERATURE = {
    "ranges": {signal: span for signal, span in SOC_RANGES.items() if signal != "temperature_c"},
    "features": ("soc", "current_a_ewm_6s", "current_a_ewm_100s"),
}
CASES = [
    *((kind, {}, None) for kind in KINDS),
    ("physical", {"features": (*BANK, "heat_60s")}, None),
    ("counting", {}, 0.4),
    ("monotone", {}, 0.7),
    ("monotone", NO_TEMPERATURE, None),
    ("circuit", NO_TEMPERATURE, None),
    ("ffnn", {"ranges": NO_TEMPERATURE["ranges"], "scaling": "min_max"}, None),
    ("ffnn", {"features": ("voltage_v", "current_a_diff")}, None),
    ("circuit", {"features": (*BANK, "current_a_diff")}, None),
]


def hard_drive(estimator):
    """A stale opening, lost and wild voltages, and a temperature beyond the trained range."""
    rows = sensed_drive(700, offset_a=0.2, model=getattr(estimator, "model", None))
    rows = rows.iloc[[0] * 20 + list(range(len(rows)))].reset_index(drop=True)
    rows.loc[100:130, "voltage_v"] = np.nan
    rows.loc[200, "voltage_v"] += 0.8
    rows.loc[210, "voltage_v"] = 0.5
    rows.loc[300:320, "temperature_c"] = 60.0
    return rows


@pytest.mark.parametrize(("kind", "options", "hint"), CASES)
def test_c_and_onnx_give_what_python_gives(tmp_path, c_compiler, kind, options, hint):
    assert_engines_agree(toy_estimator(kind, **options), tmp_path, c_compiler, hint)


def assert_engines_agree(estimator, tmp_path, c_compiler, hint=None):
    sensed, rows = SocInputs.of(estimator.spec), hard_drive(estimator)
    readings = (rows[[name]].to_numpy().T for name in ("voltage_v", "current_a", "temperature_c"))
    estimate = estimator.starting_at(hint).run(*readings)
    expected = np.vstack([one for one in vars(estimate).values() if one is not None]).T
    driver = step_driver("cell", [Output(name) for name in estimator.outputs], hint)

    folder = write_c(estimator, tmp_path)
    with host_program(c_compiler, folder, driver, "", PLAIN_C) as program:
        answers = program.run(replay_records(sensed, rows))
    np.testing.assert_allclose(answers[:, :-1], expected, atol=2e-5)
    assert set(answers[100:131, -1]) == {1} and set(answers[:100, -1]) == {0}

    step = OnnxStep(estimator.onnx().SerializeToString(), sensed)
    first = step.fresh_state(1)
    first[0, :2] = hint is not None, hint or 0
    np.testing.assert_allclose(run_segments(step, [rows], first), expected, atol=2e-5)
