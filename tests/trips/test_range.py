import math
from dataclasses import replace

import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.trips.range import Conditions, RangeModel, RecentDriving
from cellsmith.trips.range_fit import fit_range, range_cases, range_scores, unseen_range
from cellsmith.trips.settings import TripSettings

SETTINGS = TripSettings(reserve_soc=0.1)
MILD = Conditions(ambient_c=15, heating_kw=0.5, speed_kmh=50, drawn_kw=7)


@pytest.fixture(scope="module")
def model(fleet):
    steps = fleet.steps[fleet.steps["role"] != "test"]
    return fit_range(steps, range_cases(steps, 10), SETTINGS)


@pytest.mark.parametrize("dt_s", [0.1, 1.0, 20.0])
def test_the_recent_means_do_not_depend_on_the_rate(dt_s):
    recent = RecentDriving()
    for speed_kmh in (30, 90):
        for _ in range(round(600 / dt_s)):
            recent.step(dt_s, speed_kmh=speed_kmh, drawn_kw=5, heating_kw=math.nan, ambient_c=2)
    now = recent.conditions()
    assert now.speed_kmh == pytest.approx((90 + 30 / math.e) / (1 + 1 / math.e))
    assert now.drawn_kw == pytest.approx(5)
    assert math.isnan(now.heating_kw)


def test_a_case_pairs_the_past_with_the_energy_per_km_of_the_rest():
    steps = pd.DataFrame({"drawn_kw": [6.0] * 6 + [12.0] * 33, "trip": "a", "role": "train"})
    steps = steps.assign(speed_kmh=60.0, heating_kw=0.0, ambient_c=5.0, plugged_in=0.0)
    (case,) = range_cases(steps, 10).itertuples()
    assert (case.drawn_kw, case.so_far_wh_km, case.actual_wh_km) == pytest.approx((6, 100, 200))


def test_on_unseen_trips_it_beats_the_fleet_mean_and_its_interval_covers(fleet, model):
    scores = range_scores(unseen_range(model, fleet.steps, SETTINGS)).set_index("group")
    assert scores.loc["each trip left out", "gain"] > 0.25
    assert 0.75 < scores.loc["each trip left out", "covered"] < 0.98


def test_a_stored_model_gives_the_range_down_to_the_reserve(model, tmp_path):
    (path := tmp_path / "range.json").write_text(model.model_dump_json())
    estimate = RangeModel.load(path).predict(MILD, soc=0.6)
    # Half of 60 Ah, at about 370 V.
    assert estimate.range_km * estimate.energy_wh_km == pytest.approx(30 * 370, rel=0.03)
    assert estimate.range_low_km < estimate.range_km < estimate.range_high_km
    assert model.predict(MILD, soc=0.05).range_km == 0


def test_cold_shortens_the_range_and_unfamiliar_cold_is_named(model):
    mild, arctic = (
        model.predict(c, 0.6) for c in (MILD, replace(MILD, ambient_c=-40, heating_kw=2))
    )
    assert arctic.range_km < mild.range_km
    assert (mild.unfamiliar, arctic.unfamiliar) == ((), ("cold_c",))


def test_before_any_driving_every_term_is_unfamiliar(model):
    estimate = model.predict(RecentDriving().conditions(), 0.6)
    assert set(estimate.unfamiliar) == set(model.log_wh_km.terms)
    assert 50 < estimate.energy_wh_km < 300


def test_a_wrong_file_and_a_soc_in_percent_are_refused(model, tmp_path):
    (path := tmp_path / "other.json").write_text("{}")
    with pytest.raises(InputError, match=r"other\.json: it is no range model"):
        RangeModel.load(path)
    with pytest.raises(InputError, match="a fraction"):
        model.predict(MILD, soc=60)
