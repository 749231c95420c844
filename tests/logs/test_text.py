import csv

import pytest

from logs.logfiles import assert_same_samples, bdf_text, checks_of, drive

TEXT = bdf_text(drive())
HEADER, _, ROWS = TEXT.partition("\n")
SPELLINGS = {
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "Windows degree sign": TEXT.replace("degC", "°C").encode("cp1252"),
    "tabs": bdf_text(drive(), sep="\t"),
    "decimal commas": bdf_text(drive(), sep=";", decimal=","),
    "quoted": bdf_text(drive(), quoting=csv.QUOTE_ALL),
    "padded": TEXT.replace(",", " , "),
    "title": "Cell 7, second run\n\n" + TEXT,
    "empty rows": TEXT + "\n,,,,,\n,,,,,\n",
    "trailing comma on the rows": HEADER + "\n" + ROWS.replace("\n", ",\n"),
    "units row": f"{HEADER}\ns,V,A,degC,Ah,s\n{ROWS}",
    "typographic minus": TEXT.replace(",-", ",−"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_way_a_csv_was_saved_changes_nothing(read, spelling):
    log = read(SPELLINGS[spelling])
    assert_same_samples(log, drive())
    assert log.findings == ()


@pytest.mark.parametrize(
    ("group", "decimal"), [(",", "."), (".", ","), (" ", ","), ("\u00a0", "."), ("'", ".")]
)
def test_thousands_separators_are_read_where_they_can_be_nothing_else(read, group, decimal):
    truth = drive(time_s=range(0, 2000, 10)).round(3)
    marks = str.maketrans({",": group, ".": decimal})
    written = truth.map(lambda number: f"{number:,.3f}".translate(marks))
    written["clock_s"] = [f"{number:,.0f}".translate(marks) for number in truth["clock_s"]]
    assert_same_samples(read(bdf_text(written, sep=";")), truth)


def test_a_comma_that_may_be_either_mark_is_refused(refusal):
    written = drive(time_s=range(0, 2000, 10))
    written["time_s"] = written["time_s"].map("{:,.0f}".format)
    assert "data row 101 holds '1,000'" in refusal(written)


def test_a_last_line_cut_short_is_dropped_and_reported(read):
    log = read(TEXT + "200.0,3.9")
    assert_same_samples(log, drive())
    assert checks_of(log) == ["broken lines"]


def test_commas_as_both_separator_and_decimal_mark_are_refused(refusal):
    assert "with decimal points" in refusal(TEXT.replace(".", ","))


def test_an_unclosed_quote_cannot_hide_the_rows_after_it(refusal):
    text = bdf_text(drive().assign(note="ok")).replace("ok\n150.0,", '"oops\n150.0,')
    assert "quote in data row 150 is never closed" in refusal(text)


def test_a_header_alone_is_refused(refusal):
    assert "no rows" in refusal(HEADER + "\n")
