"""Files that real cyclers wrote, against figures that were worked out without this reader."""

import pandas as pd
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from logs.logfiles import checks_of
from real_data import real_file

FORMATS = {
    "arbin": "Arbin",
    "basytec": "BaSyTec",
    "battery_archive": "Battery Archive",
    "bdf": "Battery Data Format",
    "biologic": "BioLogic",
    "bitrode": "Bitrode",
    "maccor": "Maccor",
    "neware": "Neware",
    "novonix": "Novonix",
}
# The repairs that can account for each figure.
DROPPED_ROWS = {"repeated rows", "backward time", "step time", "missing values"}
REPAIRS = {"rows": DROPPED_ROWS, "duration_s": {"restarted time"}}


@pytest.mark.parametrize("vendor", FORMATS)
def test_every_sample_matches_or_differs_by_a_reported_repair(vendor):
    expected = pd.read_csv(real_file("formats/expected.csv"))
    assert set(expected["vendor"]) == set(FORMATS)
    for row in expected[expected["vendor"] == vendor].to_dict("records"):
        log = read_log(real_file(f"formats/{row['file']}"))
        samples = log.samples
        figures = {
            "rows": len(samples),
            "duration_s": samples["time_s"].iloc[-1],
            "v_min_V": samples["voltage_v"].min(),
            "v_max_V": samples["voltage_v"].max(),
            "i_min_A": samples["current_a"].min(),
            "i_max_A": samples["current_a"].max(),
        }
        assert log.format == FORMATS[vendor]
        assert (
            0
            <= row["rows"] - len(samples)
            <= row["repeated_times"] + 10 * row["backward_time_steps"]
        )
        for name, figure in figures.items():
            if not REPAIRS.get(name, set()) & set(checks_of(log)):
                assert figure == pytest.approx(row[name], 1e-5, 1e-12), (row["file"], name)
        assert "counter mismatch" not in checks_of(log)


@pytest.mark.parametrize(
    ("pattern", "rows"),
    [
        ("calce/A123/25degC/*.xlsx", 24439),
        ("calce/A123/20degC/*", 26099),
        ("calce/CS2/*", 383),
        ("calce/INR18650-20R/25degC/*", 12561),
    ],
)
def test_calces_workbooks_and_tables_are_read_whole(pattern, rows):
    path = real_file(pattern)
    log = read_log(path)
    assert (log.format, len(log.samples)) == ("Arbin", rows)


def test_calces_ocv_files_need_an_interval():
    path = real_file("calce/A123/25degC/*OCV*")
    with pytest.raises(UnreadableError, match="--interval-s"):
        read_log(path)
    samples = read_log(path, options=ReadOptions(interval_s=5)).samples
    assert samples["time_s"].iloc[-1] == 5 * (len(samples) - 1)


@pytest.mark.parametrize("name", ["A123_DYN_50_P25_s1", "A123_OCV_P25_S1"])
def test_pletts_discharges_are_negative_in_both_conventions(name):
    samples = read_log(real_file(f"plett_a123/25degC/{name}.csv.xz")).samples
    assert samples["current_a"].mean() < 0
    assert samples["counter_ah"].iloc[-1] == pytest.approx(-2.0, abs=0.1)


def test_a_cars_cells_are_found_and_its_pack_voltage_alone_is_refused():
    log = read_log(real_file("ev_cell_faults/car2_processed.zip"))
    assert list(log.cell_voltages) == [f"V_{number}" for number in range(1, 89)]
    with pytest.raises(UnreadableError, match="one cell"):
        read_log(real_file("tum_bmw_i3/TripA01.csv.gz"))
