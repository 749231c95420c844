from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ageing.lives import capacities_ah, life, record, write_cells, write_mat, write_zip
from cellsmith.common.errors import InputError
from cellsmith.health.cell import cut_into_phases
from cellsmith.health.cycles import cycle_table
from cellsmith.health.fleet import read_fleet
from cellsmith.health.reading import read_cells
from cellsmith.health.settings import AgeingSettings
from cellsmith.logs.charge import counted_charge_ah
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.logs.reading import read_log
from real_data import real_file

FORMS = [write_mat, write_zip, partial(write_zip, sep=";")]


def table_of(path):
    (cell,) = read_cells(path)
    return cell, cycle_table(cell, (3.75, 4.05), 2.7)


@pytest.mark.parametrize("write", FORMS)
def test_each_of_nasas_forms_gives_the_closed_form(tmp_path, write):
    records = [record("discharge"), record("charge", 1.8), record("discharge", 1.5)]
    cell, table = table_of(write(tmp_path / "cell", records))
    assert cell.name == "B0001"
    assert table["capacity_ah"].tolist() == pytest.approx([2.0, 1.5], abs=1e-4)
    second = table.iloc[1]
    assert second["discharge_wh"] == pytest.approx(1.5 * 3.35, rel=1e-3)
    assert second["coulombic_efficiency"] == pytest.approx(1.5 / 1.8, rel=1e-3)
    assert second["throughput_ah"] == pytest.approx(3.5, rel=1e-3)
    assert second["early_ah_per_v"] == pytest.approx(1.5 / 1.3)
    assert second["late_ah_per_v"] == pytest.approx(1.5 / 1.3)
    assert second["window_ah"] == pytest.approx(1.8 * 0.3 / 0.9)
    assert second["resistance_ohm"] == pytest.approx(0.1, abs=0.003)
    assert second["charge_ah"] == pytest.approx(1.8, rel=1e-3)


@pytest.mark.parametrize("write", FORMS[:2])
def test_faults_are_mended_or_dropped_and_listed(tmp_path, write):
    records = [record("discharge") for _ in range(3)] + [record("discharge", 0.8, end_v=3.4)]
    records[0]["data"]["Voltage_measured"][[40, 50]] = 0.0, 8.4
    records[1]["data"]["Current_measured"][60] = np.nan
    records[2]["data"]["Time"][70:] -= records[2]["data"]["Time"][69]
    cell, table = table_of(write(tmp_path / "cell", records))
    assert table["capacity_ah"][:3].tolist() == pytest.approx([2.0] * 3, abs=0.02)
    assert np.isnan(table["capacity_ah"][3])
    assert "aborted at 3.40 V" in table["dropped"][3]
    details = [finding.detail for finding in cell.findings]
    assert details[:2] == [
        "discharge 1: dropped 2 rows with impossible voltages",
        "discharge 2: dropped 1 row with empty values",
    ]
    assert details[2].startswith("discharge 3")


def test_only_a_capacity_test_gives_a_capacity(tmp_path):
    records = [record("discharge", ah) for ah in (2.0, 0.6, 1.9, 1.9, 1.9)]
    records[1]["data"]["Current_measured"] *= 2  # A heavy load, which ends at 1.2 Ah.
    records[2]["data"]["Current_measured"][40:60] *= 1.5
    power = records[3]["data"]
    power["Current_measured"] *= 3.3 / power["Voltage_measured"]
    _, table = table_of(write_zip(tmp_path / "cell", records))
    assert table["capacity_ah"].notna().tolist() == [True, False, False, True, True]
    assert "long before it was empty" in table["dropped"][1]
    assert "neither its current nor its power" in table["dropped"][2]


def test_of_a_life_under_random_loads_only_the_check_ups_are_capacities():
    (cell,) = read_cells(real_file("nasa_rw/RW26.csv.xz"))
    truth_ah = pd.read_csv(real_file("nasa_rw/RW26_capacity.csv"))["capacity_ah"]
    capacity_ah = cycle_table(cell, (3.75, 4.05), 3.2)["capacity_ah"].dropna()
    assert capacity_ah.tolist() == pytest.approx(truth_ah.tolist(), abs=1e-3)


