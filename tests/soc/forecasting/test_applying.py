import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.common.files import write_files
from cellsmith.soc.forecasting.storage import forecast_log, open_forecasters
from logs.logfiles import cell_log, write_bdf
from soc.forecasting.routines import random_forecasters

FORECASTERS = random_forecasters()
CURRENT_A = np.r_[0.0, np.repeat(np.random.default_rng(0).uniform(-3, 1, 130), 10)]


@pytest.fixture
def log(tmp_path):
    return write_bdf(tmp_path / "drive.csv", cell_log(CURRENT_A))


@pytest.mark.parametrize("name", FORECASTERS.nets)
@pytest.mark.parametrize("interval_s", [1, 60])
def test_no_forecast_depends_on_a_later_sample(name, interval_s, tmp_path):
    time_s = np.arange(0, len(CURRENT_A), interval_s)
    other_a = np.where(time_s < 900, CURRENT_A[time_s], -2.9)
    one, other = (
        forecast_log(FORECASTERS, write_bdf(tmp_path / "a.csv", cell_log(a, time_s)), name)[0]
        for a in (CURRENT_A[time_s], other_a)
    )
    before = one["time_s"] < 900
    assert before.sum() == 900 / FORECASTERS.nets[name].spec.step_s
    pd.testing.assert_frame_equal(one[before], other[before], atol=1e-6)
    assert not np.allclose(one[~before], other[~before])


def test_at_rest_the_default_forecasts_no_change(tmp_path):
    path = write_bdf(tmp_path / "a.csv", cell_log(np.r_[0, np.full(200, -2.0), np.zeros(600)]))
    table = forecast_log(FORECASTERS, path)[0]
    change = table["soc_in_2_min"] - table["soc_in_0_min"]
    assert (change[10:200] < 0).all()
    assert (change[450:] == 0).all()


@pytest.mark.parametrize("name", FORECASTERS.nets)
def test_stored_forecasters_give_the_same(name, log, tmp_path):
    write_files(FORECASTERS.files(), tmp_path / "stored")
    stored = forecast_log(open_forecasters(tmp_path / "stored"), log, name)[0]
    pd.testing.assert_frame_equal(stored, forecast_log(FORECASTERS, log, name)[0])


@pytest.mark.parametrize(
    ("file", "phrase"), [("lstm_1s.safetensors", "has changed"), ("forecaster.json", "damaged")]
)
def test_a_damaged_file_is_refused(file, phrase, tmp_path):
    files = FORECASTERS.files()
    write_files(files | {file: files[file][:-3]}, tmp_path)
    with pytest.raises(InputError, match=f"{file}: .*{phrase}"):
        open_forecasters(tmp_path)


def test_what_cannot_be_forecast_is_refused(log, tmp_path):
    with pytest.raises(InputError, match=r"forecaster\.json: No such file"):
        open_forecasters(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'lstm_60s'"):
        forecast_log(FORECASTERS, log, "lstm60s")
    short = write_bdf(tmp_path / "short.csv", cell_log(CURRENT_A[:40]))
    with pytest.raises(InputError, match="shorter than the forecaster's 60 s step"):
        forecast_log(FORECASTERS, short, "load_60s")
    titanate = cell_log(CURRENT_A).eval("voltage_v = voltage_v - 1.6")
    with pytest.raises(InputError, match="median voltage"):
        forecast_log(FORECASTERS, write_bdf(tmp_path / "lto.csv", titanate))
