import numpy as np
import pytest

from logs.vehicles.vehicle_logs import (
    CELLS_V,
    CURRENT_A,
    ROWS,
    mdf_of,
    measured_groups,
    said,
    signal,
)

CURRENT = ("BMS_PackCurrent", "A", CURRENT_A)
CELL = ("CellVoltage", "V", 3.7)


def log_of(*signals):
    return mdf_of([[signal(*parts) for parts in signals]])


@pytest.mark.parametrize("name", ["HVBattCurr", "I_Batt", "CAN1.BMS.Current", r"Ibat\XCP:1"])
def test_the_batterys_current_is_told_from_the_others(read_vehicle, name):
    others = ["BMS_CurrentLimit", "MaxChargeCurrent", "Motor.Current", "AuxBatteryCurrent"]
    content = log_of((name, "A", CURRENT_A), CELL, *((other, "A", 1.0) for other in others))
    np.testing.assert_array_equal(read_vehicle(content).samples.current_a, CURRENT_A)


def test_an_unknown_name_is_offered_and_may_be_given_with_its_unit(read_vehicle, refused):
    content = log_of(("ShuntCurrent", "digits", CURRENT_A * 1000), CELL)
    assert "ShuntCurrent [digits]. Name one with --column current=SIGNAL" in refused(content)
    assert "no known unit" in refused(content, columns={"current": "ShuntCurrent"})
    assert "Did you mean 'ShuntCurrent'" in refused(content, columns={"current": "ShuntCurent"})
    reading = read_vehicle(content, columns={"current": "ShuntCurrent [mA]"})
    np.testing.assert_allclose(reading.samples.current_a, CURRENT_A)


def test_a_pack_voltage_alone_is_refused_unless_voltage_is_ignored(read_vehicle, refused):
    content = log_of(CURRENT, ("PackVoltage", "V", 350.0), ("MinCellVoltage", "V", 3.6))
    assert "PackVoltage [V], MinCellVoltage [V]. Name one with --column voltage" in refused(content)
    assert read_vehicle(content, columns={"voltage": "MinCellVoltage"}).samples.voltage_v[0] == 3.6
    blind = read_vehicle(content, ignored=["voltage_v"], cell="absent")
    assert blind.samples.voltage_v.isna().all()
    assert blind.cell_voltages is None


def test_two_sets_of_cells_need_a_pattern(read_vehicle, refused):
    cells = [(f"{stem}{n}", "V", 3 + n / 20) for stem in ("Cell_", "UCell") for n in (10, 2)]
    content = log_of(CURRENT, *cells)
    assert "Cell_*, UCell*" in refused(content)
    assert list(read_vehicle(content, cell_columns="ucell*").cell_voltages) == ["UCell2", "UCell10"]


def test_one_cell_may_be_the_voltage(read_vehicle, refused):
    content = mdf_of(measured_groups())
    reading = read_vehicle(content, cell="CellVoltage_002")
    np.testing.assert_allclose(reading.samples.voltage_v, CELLS_V[:, 1])
    assert reading.cell_voltages.shape == CELLS_V.shape
    assert "CellVoltage_004" in refused(content, cell="CellVoltage_009")


def test_placeholders_and_unfitted_sensors_stay_out_of_the_means(read_vehicle):
    cells = [3600.0, np.where(ROWS == 4, 65535.0, 3800.0), 0.0]
    reading = read_vehicle(
        log_of(
            CURRENT,
            *((f"CellVolt{n}", "", values) for n, values in enumerate(cells)),
            *((f"ModuleTemp{n}", "degC", value) for n, value in enumerate([20.0, 24.0, -40.0])),
        )
    )
    np.testing.assert_allclose(reading.samples.voltage_v, np.where(ROWS == 4, np.nan, 3.7))
    np.testing.assert_allclose(reading.samples.temperature_c, 22)
    assert "CellVolt2, ModuleTemp2" in said(reading, "unused signals")


def test_a_voltage_that_takes_turns_among_cells_is_refused(refused):
    assert "take turns" in refused(log_of(CURRENT, CELL, ("CellIndex", "", ROWS % 4)))


def test_a_doubtful_temperature_is_not_guessed(read_vehicle, refused):
    rivals = log_of(CURRENT, CELL, ("BattTemp", "degC", 20.0), ("BMS_Temp", "degC", 45.0))
    assert "--column temperature" in refused(rivals)
    reading = read_vehicle(log_of(CURRENT, CELL, ("CoolantTemp", "degC", 9.0)))
    assert reading.samples.temperature_c.isna().all()
    assert "CoolantTemp" in said(reading, "no temperature")


@pytest.mark.parametrize(("positive", "sign"), [("charges", 1), ("discharges", -1)])
def test_a_given_sign_is_applied(read_vehicle, positive, sign):
    reading = read_vehicle(log_of(CURRENT, CELL), positive_current=positive)
    np.testing.assert_array_equal(reading.samples.current_a, sign * CURRENT_A)
    assert reading.sign_from == "format"
