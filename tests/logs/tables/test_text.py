import csv
import re

import numpy as np
import pytest

from cellsmith.logs.options import ReadOptions
from logs.exports import workbook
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
    "quoted lines": "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "lined up with spaces": TEXT.replace(",", "   "),
    "a line break in a header": TEXT.replace("Voltage / V", '"Voltage\n(V)"'),
    "a repeated header": TEXT.replace("\n100.0,", f"\n{HEADER}\n100.0,"),
    "a title that lists the signals": "time,voltage,current,a,b,c\n" + TEXT,
    "a title above a line with a unit": "Channel,1\nUnit,C\n" + TEXT,
    "no last line end": TEXT.rstrip(),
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


def test_a_number_cut_short_is_never_read_as_whole(reading):
    text = bdf_text(drive()[["time_s", "voltage_v", "current_a"]], float_format="%.4f")
    assert len(reading(text[:-1]).samples) == 200
    for lost in range(2, 20):
        found = reading(text[:-lost])
        assert (len(found.samples), checks_of(found)) == (199, ["broken lines"])


def test_a_temperature_cut_short_costs_only_itself(reading):
    found = reading("Time,Voltage,Current,Temp\n0,3.7,1,25.25\n1,3.7,1,25.25\n2,3.7,1,2")
    assert found.samples["temperature_c"].isna().tolist() == [False, False, True]
    assert checks_of(found) == ["broken lines"]


def test_each_run_is_read_under_its_own_header(reading):
    second = "Second run\nCells,1\nCurrent (mA),Test Time / s,Voltage (V)\n500,0,3.5\n500,60,3.6\n"
    found = reading(TEXT + second)
    last = found.samples[["run", "time_s", "voltage_v", "current_a"]][-2:]
    assert last.to_numpy().tolist() == [[1, 0, 3.5, 0.5], [1, 60, 3.6, 0.5]]
    assert found.findings == ()


def test_a_point_that_may_be_either_mark_is_refused(refusal):
    assert "'1.000'" in refusal("Time;Voltage;Current\n990;3,7;0,5\n1.000;3,7;0,5\n")


@pytest.mark.parametrize("cell", ["1.500", "1,500"])
def test_thousands_among_whole_numbers_are_not_read_as_decimals(refusal, cell):
    rows = "".join(f"{row};3700;{cell if row > 40 else 750}\n" for row in range(50))
    assert f"'{cell}' in data row 42" in refusal("Time (s);Voltage (mV);Current (mA)\n" + rows)


def test_the_length_of_a_line_is_limited(refusal):
    for text in ("x" * 2**21, TEXT + "x" * 2**22 + "\n" + ROWS):
        assert "longer than the limit" in refusal(text)


def test_a_very_long_cell_costs_only_its_row(reading):
    found = reading("Time,Voltage,Current\n0,3.7,1\n1,3.7," + "1" * 100_000 + "x\n2,3.7,1\n")
    assert found.samples["current_a"].isna().tolist() == [False, True, False]


def test_unknown_headers_are_listed_and_can_be_named(reading, refusal):
    text = "Logger 5\na;b;c\n0;3700;1\n1;3710;1\n"
    assert "its columns are 'a', 'b', 'c'" in refusal(text)
    found = reading(text, columns={"time": "a", "voltage": "b [mV]", "current": "c"})
    assert found.samples["voltage_v"].tolist() == pytest.approx([3.7, 3.71])
    assert found.unstated_units == {"time_s", "current_a"}


@pytest.mark.parametrize("encoding", ["gb18030", "utf-16-le"])
def test_chinese_headers_are_read_in_their_usual_encodings(reading, encoding):
    text = "时间(s),电压(mV),电流(A)\n" + "".join(f"{row},3700,1\n" for row in range(9))
    assert reading(text.encode(encoding)).samples["voltage_v"][0] == pytest.approx(3.7)


NUMBERED = {"time": "#1 [ms]", "voltage": "#3 [mV]", "current": "#2"}


@pytest.mark.parametrize("top", ["", "Logger 5\n", "a{0}b{0}c\n", "x{0}x{0}\n", "t{0}U{0}I\n"])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ",")])
def test_columns_are_named_by_number_with_or_without_a_header(reading, top, separator, mark):
    rows = "".join(f"{500 * row}{{0}}-1{mark}5{{0}}{3700 + row}\n" for row in range(3))
    samples = reading((top + rows).format(separator), columns=NUMBERED).samples
    expected = [[0, 3.7, -1.5], [0.5, 3.701, -1.5], [1, 3.702, -1.5]]
    np.testing.assert_allclose(samples[["time_s", "voltage_v", "current_a"]], expected)


def test_a_sheet_with_no_header_keeps_its_first_row(reading):
    found = reading(workbook({"a": [[0, 1, 3700], [500, 1, 3800]]}), columns=NUMBERED)
    assert found.samples["voltage_v"].tolist() == pytest.approx([3.7, 3.8])


def test_a_file_with_no_header_is_refused_with_a_fix_that_works(read, refusal):
    fix = dict(re.findall(r"--column '(\w+)=(.*?)'", refusal(ROWS)))
    log = read(ROWS, options=ReadOptions(columns=fix))
    np.testing.assert_allclose(log.samples["voltage_v"], drive()["voltage_v"])
    assert "from #1 to #6" in refusal(ROWS, options=ReadOptions(columns=fix | {"time": "#7"}))


def test_rows_may_leave_out_empty_columns_at_their_end(read):
    log = read(f"{HEADER},Comment,Alarm\n{ROWS}")
    assert_same_samples(log, drive())
    assert log.findings == ()


@pytest.mark.parametrize("rows", [4, 20_000])
@pytest.mark.parametrize(
    ("header", "state", "encodings"),
    [
        ("Time,Voltage,Current,Temp (°C),State", "D", "cp1252 gbk cp932 cp949 utf-16-be utf-32"),
        ("Time,Voltage,Current,Temp (℃),State", "D", "gbk cp932 cp949 big5 utf-8"),
        ("Tiempo,Tensión,Corriente,Temp,State", "décharge", "cp1252 utf-8 utf-8-sig"),
        ("Time,電圧(V),Current,Temp,State", "放電", "cp932 utf-16"),
        ("Time,Voltage,Current,Temp,State", "恒流放电", "gb18030 utf-8"),
        ("Время,Напряжение,Ток,Temp,State", "разряд", "cp1251"),
    ],
)
def test_one_encoding_serves_the_header_and_the_rows(reading, header, state, encodings, rows):
    rest = "".join(f"{row},3.7,0,25,rest\n" for row in range(rows))
    for encoding in encodings.split():
        last = reading(f"{header}\n{rest}{rows},3.6,2,26,{state}\n".encode(encoding)).samples[-1:]
        assert last[["voltage_v", "current_a", "temperature_c"]].to_numpy().tolist() == [
            [3.6, -2, 26]
        ]


@pytest.mark.parametrize("damage", [b"\0\0", b"caf\xe9"])
def test_a_few_bad_bytes_leave_a_file_in_utf_8(reading, damage):
    text = "时间,电压,电流,Note\n0,3.7,1,ok\n1,3.8,1,".encode() + damage + b"\n"
    assert reading(text).samples["voltage_v"].tolist() == [3.7, 3.8]
