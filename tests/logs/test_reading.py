import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.logs.ingestion import refuse_off_schema
from cellsmith.logs.log import UnreadableError
from logs.logfiles import assert_same_samples, bdf_text, digatron_text, drive

quick = settings(max_examples=60, derandomize=True, database=None, deadline=None)
FILES = [bdf_text(drive(rows=30)).encode(), digatron_text(drive(rows=30)).encode()]


def test_without_voltage_the_result_does_not_depend_on_it(read):
    written = [drive(), drive().assign(voltage_v="?"), drive().drop(columns="voltage_v")]
    first, *others = (read(log, use_voltage=False) for log in written)
    assert first.samples["voltage_v"].isna().all()
    for other in others:
        pd.testing.assert_frame_equal(other.samples, first.samples)
        assert other.findings == first.findings


@quick
@given(
    st.sampled_from(FILES),
    st.integers(0, min(map(len, FILES))),
    st.integers(0, 200),
    st.text('0123456789,.:;-e"\n\0é', max_size=8),
)
def test_a_damaged_file_meets_the_schema_or_is_refused_by_a_check(read, content, at, lost, junk):
    try:
        log = read(content[:at] + junk.encode() + content[at + lost :])
    except UnreadableError as error:
        assert "unexpectedly" not in str(error)
    else:
        refuse_off_schema(log.samples)


@quick
@given(st.integers(1, 38), st.integers(1, 38))
def test_two_swapped_rows_leave_the_others_their_true_times_and_values(read, one, other):
    order = list(range(40))
    order[one], order[other] = other, one
    log = read(drive(rows=40).loc[order])
    assert len(log.samples) >= 38
    assert log.samples["time_s"].is_monotonic_increasing
    assert_same_samples(log, drive(rows=40).loc[log.samples["time_s"].astype(int)])
