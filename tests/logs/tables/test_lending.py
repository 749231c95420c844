import gzip

import numpy as np
import pytest

from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from logs.logfiles import bdf_text, drive
from real_data import real_file

TRUTH = drive()[["time_s", "voltage_v", "current_a"]]
NEIGHBOUR = bdf_text(TRUTH[:150])


def folder_with(tmp_path, bare, *neighbours):
    rows = bare.to_csv(header=False, index=False)
    (tmp_path / "bare.csv.gz").write_bytes(gzip.compress(rows.encode()))
    for number, text in enumerate(neighbours):
        (tmp_path / f"{number}.csv").write_text(text)
    return read_folder(tmp_path, IngestionSettings())


def test_a_table_is_read_with_the_one_header_that_fits_and_flagged(tmp_path):
    swapped = bdf_text(TRUTH[["time_s", "current_a", "voltage_v"]][:120])
    folder = folder_with(tmp_path, TRUTH, NEIGHBOUR, swapped)
    np.testing.assert_allclose(folder.logs["bare.csv.gz"][list(TRUTH)], TRUTH)
    assert ["bare.csv.gz", "flagged", "no header"] in folder.quality.to_numpy()[:, :3].tolist()


@pytest.mark.parametrize(
    ("bare", "neighbours"),
    [
        (TRUTH, [NEIGHBOUR, NEIGHBOUR.replace("/ A", "/ mA")]),
        (TRUTH[["time_s", "current_a", "voltage_v"]], [NEIGHBOUR]),
        (TRUTH[["current_a", "voltage_v", "time_s"]], [NEIGHBOUR]),
        (TRUTH.assign(more=1), [NEIGHBOUR]),
    ],
    ids=["two headers fit", "no voltage there", "no time there", "wider"],
)
def test_a_table_is_set_aside_unless_just_one_header_fits(tmp_path, bare, neighbours):
    quality = folder_with(tmp_path, bare, *neighbours).quality.set_index("file")
    assert "Name its columns by number" in quality.loc["bare.csv.gz", "detail"]


def test_the_leafs_file_with_no_header_opens_by_number_and_in_its_folder():
    folder = read_folder(real_file("nissan_leaf"), IngestionSettings())
    assert len(folder.logs) == 6
    options = ReadOptions(columns={"time": "#2 [s]", "current": "#9 [A]", "voltage": "#10 [V]"})
    path = real_file("nissan_leaf/10degC/*")
    for samples in (read_log(path, options=options).samples, folder.logs[f"10degC/{path.name}"]):
        ends = samples[["time_s", "voltage_v", "current_a"]].iloc[[0, -1]]
        np.testing.assert_allclose(ends, [[0, 3.096, 0], [63903.1, 3, -10]])
