import numpy as np
import torch
from scipy.interpolate import RegularGridInterpolator

from toy_models import OCV, toy_drive, toy_model


def test_a_circuit_is_ohms_law_with_bilinear_tables():
    model = toy_model("circuit", features=("temperature_c", "soc", "current_a"))
    rows = toy_drive()
    with torch.no_grad():
        knots = np.linspace(0, 1, 7), np.linspace(-10, 45, 4)
        lookup = RegularGridInterpolator(knots, model.net.tables.numpy().astype(float))
    offset_v, resistance_ohm = lookup(rows[["soc", "temperature_c"]].to_numpy()).T
    expected_v = OCV(rows["soc"].to_numpy()) + offset_v + resistance_ohm * rows["current_a"]
    np.testing.assert_allclose(model.predict(rows), expected_v, atol=2e-6)
