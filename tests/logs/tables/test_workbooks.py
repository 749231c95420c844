import openpyxl
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.tables import workbooks
from logs.exports import rows_of, workbook
from logs.logfiles import BDF_HEADERS, assert_same_samples, bdf_text, checks_of, drive

ROWS = rows_of(drive(rows=20).rename(columns=BDF_HEADERS))
SHEETS = {
    "titles and a blank row": [["Cell 7"], [], *ROWS[:9], [], *ROWS[9:]],
    "a units row": [
        ["Time", "U", "I", "T", "Net charge", "Unix time"],
        ["s", "V", "A", "°C", "Ah"],
        *ROWS[1:],
    ],
    "numbers as text": [list(map(str, row)) for row in ROWS],
    "a repeated header": [*ROWS[:9], ROWS[0], *ROWS[9:]],
    "a CSV in one column": [[line] for line in bdf_text(drive(rows=20)).splitlines()],
}


@pytest.mark.parametrize("layout", SHEETS)
def test_the_way_a_sheet_is_laid_out_changes_nothing(read, layout):
    log = read(workbook({"Notes": [["By Ann", 1]], "Empty": [], "Data": SHEETS[layout]}))
    assert_same_samples(log, drive(rows=20))
    assert log.findings == ()


def test_each_sheet_is_a_run_unless_one_is_chosen(reading):
    content = workbook({"first": ROWS, "second": ROWS[:6]})
    assert reading(content).samples["run"].tolist() == [0] * 20 + [1] * 5
    assert len(reading(content, sheet="Second").samples) == 5
    with pytest.raises(UnreadableError, match="Did you mean 'second'"):
        reading(content, sheet="secnd")


def test_a_sheet_that_lacks_one_column_is_reported(reading):
    content = workbook({"first": ROWS, "second": [row[:2] for row in ROWS]})
    assert checks_of(reading(content)) == ["unread parts"]


def test_a_cell_in_the_far_corner_cannot_fill_the_memory(refusal, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    assert "limit" in refusal((tmp_path / "far.xlsx").read_bytes())


def test_the_number_of_cells_is_limited(refusal, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 100)
    assert "span 126 cells" in refusal(workbook({"a": ROWS}))


def test_a_damaged_xls_is_refused(refusal):
    assert "workbook cannot be read" in refusal(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
