import struct
import tempfile
import zlib
from contextlib import suppress

import numpy as np
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables import confined
from cellsmith.logs.vehicles import limits, read_vehicle_log
from logs.vehicles.vehicle_logs import CURRENT_A, DBC, drive, logged, mdf_of, measured_groups, said


def with_number(content, kind, offset, number):
    at = content.index(kind) + offset
    return content[:at] + number.to_bytes(8, "little") + content[at + 8 :]


def blf_holding(objects, folder):
    packed = zlib.compress(objects)
    container = struct.pack("<4sHHLLH6xL4x", b"LOBJ", 16, 1, 32 + len(packed), 10, 2, len(objects))
    return logged([], folder, ".blf")[:144] + container + packed


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_a_cut_off_mdf_file_is_refused(refused, version):
    content = mdf_of(measured_groups(), version)
    assert "cut off or damaged" in refused(content[: len(content) // 2])


def test_an_mdf_file_may_not_claim_what_it_lacks(refused):
    content = mdf_of(measured_groups())
    assert "lacks some" in refused(with_number(content, b"##CG", 80, 10**11))
    assert "damaged" in refused(with_number(content, b"##CG", 8, 134))
    packed = mdf_of(measured_groups(), compression=1)
    assert "damaged" in refused(with_number(packed, b"##DZ", 32, 10**11))
    assert "damaged" in refused(with_number(packed, b"##DZ", 32, 10))


def test_a_cut_off_blf_file_gives_its_first_frames(read_vehicle, tmp_path):
    reading = read_vehicle(logged(drive(), tmp_path, ".blf")[:-400])
    assert 50 < len(reading.samples) < 200
    np.testing.assert_allclose(reading.samples.current_a, CURRENT_A[: len(reading.samples)])
    assert said(reading, "cut off")


@pytest.mark.slow
def test_a_file_that_sends_its_reader_round_a_loop_is_refused(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(confined, "BASE_TIME_S", 0.5)
    content = mdf_of(measured_groups())
    assert "damaged" in refused(with_number(content, b"##DG", 24, content.index(b"##DG")))
    of_size_zero = struct.pack("<4sHHLL", b"LOBJ", 32, 1, 0, 1) + bytes(32)
    assert "damaged" in refused(blf_holding(of_size_zero, tmp_path))


def test_rows_times_cells_are_limited(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HELD_VALUES", 500)
    assert "200 rows of 4 signals" in refused(logged(drive(), tmp_path))


@pytest.mark.parametrize("kind", ["3.30", "4.10", ".mf4", ".blf", ".log", ".asc", ".trc", ".csv"])
def test_random_damage_is_read_or_refused_and_leaves_no_trace(kind, tmp_path, monkeypatch, capfd):
    is_can = kind.startswith(".")
    frames = drive()[:20] + drive()[200:202]
    content = logged(frames, tmp_path, kind) if is_can else mdf_of(measured_groups(), kind)
    (tmp_path / "bus.dbc").write_text(DBC, "utf-8")
    options = ReadOptions(dbc=(str(tmp_path / "bus.dbc"),))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    random = np.random.default_rng(7)
    for _ in range(25):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(len(content), size=4)] = random.integers(256, size=4)
        end = random.integers(len(content)) if random.random() < 0.2 else None
        with suppress(UnreadableError):
            read_vehicle_log(damaged[:end].tobytes(), options, ())
    assert capfd.readouterr() == ("", "")
    assert not list(scratch.iterdir())
