from cellsmith.signals.scenarios import CHARGING, DRIVING, RESTING, label_scenarios
from signals.known_cell import CAPACITY_AH, PERIOD_S, log, rest, steady


def test_short_stops_and_braking_are_driving_and_long_ones_are_not():
    rows = log(0.5, steady(-1, 60), rest(60), steady(1, 60), rest(300), steady(1, 300))
    labels = label_scenarios(rows, CAPACITY_AH, PERIOD_S)
    assert labels.tolist() == [DRIVING] * 36 + [RESTING] * 60 + [CHARGING] * 60