def test_an_absent_discharge_keeps_its_number(tmp_path):
    _, table = table_of(write_zip(tmp_path / "cell", [record("discharge")] * 3, absent=[1]))
    assert table.dropna(subset="capacity_ah")["cycle"].tolist() == [1, 3]


@pytest.mark.parametrize("write", FORMS[:2])
def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path, write):
    path = write(tmp_path / "cut", [record("discharge")] * 3)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"cut: .*again"):
        read_cells(path)


def test_a_long_log_is_cut_into_the_simulated_capacities(fleet):
    counted_ah = fleet.cycles.query("cell == 'cell0.bdf.parquet'")["capacity_ah"]
    assert counted_ah.tolist() == pytest.approx(capacities_ah(0), abs=0.02)


def test_braking_and_pauses_do_not_cut_a_discharge():
    drive_a = np.tile([-3.0] * 40 + [2.0] * 10 + [0.0] * 30, 20)
    current_a = np.tile(np.r_[np.zeros(20), drive_a, np.full(2000, 1.0)], 3)
    samples = pd.DataFrame(
        {"time_s": np.arange(len(current_a), dtype=float), "current_a": current_a}
    )
    phases = cut_into_phases(samples.assign(voltage_v=3.7, counter_ah=np.nan, segment=0))
    assert [phase.kind for phase in phases] == ["discharge", "charge"] * 3
    for phase in phases[::2]:
        assert counted_charge_ah(phase.samples)[-1] == pytest.approx(-2020 / 3600, rel=0.01)


@pytest.mark.parametrize(("log", "kind"), [("01_urban", "discharge"), ("02_charge", "charge")])
def test_a_lone_drive_or_a_noisy_charge_is_one_phase(log, kind):
    (cell,) = read_cells(Path(__file__).parents[2] / f"data/demo_logs/25degC/{log}.bdf.csv.gz")
    assert [phase.kind for phase in cell.phases] == [kind]


def test_a_count_that_drifts_over_a_long_life_hides_no_cycle():
    current_a = np.tile([0.0] * 2 + [-1.0] * 12 + [0.0] * 2 + [1.1] * 12, 400)
    samples = pd.DataFrame({"time_s": 300.0 * np.arange(len(current_a)), "current_a": current_a})
    phases = cut_into_phases(samples.assign(voltage_v=3.7, counter_ah=np.nan, segment=0))
    assert [phase.kind for phase in phases] == ["discharge", "charge"] * 400


def test_a_copy_is_no_second_cell(tmp_path):
    life(0).to_csv(write_cells(tmp_path, [25.0]) / "copy.csv", index=False)
    with pytest.raises(InputError, match=r"(?s)1 cell to train on.*copy.csv: it repeats cell0"):
        read_fleet(tmp_path, AgeingSettings(), IngestionSettings())


def test_nasas_file_read_as_a_log_names_the_command_that_reads_it(tmp_path):
    path = write_mat(tmp_path / "cell.mat", [record("discharge"), record("charge")])
    with pytest.raises(InputError, match="`cellsmith health BUNDLE FILE`"):
        read_log(path)


def test_a_missing_temperature_is_given_or_assumed_and_an_impossible_one_refused(tmp_path):
    life(0).iloc[:400, :3].to_parquet(path := tmp_path / "cell.parquet")
    for given_c, taken_c, words in ((None, 25, "is assumed"), (7, 7, "from --temperature-c")):
        (cell,) = read_cells(path, temperature_c=given_c)
        assert set(cell.phases[0].samples["temperature_c"]) == {taken_c}
        assert words in cell.findings[-1].detail
    with pytest.raises(InputError, match="--temperature-c is 298"):
        read_cells(path, temperature_c=298)
