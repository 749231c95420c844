import numpy as np
import pytest
from pydantic import ValidationError

from cellsmith.simulation import SimulationSettings, simulate_campaign

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def logs():
    pytest.importorskip("pybamm")
    return simulate_campaign(
        SimulationSettings(
            temperatures_c=(-5,), drives_per_temperature=1, slow_discharge=False, pulse_tests=False
        )
    )


def test_files_are_named_by_temperature_order_and_test(logs):
    assert list(logs) == ["n5degC/01_commute.bdf.csv.gz", "n5degC/02_charge.bdf.csv.gz"]


def test_a_cold_drive_runs_its_course_at_1_hz_within_the_voltage_limits(logs):
    drive, _ = logs.values()

    assert np.all(np.diff(drive["Test Time / s"]) == 1)
    assert drive["Voltage / V"].between(2.5, 4.2).all()
    assert drive["Net Capacity / Ah"].iloc[-1] < -4.2


def test_the_logged_current_adds_up_to_pybamms_own_charge_counter(logs):
    drive, _ = logs.values()

    counted_ah = np.trapezoid(drive["Current / A"], drive["Test Time / s"]) / 3600

    assert counted_ah == pytest.approx(drive["Net Capacity / Ah"].iloc[-1], abs=0.002)


def test_a_charge_starts_when_and_where_the_drive_ended(logs):
    drive, charge = logs.values()
    jump = charge.iloc[0] - drive.iloc[-1]

    assert 0 < jump["Unix Time / s"] <= 3
    assert abs(jump["Voltage / V"]) < 0.005


def test_a_charge_tapers_at_the_upper_limit_and_puts_the_charge_back(logs):
    drive, charge = logs.values()
    last = charge[charge["Current / A"] > 0.05].iloc[-1]

    assert last["Voltage / V"] == pytest.approx(4.2, abs=0.003)
    assert last["Current / A"] < 5 / 20
    assert last["Net Capacity / Ah"] == pytest.approx(
        -drive["Net Capacity / Ah"].iloc[-1], rel=0.02
    )


def test_a_rest_shows_the_sensors_noise(logs):
    drive, _ = logs.values()
    resting = drive.tail(300)

    assert resting["Current / A"].std() == pytest.approx(0.003, rel=0.2)
    # Differences remove the slow relaxation, and have twice the variance of the noise.
    assert resting["Voltage / V"].diff().std() / np.sqrt(2) == pytest.approx(0.0006, rel=0.2)


@pytest.mark.parametrize("temperatures_c", [(), (25, 25), (298,)])
def test_missing_repeated_or_extreme_temperatures_are_refused(temperatures_c):
    with pytest.raises(ValidationError, match="temperatures_c"):
        SimulationSettings(temperatures_c=temperatures_c)
