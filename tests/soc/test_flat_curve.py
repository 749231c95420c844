"""An LFP-like cell, on whose plateau and knees a filter is most easily upset by rounding."""

import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.model import VoltageModel
from cellsmith.signals.ocv import OcvCurve
from cellsmith.soc.assembly import soc_code_files
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.spec import FilterSettings
from cellsmith.soc.export import check_soc_code
from toy_models import toy_model

FLAT = OcvCurve(
    soc=(0.0, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.95, 0.98, 1.0),
    voltage_v=(2.5, 2.91, 3.1, 3.2125, 3.2819, 3.2987, 3.3051, 3.3151, 3.3596, 3.4848),
)
SETTINGS = FilterSettings(noise_v=0.02, recent_spread_c_rate=8.0, slope_reach=0.01)


def flat_filter(family):
    toy = toy_model(family)
    model = VoltageModel.untrained(toy.spec.model_copy(update={"ocv": FLAT}))
    model.net.load_state_dict(toy.net.state_dict())
    if family == "circuit":  # The same resistances at any SOC, so that the curve is the slope.
        model.net.tables.data[:] = 0.01
    return KalmanEstimator(model, SETTINGS)


def steady_discharges(model):
    """Each is met after 200 s of load, which leaves the filter in great doubt."""
    logs, time_s = {}, np.arange(320.0)
    for soc in np.linspace(0.08, 0.99, 24):
        rows = pd.DataFrame({"time_s": time_s, "current_a": -1.5, "temperature_c": 25.0})
        rows = rows.assign(soc=soc - time_s / 7200, segment=0, measured=True)
        rows = rows.assign(voltage_v=model.predict(rows), stretch=0, charge_ah=3 * rows["soc"])
        logs[f"{soc:.2f}.csv"] = rows.iloc[200:]
    return logs


@pytest.mark.usefixtures("c_compiler")
@pytest.mark.parametrize("family", ["circuit", "monotone"])
def test_c_and_onnx_keep_to_python_on_a_flat_curve(family):
    estimator = flat_filter(family)
    code, logs = soc_code_files(estimator, "cell"), steady_discharges(estimator.model)
    assert check_soc_code(estimator, code, "cell", logs).largest_difference_points < 0.002
