import numpy as np
import pandas as pd
import pytest

from cellsmith.reporting.coverage import coverage_lines
from cellsmith.signals.advice import gaps_in_words, next_tests
from cellsmith.signals.basis import Basis, trained_ranges
from cellsmith.signals.coverage import CoverageMap, bands_of, sustained_currents
from toy_models import OCV


def sweep(temperature_c, current_a=-3.0, socs=(0.999, 0.001)):
    columns = {"current_a": current_a, "temperature_c": temperature_c, "voltage_v": 3.7}
    return pd.DataFrame({"soc": np.linspace(*socs, 3000), **columns, "segment": 0, "fit_to": True})


def basis_of(*logs):
    coverage = CoverageMap.of(sustained_currents(log, 1.0) for log in logs)
    ranges = trained_ranges(logs)
    return Basis(period_s=1.0, capacity_ah=3.0, ranges=ranges, ocv=OCV, coverage=coverage)


def advice(basis):
    return [test.in_words(basis) for test in next_tests(basis, basis.coverage)]


@pytest.mark.parametrize(
    ("temperature_c", "soc", "covered"),
    [
        (-20, 0.9, True),
        (-20, 0.2, False),  # Each is in its own range, but no log had them together.
        (-14, 0.9, True),
        (-10, 0.9, False),  # The logs on either side are 40 °C apart.
        (32, 0.2, True),  # These are 20 °C apart.
        (55, 0.5, False),
    ],
)
def test_temperature_and_soc_are_judged_together(temperature_c, soc, covered):
    basis = basis_of(sweep(-20.0, socs=(0.999, 0.501)), sweep(20.0), sweep(40.0))
    assert basis.coverage.covered[bands_of(temperature_c, soc)] == covered
    holes = "SOC 0 to 50 % at -20 to -15 °C; SOC 0 to 100 % at -10 to 10 °C"
    assert gaps_in_words(basis, basis.coverage)[1] == f"They do not cover {holes}."


def test_a_pulse_is_not_sustained_and_rows_not_fitted_to_do_not_count():
    log = sweep(25.0, np.where(np.arange(3000) % 300 < 10, -12.0, 0.0))
    coverage = basis_of(log.assign(fit_to=log["soc"] > 0.3)).coverage
    assert coverage.discharge_a == {25: (None,) * 3 + (1.0,) * 7}  # 12 A for 10 s in 120.
    assert CoverageMap.model_validate_json(coverage.model_dump_json()) == coverage


def test_the_one_hole_in_a_campaign_is_the_one_test_advised():
    logs = [sweep(0.0, socs=(0.999, 0.501)), *(sweep(float(t)) for t in range(10, 45, 5))]
    assert advice(basis_of(*logs)) == [
        "At 0 °C, discharge at 3 A (1 C) from 40 to 0 % SOC, in steps of 6 min."
    ]
    assert not advice(basis_of(*logs, sweep(0.0)))


def test_no_advice_exceeds_the_logs_peak_current_or_charges_in_the_cold():
    discharges = [sweep(float(t), -2.0) for t in range(-20, 45, 5)]
    basis = basis_of(*discharges, sweep(25.0, np.r_[3.0, np.zeros(2999)]))
    tests = next_tests(basis, basis.coverage)
    assert tests and all(test.c_rate > 0 and test.temperature_c >= 20 for test in tests)


def test_logs_with_no_temperature_get_advice_without_one():
    basis = basis_of(sweep(np.nan, socs=(0.999, 0.501)))
    assert advice(basis)[0].startswith("At the logs' temperature, discharge at 3 A")
    assert "°C" not in "".join(coverage_lines(basis))
