import asammdf
import numpy as np
import pytest

from cellsmith.logs.vehicles import mdf
from logs.vehicles.vehicle_logs import (
    CURRENT_A,
    ROWS,
    START_S,
    TIME_S,
    assert_is_the_drive,
    drive,
    logged,
    mdf_of,
    measured_groups,
    said,
    signal,
)

CURRENT = signal("Current", "A", CURRENT_A)


@pytest.mark.parametrize(
    ("version", "compression"), [("3.00", 0), ("3.30", 0), ("4.10", 0), ("4.11", 2), ("4.20", 1)]
)
def test_channel_groups_are_read_as_physical_values(read_vehicle, version, compression):
    reading = read_vehicle(mdf_of(measured_groups(), version, compression), dbcs=[])
    assert_is_the_drive(reading)
    assert reading.format == f"ASAM MDF {version}"
    np.testing.assert_allclose(reading.samples.clock_s - START_S, TIME_S, atol=1e-5)


@pytest.mark.parametrize("fragment_bytes", [500, 2**20])
def test_an_invalidated_sample_is_empty(read_vehicle, monkeypatch, fragment_bytes):
    monkeypatch.setitem(asammdf.blocks.options.GLOBAL_OPTIONS, "read_fragment_size", fragment_bytes)
    # The option is set in this process only.
    monkeypatch.setattr(mdf, "run_confined", lambda parse, *arguments: parse(*arguments))
    voltage = signal("CellVoltage", "V", 3.7, invalidation_bits=ROWS % 7 == 3)
    reading = read_vehicle(mdf_of([[CURRENT, voltage]]))
    np.testing.assert_array_equal(reading.samples.voltage_v.isna(), ROWS % 7 == 3)
    np.testing.assert_array_equal(reading.samples.current_a, CURRENT_A)


def test_a_value_that_converts_to_text_is_empty(read_vehicle):
    table = {"val_0": 4095, "text_0": b"SNA", "default_addr": {"a": 0.001, "b": 0.0}}
    raw = np.where(ROWS == 9, 4095, 3700).astype("u2")
    reading = read_vehicle(mdf_of([[CURRENT, signal("CellVoltage", "V", raw, conversion=table)]]))
    np.testing.assert_allclose(reading.samples.voltage_v, np.where(ROWS == 9, np.nan, 3.7))


def test_a_formula_may_only_be_arithmetic(read_vehicle, refused):
    def converted_by(formula):
        voltage = signal("CellVoltage", "V", 3700.0, conversion={"formula": formula})
        return mdf_of([[CURRENT, voltage]])

    np.testing.assert_allclose(read_vehicle(converted_by("X * 1e-3")).samples.voltage_v, 3.7)
    assert "not plain arithmetic" in refused(converted_by("X.real"))


def test_a_name_in_two_groups_is_chosen_by_its_group(read_vehicle, refused):
    content = mdf_of([*measured_groups(), [signal("BMS_PackCurrent", "A", 1.0)]])
    assert "group0.BMS_PackCurrent [mA], group4.BMS_PackCurrent [A]" in refused(content)
    assert_is_the_drive(read_vehicle(content, columns={"current": "group0.BMS_PackCurrent"}))


def test_an_array_gives_a_cell_for_each_element(read_vehicle):
    array = np.zeros(len(ROWS), [("CellVoltage", "f8", (3,))])
    array["CellVoltage"] = [3.5, 3.6, 3.7]
    reading = read_vehicle(mdf_of([[CURRENT, signal("CellVoltage", "V", array)]]))
    np.testing.assert_allclose(reading.cell_voltages.iloc[5], [3.5, 3.6, 3.7])


def test_raw_frames_need_a_database(refused, tmp_path):
    assert "--dbc" in refused(logged(drive()[:3], tmp_path, ".mf4"), dbcs=[])


def test_an_unfinalised_file_gives_the_records_that_were_written(read_vehicle):
    content = bytearray(mdf_of([[CURRENT, signal("CellVoltage", "V", 3.7)]]))
    data, group, channels = (content.index(kind) for kind in (b"##DT", b"##DG", b"##CG"))
    records = content[data + 24 : data + 24 + 24 * len(ROWS)]
    # As a logger leaves it: no record count, and a last block of no length that ends mid-record.
    content[:8], content[60] = b"UnFinMF ", 0x05
    content[channels + 80 : channels + 88] = bytes(8)
    content += bytes(-len(content) % 8)
    content[group + 40 : group + 48] = len(content).to_bytes(8, "little")
    content += b"##DT" + bytes(4) + (24).to_bytes(8, "little") + bytes(8) + records[:-5]
    reading = read_vehicle(bytes(content))
    np.testing.assert_array_equal(reading.samples.current_a, CURRENT_A[:-1])
    assert said(reading, "unfinalised")
