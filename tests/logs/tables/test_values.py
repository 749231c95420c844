import pytest

from logs.logfiles import assert_same_samples, bdf_text, checks_of, digatron_text, drive


def test_a_digatron_units_row_scales_its_columns(read):
    written = drive()
    written[["voltage_v", "current_a", "counter_ah"]] *= 1000
    assert_same_samples(read(digatron_text(written, units="[mV],[mA],[C],[mAh]")), drive())


def test_an_unknown_unit_is_refused(refusal):
    assert "unknown unit [Ohm]" in refusal(digatron_text(drive(), units="[V],[A],[Ohm],[Ah]"))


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
    log = read(drive().assign(clock_s=drive()["clock_s"] * 1e5))
    assert log.samples["clock_s"].isna().all()
    assert checks_of(log) == ["unread dates"]


def test_a_packs_voltage_is_its_cells_mean_or_the_chosen_one(reading):
    text = "Time,Current,Pack voltage,a1 (mV),a2 (mV)\n0,1,7.2,3500,3700\n1,1,7.4,3600,3800\n"
    found = reading(text, cell_columns="A?")
    assert found.samples["voltage_v"].tolist() == pytest.approx([3.6, 3.7])
    assert found.cell_voltages["a2 (mV)"].tolist() == pytest.approx([3.7, 3.8])
    chosen = reading(text, cell_columns="a?", cell="a1")
    assert chosen.samples["voltage_v"].tolist() == pytest.approx([3.5, 3.6])
