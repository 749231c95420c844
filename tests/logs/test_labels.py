import pytest

from cellsmith.common.errors import InputError
from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.logs.labels import (
    Label,
    folder_temperature_c,
    labels_of,
    read_labels,
    stated_temperature,
)
from logs.logfiles import drive, write_bdf


@pytest.mark.parametrize(
    ("folder", "expected_c"),
    [
        ("25degC", 25),
        ("n15degC", -15),
        ("-20 °C", -20),
        ("cell3_m5degC", -5),
        ("0degc", 0),
        ("cell-25degC", None),
        ("25degC_to_40degC", None),
        ("batch25", None),
        ("2C", None),
    ],
)
def test_a_folder_name_gives_a_temperature_only_if_it_is_clear(folder, expected_c):
    found = folder_temperature_c([folder, "inner"])
    assert (found and found[0]) == expected_c


def test_a_measured_temperature_beats_logs_csv_which_beats_the_folder(tmp_path):
    write_bdf(tmp_path / "n15degC/measured.csv", drive(temperature_c=-12.0))
    write_bdf(tmp_path / "n15degC/listed.csv", drive(peak_a=2, temperature_c=None))
    write_bdf(tmp_path / "n15degC/bare.csv", drive(peak_a=4, temperature_c=None))
    (tmp_path / "logs.csv").write_text(
        "file,temperature_c\nn15degC/listed.csv,-9\nmeasured.csv,3\n"
    )
    folder = read_folder(tmp_path, IngestionSettings())
    read_c = {name[8:]: set(log["temperature_c"]) for name, log in folder.logs.items()}
    assert read_c == {"bare.csv": {-15}, "listed.csv": {-9}, "measured.csv": {-12}}
    assert folder.quality["check"].tolist() == ["stated temperature"] * 2
    assert stated_temperature(tmp_path / "n15degC/listed.csv") == (-9, "logs.csv")
    assert stated_temperature(tmp_path / "n15degC/bare.csv")[0] == -15


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_logs_csv_is_read_as_a_spreadsheet_saves_it(tmp_path, encoding):
    text = "File;Cell;Temperature (°C);Starting SOC;Split\r\n"
    text += "ä\\a.csv;A7;-2,5;80 %;Held out\r\n;;;;\r\n"
    (tmp_path / "logs.csv").write_bytes(text.encode(encoding))
    expected = Label(cell="A7", temperature_c=-2.5, start_soc=0.8, split="held_out")
    assert read_labels(tmp_path) == {"ä/a.csv": expected}


@pytest.mark.parametrize("above", ["sep=;", "Campaign 7, winter\n\nFile name;list.xlsx"])
def test_lines_above_the_header_do_not_lose_the_split(tmp_path, above):
    (tmp_path / "logs.csv").write_text(f"{above}\nfile;split\na.csv;test\n")
    assert read_labels(tmp_path) == {"a.csv": Label(split="test")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,soc\na.csv,80", "row 2: start_soc is '80'"),
        ("file,split\na.csv,tset", "row 2: split is 'tset'"),
        ("file,temperatur\na.csv,5", "Did you mean 'temperature_c'"),
        ("file,soc\na.csv,0.5\na.csv,0.6", "row 3: give each file once"),
        ("file,soc\na.csv,0.5\n./a.csv,0.6", "row 3: give each file once"),
        ("file,soc\na.csv,0,5", "no more cells than the header"),
        ("name,split\na.csv,test", "no column named 'file'"),
        ("file,split\nb.csv,test", "'b.csv' is none of the folder's files"),
    ],
)
def test_a_faulty_logs_csv_is_refused(tmp_path, text, message):
    write_bdf(tmp_path / "a.csv", drive())
    (tmp_path / "logs.csv").write_text(text)
    with pytest.raises(InputError, match=rf"logs\.csv.*{message}"):
        read_folder(tmp_path, IngestionSettings())


def test_a_log_that_happens_to_be_named_logs_csv_is_a_log(tmp_path):
    write_bdf(tmp_path / "logs.csv", drive())
    assert list(read_folder(tmp_path, IngestionSettings()).logs) == ["logs.csv"]


def test_options_by_file_change_only_what_they_name():
    settings = IngestionSettings(sheet="all", by_file={"*OCV*": {"interval_s": 5}})
    special, usual = settings.options_for("25degC/OCV_1.csv"), settings.options_for("drive.csv")
    assert (special.interval_s, special.sheet, usual.interval_s) == (5, "all", None)


def test_a_files_own_row_comes_first_and_then_the_others_in_order():
    rows = {
        "*.csv": Label(cell="any", split="train"),
        "a.csv": Label(cell="bare", start_soc=0.5),
        "x/a.csv": Label(split="test"),
        "b[1].txt": Label(cell="b"),
    }
    assert labels_of(["x/a.csv", "y/b[1].txt", "c.txt"], rows) == {
        "x/a.csv": Label(cell="any", start_soc=0.5, split="test"),
        "y/b[1].txt": Label(cell="b"),
        "c.txt": Label(),
    }


def test_rows_that_name_one_file_are_not_tried_against_every_file(monkeypatch):
    monkeypatch.setattr("cellsmith.logs.labels.matches", lambda *_: pytest.fail("it searched"))
    found = labels_of(
        ["x/a.csv", "x/b.csv"], {"a.csv": Label(cell="A"), "x/b.csv": Label(cell="B")}
    )
    assert [label.cell for label in found.values()] == ["A", "B"]
