import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.band import Band, band_terms
from cellsmith.cell.fitting.bands import calibrate_band, fit_band
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.storage import read_fitted, write_fitted
from toy_models import toy_drive, toy_model

BAND = Band(base_v=0.002, per_dynamic_v=0.03, per_cold_c=0.0002, per_low_soc=0.1, logs=1)


def conditions(random, rows):
    return random.uniform(-0.5, 0.2, rows), random.uniform(-20, 40, rows), random.random(rows)


def test_the_half_width_follows_its_formula():
    width_v = BAND.half_width_v(
        np.array([0, -0.1, 0, 0]), np.array([30, np.nan, 5, 25]), np.array([1, 0.5, 0.3, -0.2])
    )
    assert width_v == pytest.approx([0.002, 0.005, 0.006, 0.032])


def test_the_band_finds_how_the_errors_grow():
    random = np.random.default_rng(0)
    logs = []
    for _ in range(40):
        where = conditions(random, 200)
        logs.append((band_terms(*where), BAND.half_width_v(*where) * random.uniform(-1, 1, 200)))
    found = calibrate_band(logs).model_dump(exclude={"logs"})
    share = 0.9 * 41 / 40
    assert found == pytest.approx({key: share * getattr(BAND, key) for key in found}, rel=0.1)


@pytest.mark.slow
def test_new_logs_are_covered_though_each_has_a_bias_of_its_own():
    random = np.random.default_rng(1)

    def log():
        return conditions(random, 20), random.normal(0, 0.01) + random.normal(0, 0.002, 20)

    covered = []
    for _ in range(40):
        band = calibrate_band([(band_terms(*at), v) for at, v in (log() for _ in range(20))])
        covered += [np.abs(v) <= band.half_width_v(*at) for at, v in (log() for _ in range(50))]
    assert 0.89 < np.mean(covered) < 0.95


def test_a_long_log_counts_no_more_than_a_short_one():
    logs = [
        (band_terms(np.zeros(rows), np.full(rows, 25.0), np.ones(rows)), np.full(rows, error_v))
        for rows, error_v in [(2000, 0.001), (5, 0.02)]
    ]
    assert calibrate_band(logs).base_v == pytest.approx(0.02)


@pytest.mark.parametrize("error_v", [0.0, 0.004])
def test_one_row_with_no_temperature_gives_a_band_that_holds_it(error_v):
    model = toy_model("ffnn", features=("current_a", "soc"))
    rows = toy_drive(1).drop(columns="temperature_c")
    dynamic_v = model.predict(rows) - model.open_circuit_v(rows)
    tables = {"a": rows.assign(dynamic_v=dynamic_v + error_v), "b": rows.assign(dynamic_v=np.nan)}
    band = fit_band(model, tables)
    width_v = band.half_width_v(dynamic_v, np.array([np.nan]), rows["soc"].to_numpy())
    assert (band.logs, width_v[0]) == pytest.approx((1, error_v), abs=1.1e-4)


@pytest.mark.parametrize("band", [BAND, None])
def test_the_band_is_stored_with_its_candidate(tmp_path, band):
    write_fitted(Fitted(toy_model("linear"), pd.DataFrame(), 1.0, band), tmp_path / "one")
    assert read_fitted(tmp_path / "one").band == band
