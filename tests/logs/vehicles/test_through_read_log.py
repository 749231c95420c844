import gzip

import numpy as np
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from logs.vehicles.vehicle_logs import CELLS_V, CURRENT_A, DBC, TIME_S, drive, logged


def test_a_packed_can_log_of_any_name_becomes_a_checked_log(tmp_path):
    path, dbc = tmp_path / "drive.bin", tmp_path / "bus.dbc"
    path.write_bytes(gzip.compress(logged(drive(), tmp_path, ".blf")))
    dbc.write_text(DBC, "utf-8")
    log = read_log(path, options=ReadOptions(dbc=(str(dbc),), positive_current="discharges"))
    assert log.format == "CAN log, Vector BLF"
    kept = TIME_S > 0.75  # When the first temperature comes.
    np.testing.assert_allclose(log.samples.current_a, -CURRENT_A[kept])
    np.testing.assert_allclose(log.samples.voltage_v, CELLS_V[kept].mean(axis=1))
    np.testing.assert_allclose(log.cell_voltages, CELLS_V[kept])
    with pytest.raises(UnreadableError, match=r"drive\.bin: .*--dbc"):
        read_log(path)


def test_a_temperature_that_comes_late_is_never_filled_backward(tmp_path):
    from asammdf import MDF, Signal

    time_s = np.arange(60.0)
    current_a = np.resize(np.repeat([0.0, -2.0], 5), 60)
    with MDF() as file:
        file.append([Signal(current_a, time_s, name="BMS_PackCurrent", unit="A")])
        file.append([Signal(3.8 + 0.03 * current_a, time_s, name="CellVoltage_1", unit="V")])
        late_s = time_s[::5][2:] + 0.5
        file.append([Signal(20 + late_s / 10, late_s, name="CellTemp_1", unit="degC")])
        file.save(tmp_path / "drive.mf4")
    log = read_log(tmp_path / "drive.mf4")
    np.testing.assert_array_equal(log.samples.current_a, current_a[11:])
    np.testing.assert_allclose(log.samples.temperature_c[:6], [21.05] * 5 + [21.55])
    assert "late temperature" in [finding.check for finding in log.findings]
