import bz2
import gzip
import io
import lzma
import struct

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.reading import read_log
from cellsmith.logs.tables import packing, table
from logs import logfiles
from logs.exports import zipped
from logs.logfiles import assert_same_samples, bdf_text, checks_of, drive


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
        (b"PK\x03\x04 a workbook", "archive is damaged"),
        (b"\x89HDF\r\n", "HDF5"),
        (bytes(range(256)), "not a log in a known format"),
    ],
)
def test_a_file_that_is_no_log_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_the_size_limit_holds_for_the_unpacked_file(refusal, monkeypatch):
    monkeypatch.setattr(table, "MAX_UNPACKED_BYTES", 1000)
    assert "Split it" in refusal(gzip.compress(b"0" * 2000))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UnreadableError, match=r"absent\.csv: it cannot be opened"):
        read_log(tmp_path / "absent.csv")


def test_a_zip_gives_every_log_in_the_order_of_their_names(reading):
    first, second = bdf_text(drive()[:50]), gzip.compress(bdf_text(drive()[50:]).encode())
    content = zipped({"a/part10.gz": second, "a/part2.csv": first, "README": "", "x.ini": "a=1"})
    found = reading(content)
    assert_same_samples(found, drive())
    assert checks_of(found) == ["unread parts"]
    assert len(reading(content, sheet="part2.csv").samples) == 50


def test_loose_vectors_and_structs_are_read_from_a_mat_file(reading):
    vectors = {name: values.to_numpy() for name, values in drive().iloc[:, :4].items()}
    for variables, runs in ((vectors | {"id": 7}, 1), ({"d": {"a": vectors, "b": vectors}}, 2)):
        savemat(content := io.BytesIO(), variables, do_compression=True)
        samples = reading(content.getvalue()).samples
        assert samples["voltage_v"].tolist() == runs * drive()["voltage_v"].tolist()


def test_a_mat_array_cannot_claim_more_than_the_file_holds(refusal):
    savemat(content := io.BytesIO(), {"cells": np.array(["a", "b"], dtype=object)})
    huge = content.getvalue().replace(struct.pack("<ii", 1, 2), struct.pack("<ii", 40000, 40000), 1)
    assert "MAT file cannot be read" in refusal(huge)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda zeros: zipped({"a": zeros})])
def test_a_bomb_is_told_by_its_ratio(refusal, monkeypatch, pack):
    monkeypatch.setattr(packing, "RATIO_FROM_BYTES", 1000)
    assert "times its size" in refusal(pack(bytes(2**21)))


@pytest.mark.parametrize(
    "write", [logfiles.write_bdf, logfiles.write_bdf_parquet, logfiles.write_mat]
)
def test_the_number_of_rows_is_limited(refusal, monkeypatch, tmp_path, write):
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    assert "the limits are" in refusal(write(tmp_path / "log", drive()).read_bytes())


def test_one_long_text_in_every_parquet_row_is_refused_before_it_is_spelled_out(refusal):
    notes = pa.DictionaryArray.from_arrays(np.zeros(20000, "int32"), ["x" * 100_000])
    columns = dict.fromkeys(["Time", "Voltage", "Current"], np.zeros(20000)) | {"Status": notes}
    pq.write_table(pa.table(columns), content := io.BytesIO())
    assert "1 GiB unpacked" in refusal(content.getvalue())


def test_an_address_is_read_through_fsspec():
    with fsspec.open("memory://formats/run.csv.gz", "wb") as file:
        file.write(gzip.compress(bdf_text(drive()).encode()))
    assert_same_samples(read_log("memory://formats/run.csv.gz"), drive())


def test_an_address_of_an_unknown_kind_is_refused_plainly():
    with pytest.raises(UnreadableError, match=r"^nosuch://a\.csv: this kind of address"):
        read_log("nosuch://a.csv")
