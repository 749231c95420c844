import gzip

import numpy as np
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from logs.vehicles.vehicle_logs import CELLS_V, CURRENT_A, DBC, drive, logged


def test_a_packed_can_log_of_any_name_becomes_a_checked_log(tmp_path):
    path, dbc = tmp_path / "drive.bin", tmp_path / "bus.dbc"
    path.write_bytes(gzip.compress(logged(drive(), tmp_path, ".blf")))
    dbc.write_text(DBC, "utf-8")
    log = read_log(path, options=ReadOptions(dbc=(str(dbc),), positive_current="discharges"))
    assert log.format == "CAN log, Vector BLF"
    np.testing.assert_allclose(log.samples.current_a, -CURRENT_A)
    np.testing.assert_allclose(log.samples.voltage_v, CELLS_V.mean(axis=1))
    np.testing.assert_allclose(log.cell_voltages, CELLS_V)
    with pytest.raises(UnreadableError, match=r"drive\.bin: .*--dbc"):
        read_log(path)
