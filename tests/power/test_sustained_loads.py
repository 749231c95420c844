import pytest

from cellsmith.power.fit import SUSTAINED_HEADROOM, sustained_loads
from toy_models import toy_drive, toy_model


def test_a_filter_that_the_feature_tables_lack_is_made():
    rows = toy_drive().assign(current_a=-4.0, temperature_c=-10.0, dynamic_v=0.0)
    found = sustained_loads(toy_model("circuit").spec, {"drive": rows})
    assert found.discharge_a == pytest.approx([SUSTAINED_HEADROOM * 4.0] * 3)
