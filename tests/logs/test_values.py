import pytest

from logs.logfiles import assert_same_samples, bdf_text, checks_of, digatron_text, drive


def test_a_digatron_units_row_scales_its_columns(read):
    written = drive()
    written[["voltage_v", "current_a", "counter_ah"]] *= 1000
    assert_same_samples(read(digatron_text(written, units="[mV],[mA],[C],[mAh]")), drive())


def test_an_unknown_unit_is_refused(refusal):
    assert "unknown unit [F]" in refusal(digatron_text(drive(), units="[V],[A],[F],[Ah]"))


def test_a_units_row_that_contradicts_the_header_is_refused(refusal):
    assert "[mA]" in refusal(bdf_text(drive()).replace("\n", "\ns,V,mA,degC,Ah,s\n", 1))


@pytest.mark.parametrize("cell", ["(2.500)", "2.500-", "-2.5 A", "-2,5 A"])
def test_cells_that_are_no_numbers_are_quoted_as_the_file_has_them(refusal, cell):
    message = refusal(drive().assign(current_a=cell))
    assert f"'Current / A' holds '{cell}' in data row 1," in message


def test_an_empty_required_column_is_refused(refusal):
    assert "'Voltage / V' holds no numbers" in refusal(drive().assign(voltage_v=None))


def test_unix_time_in_milliseconds_is_converted_and_reported(read):
    log = read(drive().assign(clock_s=drive()["clock_s"] * 1000))
    assert_same_samples(log, drive())
    assert checks_of(log) == ["clock unit"]


def test_a_clock_in_any_other_unit_is_left_out(read):
    log = read(drive().assign(clock_s=drive()["clock_s"] * 1e6))
    assert log.samples["clock_s"].isna().all()
    assert checks_of(log) == ["unread dates"]
