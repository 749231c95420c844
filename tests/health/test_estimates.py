from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ageing.lives import life, with_square_wave
from cellsmith.common.errors import InputError
from cellsmith.health.cell import Cell
from cellsmith.health.comparison import compare_capacity, summary
from cellsmith.health.cycles import SIGNALS, cycle_table, sample_table, seen_by_vehicle
from cellsmith.health.fleet import read_fleet
from cellsmith.health.reading import read_cells
from cellsmith.health.report import shortfalls
from cellsmith.health.settings import AgeingSettings
from cellsmith.health.validation import choose
from cellsmith.logs.ingestion import IngestionSettings
from real_data import real_files

LINEAR = AgeingSettings(families=["local_ridge"])


@pytest.fixture(scope="module")
def compared(fleet):
    return compare_capacity(fleet, LINEAR, 5120)


@pytest.fixture(scope="module")
def new_cell(tmp_path_factory):
    life(11).to_parquet(path := tmp_path_factory.mktemp("new") / "new.parquet")
    return read_cells(path)[0]


def cut_short(cell, seconds):
    def cut(samples):
        return samples[samples["time_s"] <= samples["time_s"].iloc[0] + seconds]

    phases = [
        replace(one, samples=cut(one.samples)) if one.kind == "discharge" else one
        for one in cell.phases
    ]
    return Cell(cell.name, tuple(phases))


def test_the_estimate_beats_a_cycle_count_on_left_out_cells(compared):
    rmse_ah = (
        summary(compared[0].scores).query("task == 'with_charge'").set_index("model")["rmse_ah"]
    )
    assert rmse_ah["exported"] < min(0.03, rmse_ah["cycle_count"] / 2)


def test_no_estimate_reads_a_discharge_past_ten_minutes_or_a_later_cycle(compared, new_cell):
    def estimates(cell):
        return compared[1].estimate(seen_by_vehicle(cell, LINEAR.charge_window_v))

    whole = estimates(new_cell)
    assert whole["view"].tolist() == ["opening"] + ["with_charge"] * 23
    pd.testing.assert_frame_equal(estimates(cut_short(new_cell, 600)), whole)
    pd.testing.assert_frame_equal(estimates(Cell("early", new_cell.phases[:9])), whole[:5])
    assert estimates(cut_short(new_cell, 400))["capacity_ah"].isna().all()


def test_no_input_for_the_charge_left_reads_a_later_sample(new_cell):
    cycles = cycle_table(new_cell, LINEAR.charge_window_v, 2.8)
    whole, early = (sample_table(one, cycles, 2.8) for one in (new_cell, cut_short(new_cell, 900)))
    both = early[["cycle", "time_s"]].merge(whole)
    np.testing.assert_allclose(both[list(SIGNALS)], early[list(SIGNALS)], atol=1e-9)


@pytest.mark.slow
def test_a_cells_own_capacities_have_no_say_in_its_estimates_or_intervals(fleet, compared):
    own = fleet.cycles["cell"] == "cell1.bdf.parquet"
    cycles = fleet.cycles.assign(capacity_ah=fleet.cycles["capacity_ah"] + own)
    changed, _ = compare_capacity(replace(fleet, cycles=cycles), LINEAR, 5120)
    columns, is_own = ["estimate_ah", "half_width_ah"], "cell == 'cell1.bdf.parquet'"
    before, after = (one.estimates.query(is_own)[columns] for one in (compared[0], changed))
    pd.testing.assert_frame_equal(before, after)
    assert not compared[0].estimates[columns].equals(changed.estimates[columns])


@pytest.mark.parametrize("unlike", [{"temperature_c": 0.0}, {"current_a": 4.0}])
def test_an_unlike_load_or_temperature_is_flagged_and_widens_the_interval(
    compared, new_cell, unlike
):
    seen = seen_by_vehicle(new_cell, LINEAR.charge_window_v)[5:15]
    usual, odd = compared[1].estimate(seen), compared[1].estimate(seen.assign(**unlike))
    assert (usual["extrapolation_factor"] == 1).all()
    assert (odd["extrapolation_factor"] > 1).all()
    usual_ah, odd_ah = (one["capacity_high_ah"] - one["capacity_ah"] for one in (usual, odd))
    assert (odd_ah > 3 * usual_ah).all()


@pytest.mark.parametrize("period_s", [20, 240])
def test_a_square_wave_gets_no_estimate(compared, new_cell, period_s):
    seen = seen_by_vehicle(with_square_wave(new_cell, 0.5, period_s), LINEAR.charge_window_v)
    estimates = compared[1].estimate(seen)
    assert estimates[["capacity_ah", "capacity_low_ah", "capacity_high_ah"]].isna().all(axis=None)
    assert (estimates["extrapolation_factor"] > 1).all()  # It widens the forecast.


@pytest.mark.parametrize(("own_ah", "count"), [(0.01, 0), (0.02, 0), (0.03, 1)])
def test_a_model_that_a_baseline_beats_is_announced(own_ah, count):
    scores = pd.DataFrame(
        {"model": ["ridge", "cycle_count", "exported"], "rmse_ah": [0.05, 0.02, own_ah]}
    ).assign(task="opening", role="left out", coverage=0.9, half_width_ah=0.1)
    lines = shortfalls(scores)
    assert len(lines) == count
    assert all("worse than its baseline 'cycle_count' on left-out" in line for line in lines)


def test_the_default_yields_to_a_steady_gain_and_not_to_a_lucky_one():
    default = np.array([0.05, 0.06, 0.04])
    assert choose([default, np.array([0.04, 0.049, 0.031])], first_stands=True) == 1
    assert choose([default, np.array([0.055, 0.02, 0.045])], first_stands=True) == 0


@pytest.mark.slow
def test_too_small_a_budget_is_refused_with_one_that_serves(fleet):
    with pytest.raises(InputError, match="at least") as refusal:
        compare_capacity(fleet, LINEAR, 100)
    budget_bytes = int(str(refusal.value).split()[-1].rstrip("."))
    models = compare_capacity(fleet, LINEAR, budget_bytes)[1].models
    assert sum(model.constant_bytes for model in models.values()) <= budget_bytes


@pytest.mark.long
def test_nasas_room_temperature_cells_are_counted_as_nasa_did_and_estimated_within_40_mah(tmp_path):
    for archive in real_files("nasa_pcoe/*.zip"):
        (tmp_path / archive.name).symlink_to(archive)
    fleet = read_fleet(tmp_path, LINEAR, IngestionSettings())
    assert fleet.cycles["capacity_ah"].tolist() == pytest.approx(
        fleet.cycles["stated_ah"], abs=0.007
    )
    exported = summary(compare_capacity(fleet, LINEAR, 5120)[0].scores).iloc[-1]
    assert exported["rmse_ah"] <= 0.04
    assert 0.8 <= exported["coverage"] <= 0.97
