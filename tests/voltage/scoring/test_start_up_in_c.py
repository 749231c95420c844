from ctypes import c_float

import numpy as np
import pytest

from cellsmith.signals.features import SIGNALS
from cellsmith.voltage.scoring.start_up import restarted_v
from embedded.c_models import TOLERANCE_V, CModel, pointer, sample
from toy_models import toy_drive, toy_model


@pytest.mark.parametrize("family", ["gated", "gru"])
def test_the_start_up_that_is_scored_is_the_one_that_the_c_makes(family, c_compiler, tmp_path):
    c = CModel(toy_model(family), tmp_path, c_compiler, "")
    rows = toy_drive()[list(SIGNALS)][100:140]
    samples = rows.to_dict("records")
    signals = [rows[signal].to_numpy()[None] for signal in SIGNALS]
    for loaded_s in (0.0, 60.0, 1800.0):
        state, first = c.started(), sample(**{**samples[0], "current_a": -1.5})
        c.c.cell_init_loaded(pointer(state), first, c_float(loaded_s))
        in_c = [c.step(state, **one)[1] for one in samples]
        scored = restarted_v(c.model, signals, -1.5, loaded_s)[0]
        np.testing.assert_allclose(scored, in_c, 0, TOLERANCE_V)
