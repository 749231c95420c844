import numpy as np
import pandas as pd
import pytest

from logs.logfiles import drive, write_bdf
from pipelines.projects import run


def test_the_repaired_log_is_written_and_the_repair_is_told(tmp_path):
    write_bdf(tmp_path / "a.csv", drive().assign(voltage_v=1000 * drive()["voltage_v"]))
    outcome = run(tmp_path, "cellsmith", "convert", "a.csv", "new/a.bdf.csv").succeeded()
    assert "millivolts" in outcome.stderr
    written = pd.read_csv(tmp_path / "new/a.bdf.csv")
    np.testing.assert_allclose(written["Voltage / V"], drive()["voltage_v"])


@pytest.mark.parametrize(
    ("out", "cause"),
    [("a.bdf.csv", "the log itself"), ("link.bdf.csv", "the log itself"), ("b.csv", ".bdf.csv")],
)
def test_the_input_is_never_written_over_and_the_name_must_tell_the_format(tmp_path, out, cause):
    before = write_bdf(path := tmp_path / "a.bdf.csv", drive()).read_bytes()
    (tmp_path / "link.bdf.csv").symlink_to(path)
    run(tmp_path, "cellsmith", "convert", path.as_uri(), out).refused(cause)
    assert path.read_bytes() == before


def test_a_packs_cell_is_picked_and_named(tmp_path):
    cells = {f"U_cell{n}": drive()["voltage_v"] - n / 100 for n in (1, 2, 3)}
    write_bdf(tmp_path / "a.csv", drive().drop(columns="voltage_v").assign(**cells))
    command = (tmp_path, "cellsmith", "convert", "a.csv", "a.bdf.csv", "--cell-columns", "U_cell*")
    assert "--cell" in run(*command).succeeded().stderr
    assert "'U_cell3'" in run(*command, "--cell", "U_cell3").succeeded().stderr
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.bdf.csv")["Voltage / V"], cells["U_cell3"])
