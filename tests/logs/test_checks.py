from logs.logfiles import checks_of, drive


def test_a_counter_reset_is_told_apart_from_a_mismatch(read):
    written = drive()
    written.loc[100:, "counter_ah"] -= written.loc[100, "counter_ah"]
    assert checks_of(read(written)) == ["counter reset"]


def test_a_current_a_tenth_too_small_disagrees_with_the_counter(read):
    written = drive(rows=2000)
    written["current_a"] *= 0.9
    assert checks_of(read(written)) == ["counter mismatch"]


def test_a_counter_rounded_to_milliamp_hours_raises_no_alarm(read):
    assert read(drive(rows=2000).round({"counter_ah": 3})).findings == ()


def test_a_counter_that_is_set_to_another_value_is_a_reset_too(read):
    written = drive()
    written.loc[105:, "counter_ah"] += 1.5
    assert checks_of(read(written)) == ["counter reset"]


def test_a_counter_in_hundredths_raises_no_alarm(read):
    assert read(drive(rows=2000).round({"counter_ah": 2})).findings == ()
