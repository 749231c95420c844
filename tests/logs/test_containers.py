import gzip
import lzma

import pytest

from cellsmith.logs import containers
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.reading import read_log
from logs import logfiles
from logs.logfiles import assert_same_samples, bdf_text, drive


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress], ids=["plain", "gz", "xz"])
@pytest.mark.parametrize(
    ("write", "format_name"),
    [
        (logfiles.write_bdf, "Battery Data Format"),
        (logfiles.write_bdf_parquet, "Battery Data Format"),
        (logfiles.write_digatron, "Digatron"),
        (logfiles.write_mat, "McMaster meas"),
        (logfiles.write_minutes_parquet, "McMaster table"),
    ],
)
def test_every_format_gives_the_same_samples_whatever_the_file_is_named(
    read, tmp_path, write, format_name, pack
):
    log = read(pack(write(tmp_path / "log", drive()).read_bytes()))
    assert log.format == format_name
    assert log.findings == ()
    assert_same_samples(log, drive())


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress], ids=["gz", "xz"])
def test_a_half_copied_archive_is_refused(refusal, pack):
    assert "archive is damaged" in refusal(pack(bdf_text(drive()).encode())[:-40])


@pytest.mark.parametrize(
    ("write", "cause"),
    [(logfiles.write_mat, "MAT file cannot be read"), (logfiles.write_bdf_parquet, "damaged")],
)
def test_a_half_copied_binary_file_is_refused(refusal, tmp_path, write, cause):
    assert cause in refusal(write(tmp_path / "log", drive()).read_bytes()[:1000])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (b"PK\x03\x04 a workbook", "save it as CSV"),
        (bytes(range(256)), "not a log in a known format"),
    ],
)
def test_a_file_that_is_no_log_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_the_size_limit_holds_for_the_unpacked_file(refusal, monkeypatch):
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 1000)
    assert "Split it" in refusal(gzip.compress(b"0" * 2000))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UnreadableError, match=r"absent\.csv: it cannot be opened"):
        read_log(tmp_path / "absent.csv")
