import pytest

from cellsmith.signals.stretch import predecessors
from signals.known_cell import CAPACITY_AH, log, rest, steady

BEFORE = log(1.0, rest(65), clock_s=0.0)


def test_the_load_before_a_slow_loggers_first_row_is_counted():
    slow = log(1.0, steady(-1.2, 600), clock_s=120.0)
    slow["measured"] = slow["time_s"] % 60 == 0
    slow["charge_ah"] -= slow["charge_ah"].iloc[0]
    found = predecessors({"before": BEFORE, "slow": slow}, CAPACITY_AH)
    assert found == {"slow": ("before", pytest.approx(-0.02))}


def test_a_log_that_could_follow_either_of_two_follows_neither():
    pieces = {"one": BEFORE, "other": BEFORE, "next": log(1.0, rest(60), clock_s=70.0)}
    assert predecessors(pieces, CAPACITY_AH) == {}
