import numpy as np
import pytest

from cellsmith.cell.tracker import TrackingSettings
from cellsmith.common.errors import CellsmithError
from cellsmith.voltage.code import code_files
from cellsmith.voltage.tracker_export import Tracked, check_tracking
from embedded.c_models import toy_integer_nets
from toy_models import toy_drive, toy_model

SETTINGS = TrackingSettings()
MODEL = toy_model("gated")


def check(model=MODEL, in_c=SETTINGS):
    """On a cell that is 20 mV above the model."""
    drives = {"long": toy_drive(400), "short": toy_drive(30, seed=1)}
    logs = {log: rows.assign(voltage_v=model.predict(rows) + 0.02) for log, rows in drives.items()}
    tracked = {"net": Tracked(model, SETTINGS), "circuit": Tracked(toy_model("circuit"), SETTINGS)}
    code = code_files(model, "cell", tracking=in_c)
    return check_tracking(tracked, "net", "circuit", code, "cell", logs)


@pytest.mark.quick
@pytest.mark.usefixtures("c_compiler")
def test_both_models_are_scored_at_each_horizon_on_every_row():
    checked = check()
    net = checked.models["net"]
    assert net.open_loop.mae_mv == pytest.approx(20)
    assert net.ahead["10s"].mae_mv < net.ahead["60s"].mae_mv < 10
    assert {errors.rows for one in checked.models.values() for errors in one.ahead.values()} == {
        430
    }
    assert checked.largest_difference_mv <= 0.05 and checked.constant_bytes < 100
    assert (
        checked.metrics()["baseline_tracking_10s_mae_mv"] > checked.metrics()["tracking_10s_mae_mv"]
    )


@pytest.mark.usefixtures("c_compiler")
def test_one_altered_constant_in_the_c_fails():
    with pytest.raises(
        CellsmithError, match=r"tracker \(C\) has its voltage_v [\d.]+ mV from Python"
    ):
        check(in_c=TrackingSettings(memory_s=200))


@pytest.mark.usefixtures("c_compiler")
def test_a_model_in_integers_is_tracked_too():
    in_integers = MODEL.in_integers("int8", toy_integer_nets(MODEL)["int8"])
    assert check(in_integers).largest_difference_mv <= 0.05


def test_with_no_compiler_it_is_scored_and_called_unchecked(monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    checked = check()
    assert checked.largest_difference_mv is None
    assert np.isfinite(list(checked.metrics().values())).all()
