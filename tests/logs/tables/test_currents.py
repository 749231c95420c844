import pytest

from cellsmith.logs.log import UnreadableError
from logs.exports import text_of

BASE = {"Time (s)": range(5), "Voltage (V)": 3.7}
SIGNED_A = [0, 2, 1, -1, -2]


@pytest.mark.parametrize("written", [[0, 2, 1, 1, 2], SIGNED_A, [0, -2, -1, 1, 2]])
@pytest.mark.parametrize("words", ["R C D", "Rest CC_Chg CC_DChg", "Pause Laden Entladen"])
def test_a_direction_column_settles_the_sign(reading, written, words):
    rest, charge, discharge = words.split()
    labels = [rest, charge, charge, discharge, discharge]
    found = reading(text_of(BASE | {"Current (A)": written, "State": labels}))
    assert (found.samples["current_a"].tolist(), found.sign_from) == (SIGNED_A, "format")


def test_a_row_with_another_label_belongs_to_the_step_with_its_current(reading):
    found = reading(text_of(BASE | {"Current (A)": [1, 1, 2, 2, 2], "State": list("CCODD")}))
    assert found.samples["current_a"].tolist() == [1, 1, -2, -2, -2]


def test_numbered_states_count_only_when_named(reading):
    text = text_of(BASE | {"Current (A)": [0, 2, 1, 1, 2], "Mode": [0, 1, 1, -1, -1]})
    assert reading(text).sign_from == "unknown"
    assert reading(text, columns={"direction": "Mode"}).samples["current_a"].tolist() == SIGNED_A
    with pytest.raises(UnreadableError, match="names no direction"):
        reading(text.replace("-1", "2"), columns={"direction": "Mode"})


def test_an_unsigned_current_in_a_state_without_direction_is_refused(reading):
    with pytest.raises(UnreadableError, match="from data row 2 column 'State' gives it no"):
        reading(text_of(BASE | {"Current (A)": 1.0, "State": list("DWWWC")}))


def test_the_option_says_what_positive_current_does(reading):
    text = text_of(BASE | {"Current (A)": [0, -2, -1, 1, 2]})
    assert reading(text).sign_from == "unknown"
    found = reading(text, positive_current="discharges")
    assert (found.samples["current_a"].tolist(), found.sign_from) == (SIGNED_A, "format")


@pytest.mark.parametrize(
    ("counters", "named"),
    [
        ({"Charge (Ah)": [0, 2, 3, 3, 3], "Discharge (Ah)": [0, 0, 0, 1, 3]}, {}),
        ({"Charge (Ah)": [0, 2, 3, 0, 0], "Discharge (mAh)": [0, 0, 0, 1000, 3000]}, {}),
        ({"x": [0, 2, 3, 1, 3]}, {"counter": "x [Ah]"}),
        ({"x": [0, -2, -3, -2, 0]}, {"counter": "x [Ah]"}),
    ],
)
def test_counters_of_every_habit_become_the_net_charge(reading, counters, named):
    found = reading(text_of(BASE | {"Current (A)": SIGNED_A} | counters), columns=named)
    assert found.samples["counter_ah"].tolist() == [0, 2, 3, 2, 0]
