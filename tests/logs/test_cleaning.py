"""Faults planted in known logs, alone and together."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.logs.log import SAMPLE_COLUMNS, UnreadableError
from logs.logfiles import assert_same_samples
from logs.readings import cleaned, noisy_drive, times

seeded = settings(max_examples=120, derandomize=True, database=None, deadline=None)
drives = st.builds(noisy_drive, st.integers(0, 999), interval_s=st.sampled_from([0.1, 1.0, 2.0]))
signs = st.sampled_from(["format", "unknown"])
FAULTS = {
    "mV": lambda log: times(log, voltage_v=1e3),
    "mA": lambda log: times(log, current_a=1e3),
    "kelvin": lambda log: log.assign(temperature_c=log["temperature_c"] + 273.15),
    "minutes": lambda log: times(log, time_s=1 / 60),
    "flipped": lambda log: times(log, current_a=-1),
    "unsigned": lambda log: log.assign(current_a=log["current_a"].abs()),
    "newest first": lambda log: log[::-1],
    "rows twice": lambda log: log.loc[log.index.repeat(1 + (log.index % 50 == 7))],
}


@pytest.mark.slow
@seeded
@given(drives, st.sets(st.sampled_from(["counter_ah", "clock_s"])), signs, st.booleans())
def test_a_sound_log_is_left_as_it_is(truth, without, sign_from, states_units):
    unstated = () if states_units else SAMPLE_COLUMNS
    log = cleaned(truth, without=without, sign_from=sign_from, unstated=unstated)
    assert log.findings == ()
    assert_same_samples(log, truth.drop(columns=list(without)))


@pytest.mark.slow
@seeded
@given(drives, st.sets(st.sampled_from(list(FAULTS)), min_size=1), st.booleans(), signs)
def test_planted_faults_give_the_truth_with_findings_or_a_refusal(truth, faults, counted, sign):
    written = truth = truth if counted else truth.drop(columns="counter_ah")
    for name in filter(faults.__contains__, FAULTS):
        written = FAULTS[name](written)
    try:
        log = cleaned(written, sign_from=sign)
    except UnreadableError:
        assert not counted and faults & {"mA", "unsigned"}
    else:
        assert log.findings
        assert_same_samples(log, truth)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(seeded, max_examples=300)
@given(st.integers(0, 10**6), st.integers(0, 40))
def test_any_numbers_meet_the_schema_or_are_refused(seed, rows):
    random = np.random.default_rng(seed)
    written = noisy_drive(seed, 40)[:rows].assign(run=0.0, step_time_s=0.0).copy()
    odd = [np.nan, 0, 1, -1, 3.7, 255, 65535, -999, 3600, 1e9, 1e-9]
    for column in written:
        spoilt = random.random(rows) < random.choice([0, 0, 0.1, 0.5, 1])
        written.loc[spoilt, column] = random.choice(random.choice(odd, 3), spoilt.sum())
    before = written.copy()
    with suppress(UnreadableError):
        cleaned(written, sign_from="unknown", rated_capacity_ah=random.choice([None, 3]))
    pd.testing.assert_frame_equal(written, before)
