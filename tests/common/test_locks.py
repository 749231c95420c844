import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from cellsmith import InputError
from cellsmith.common.files import replacing, write_files
from cellsmith.common.locks import locked


def test_no_count_is_lost_between_writers_that_take_turns(tmp_path):
    counter = tmp_path / "count"
    counter.write_text("0")

    def add_one(_):
        with locked(counter), locked(counter):  # One that is held already is not waited for.
            count = int(counter.read_text())
            time.sleep(0.001)
            counter.write_text(str(count + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(40)))
    assert counter.read_text() == "40"
    assert list(tmp_path.iterdir()) == [counter]


def test_a_folder_that_many_replace_at_once_is_one_writers_whole(tmp_path):
    def write(number):
        with replacing(tmp_path / "out") as draft:
            write_files(dict.fromkeys("abc", bytes([number])), draft)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(100)))
    assert len({(tmp_path / "out" / name).read_bytes() for name in "abc"}) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/work: cannot be written"):
        locked(tmp_path / "file/work", inside=True).__enter__()
