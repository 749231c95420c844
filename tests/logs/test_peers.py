import pytest

from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from logs.logfiles import cell_log, drive, write_bdf, write_digatron


@pytest.fixture
def findings_among_peers(tmp_path):
    """What is found in a folder of three sound drives and whatever else the test put there."""

    def findings():
        for peak_a in (2.0, 3.0, 4.0):
            write_bdf(tmp_path / f"drive{peak_a:.0f}.csv", drive(peak_a=peak_a))
        quality = read_folder(tmp_path, IngestionSettings()).quality
        return list(zip(quality["action"], quality["check"], strict=True))

    return findings


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (cell_log([0] * 50), [("set aside", "no load")]),
        (drive(rows=15), [("flagged", "short discharge")]),
        (
            drive(temperature_c=None),
            [("flagged", "no temperature"), ("set aside", "no temperature")],
        ),
        (cell_log([0.15] * 50), []),
    ],
    ids=["rest only", "stops early", "no temperature", "slow charge"],
)
def test_a_log_is_judged_by_its_peers(tmp_path, findings_among_peers, log, expected):
    write_bdf(tmp_path / "odd.csv", log)
    assert findings_among_peers() == expected


def test_a_copy_in_another_format_is_set_aside(tmp_path, findings_among_peers):
    write_digatron(tmp_path / "export.csv", drive())
    assert findings_among_peers() == [("set aside", "copy")]


@pytest.mark.parametrize(
    ("folder", "log", "flagged"),
    [
        ("40degC", drive(temperature_c=24.0), True),
        ("n10degC", drive(temperature_c=10.0), True),
        ("n10degC", drive(temperature_c=-2.0), False),
        ("n10degC", cell_log([3] * 50, temperature_c=24.0), False),
        ("batch40", drive(temperature_c=24.0), False),
    ],
    ids=["too cold", "too warm", "self-heated", "charged at room temperature", "no label"],
)
def test_a_discharge_is_compared_with_its_folders_temperature(
    tmp_path, findings_among_peers, folder, log, flagged
):
    write_bdf(tmp_path / folder / "odd.csv", log)
    assert findings_among_peers() == [("flagged", "wrong temperature")] * flagged


def test_logs_without_temperature_are_used_when_none_has_one(tmp_path):
    write_bdf(tmp_path / "a.csv", drive(temperature_c=None))
    assert list(read_folder(tmp_path, IngestionSettings()).logs) == ["a.csv"]
