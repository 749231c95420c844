import time

import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.simulation import write_campaign

NAME = "25degC/01_urban.bdf.csv.gz"
TABLE = pd.DataFrame({"Unix Time / s": [1736150400.25, 1736150401.25], "Voltage / V": [4.1, 3.9]})


def test_a_written_log_reads_back_unchanged(tmp_path):
    write_campaign({NAME: TABLE}, tmp_path)

    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / NAME), TABLE, check_exact=True)


def test_the_bytes_are_the_same_in_another_folder_on_another_day(tmp_path, monkeypatch):
    write_campaign({NAME: TABLE}, tmp_path / "first")
    tomorrow_s = time.time() + 86_400
    monkeypatch.setattr(time, "time", lambda: tomorrow_s)
    write_campaign({NAME: TABLE}, tmp_path / "second")

    assert (tmp_path / "first" / NAME).read_bytes() == (tmp_path / "second" / NAME).read_bytes()


def test_other_files_in_the_folder_are_kept(tmp_path):
    own = tmp_path / "25degC" / "mine.bdf.csv.gz"
    own.parent.mkdir()
    own.write_bytes(b"measured")

    write_campaign({NAME: TABLE}, tmp_path)

    assert own.read_bytes() == b"measured"
    assert set(own.parent.iterdir()) == {own, tmp_path / NAME}


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "logs").write_text("notes")

    with pytest.raises(InputError, match="cannot be written"):
        write_campaign({NAME: TABLE}, tmp_path / "logs")
