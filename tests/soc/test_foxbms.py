"""The foxBMS 2 adapter, against the stand-in headers beside this file, and never foxBMS."""

from pathlib import Path

import numpy as np
import pytest

from cellsmith.embedded.host import built
from cellsmith.soc.foxbms import adapter_files, adapter_path
from embedded.c_models import STRICT, write_c
from toy_estimators import sensed_drive, toy_estimator
from toy_models import OCV

STAND_INS = Path(__file__).with_name("stand_ins")
PARALLEL = 4


def run_task(estimator, rows, folder, compiler, direction=1):
    """The columns are lowest, mean and highest SOC, both throughputs, string 0 and the look-up."""
    source = write_c(estimator, folder) / "adapter.c"
    source.write_text(adapter_files(estimator, "cell")[adapter_path("cell")])
    flags = ["-std=c11", "-O1", *STRICT, f"-DBS_CURRENT_DIRECTION_FLOAT=({direction}.0f)"]
    arguments = [*flags, "-I", STAND_INS, source, folder / "cell.c"]
    with built(compiler, (STAND_INS / "task.c").read_text(), folder, arguments) as program:
        return program.run(rows, 7)


@pytest.mark.parametrize(("kind", "direction"), [("monotone", 1), ("gru", -1)])
def test_each_block_gets_its_own_readings_in_our_units(tmp_path, c_compiler, kind, direction):
    estimator, drive = toy_estimator(kind), sensed_drive(200)
    string_ma = (-direction * PARALLEL * 1000 * drive["current_a"].to_numpy()).round()
    blocks_mv = (1000 * drive[["voltage_v"]].to_numpy()).round() + np.array([0, -40, 25, 60])
    blocks_mv[50:70, 1] = np.nan
    sensors = np.tile([200, 210, 250, 300, np.nan, 340], (200, 1))
    sensors[100:, 3:] = np.nan
    rows = np.column_stack([1000 * drive["time_s"], string_ma, blocks_mv, sensors])
    found = run_task(estimator, rows, tmp_path, c_compiler, direction)

    temperature_c = np.full((4, 200), 22.0)
    temperature_c[2:, :100] = 32.0
    current_a = np.tile(-direction * string_ma / (1000 * PARALLEL), (4, 1))
    percent = 100 * estimator.run(blocks_mv.T / 1000, current_a, temperature_c).soc
    expected = np.column_stack([percent.min(0), percent.mean(0), percent.max(0)])
    np.testing.assert_allclose(found[:, :3], expected, atol=0.005)
    moved_as = [PARALLEL * (sign * current_a[0, 1:]).clip(min=0).sum() for sign in (1, -1)]
    np.testing.assert_allclose(found[-1, 3:5], moved_as, rtol=1e-5)
    assert not found[:, 5].any()
    np.testing.assert_allclose(OCV(found[:, 6] / 100), blocks_mv[:, 0] / 1000, atol=1e-5)


def test_no_charge_is_lost_or_counted_twice_when_readings_fail(tmp_path, c_compiler):
    rows = np.tile([0, 43_200, *[3700] * 4, *[250] * 6], (101, 1)).astype(float)  # 0.1 % a second.
    rows[:, 0] = 1000 * np.arange(101)
    rows[30:40, 1] = np.nan
    rows[50:55, 0] = rows[49, 0]
    rows[60:70, 2:6] = -5
    rows[:3, 2] = np.nan
    found = run_task(toy_estimator("counting"), rows, tmp_path, c_compiler)
    # The first step counts one period, and the first block starts three seconds late.
    np.testing.assert_allclose(found[-1, [0, 2]], [50 - 10.1, 50 - 9.8], atol=1e-3)


def test_a_net_with_another_period_gets_no_adapter():
    estimator = toy_estimator("lstm")
    estimator.spec = estimator.spec.model_copy(update={"period_s": 0.5})
    assert adapter_files(estimator, "cell") == {}
