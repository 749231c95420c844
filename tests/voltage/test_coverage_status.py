"""Off the coverage map, the C and Python give the same status, and a wider margin."""

from dataclasses import replace

import numpy as np
import pytest

from cellsmith.bundle.inputs import range_warnings
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.cell.band import Band
from cellsmith.power.along_log import states_after
from cellsmith.power.export import check_power
from cellsmith.power.limits import OperatingLimits, PowerSettings, SopEstimator
from cellsmith.signals.coverage import CoverageMap
from cellsmith.voltage.code import code_files
from embedded.c_models import CModel
from toy_models import toy_drive, toy_model

# The cell was cold only while it was over half full.
BANDS = {-10: (None,) * 5 + (3.0,) * 5, 15: (3.0,) * 10, 40: (3.0,) * 10}
PLAIN = toy_model("monotone")
MAP = CoverageMap(discharge_a=BANDS, charge_a=BANDS)
MAPPED = replace(PLAIN, spec=PLAIN.spec.model_copy(update={"coverage": MAP}))
BAND = Band(base_v=0.05, per_dynamic_v=0.0, per_cold_c=0.0, per_low_soc=0.0, logs=5)
POWER = PowerSettings(margin=BAND, sustained=None)


def test_the_c_flags_a_cold_and_empty_cell_and_still_answers(c_compiler, tmp_path):
    c = CModel(MAPPED, tmp_path, c_compiler)
    edges_c = np.float32([-10, 0, 7.5, np.nextafter(np.float32(7.5), 0), 7.499, 45])
    temperature_c, soc = (one.ravel() for one in np.meshgrid(edges_c, [0, 0.2, 0.4999, 0.5, 1]))
    states = np.repeat(c.started(), len(soc), axis=0)
    _, voltages_v, statuses = c.step_pack(states, -1.0, temperature_c, soc)
    readings = {"current_a": np.full(len(soc), -1.0), "temperature_c": temperature_c, "soc": soc}
    np.testing.assert_array_equal(statuses, MAPPED.spec.out_of_range(readings))
    assert statuses[(temperature_c < 7.4995) & (soc < 0.5)].all()
    assert not statuses[(temperature_c >= 7.5) | (soc >= 0.5)].any()
    assert (voltages_v > 2).all()
    assert MAPPED.constant_bytes - PLAIN.constant_bytes == 48


def test_off_the_map_the_power_margin_is_that_of_a_band_twice_as_wide():
    step = OnnxStep(code_files(PLAIN, "cell")[ONNX], PLAIN.spec)
    wide = PowerSettings(margin=BAND.model_copy(update={"base_v": 0.1}), sustained=None)

    def limit_a(model, settings, temperature_c):
        rows = toy_drive(20).assign(current_a=0.0, soc=0.3, temperature_c=temperature_c)
        sop, allowed = SopEstimator(step, model.spec, settings), OperatingLimits(3.4, 4.2, 11, 5)
        limits = sop.limits(states_after(sop, rows, np.array([19])), allowed, 10.0)
        return limits["discharge"].current_a.item()

    assert limit_a(MAPPED, POWER, -5.0) == limit_a(PLAIN, wide, -5.0) < limit_a(PLAIN, POWER, -5.0)
    assert limit_a(MAPPED, POWER, 25.0) == limit_a(PLAIN, POWER, 25.0)


@pytest.mark.usefixtures("c_compiler")
def test_the_c_gives_python_s_limits_on_and_off_the_map():
    rows, code = toy_drive(), code_files(MAPPED, "cell", power=POWER)
    assert 0.1 < MAPPED.spec.off_the_map(rows).mean() < 0.9
    assert check_power(MAPPED, POWER, code, "cell", {"drive": rows}).largest_difference_a < 0.03


def test_a_prediction_warns_of_rows_off_the_map_unless_its_bundle_has_none():
    rows = toy_drive(100).assign(temperature_c=-5.0)
    (warning,) = range_warnings(rows, MAPPED.spec)
    assert "temperature and SOC together in 50 of 100 rows, first at -5 °C" in warning
    assert not range_warnings(rows, PLAIN.spec)
