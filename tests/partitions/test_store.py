import uuid
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing
from cellsmith.common.locations import filesystem_of
from cellsmith.partitions.store import Made, remove_others, store_tables
from cellsmith.partitions.tables import Partition, StoredTables, select, source
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import per_log

CALLS = []


def ramp(rows, slope):
    CALLS.append(rows)
    table = pd.DataFrame({"x": slope * np.arange(rows), "gone": np.nan, "flag": True})
    return Made(table, {"rows": rows})


def doubled(table):
    CALLS.append("doubled")
    return table.assign(x=2 * table["x"])


@pytest.fixture(params=["local", "object store"])
def folder(request, tmp_path):
    CALLS.clear()
    return tmp_path / "a::b [1]*" if request.param == "local" else f"memory://{uuid.uuid4()}/t"


def files_in(folder):
    filesystem, path = filesystem_of(folder)
    return filesystem.ls(path, detail=False)


def test_a_table_and_its_facts_come_back_as_they_were_made(folder):
    stored, _ = store_tables({"../ä/b c.csv": Task(ramp, 5, 0.1)}, folder)
    pd.testing.assert_frame_equal(stored["../ä/b c.csv"], ramp(5, 0.1).table)
    assert stored.partitions["../ä/b c.csv"].facts == {"rows": 5}
    assert len(files_in(folder)) == 1
    assert list(select(stored, columns=["x", "absent"])["../ä/b c.csv"]) == ["x"]


def test_only_what_has_changed_is_made_again_in_this_stage_and_the_next(folder):
    def both_stages(slope):
        first, _ = store_tables({"a": Task(ramp, 3, 1.0), "b": Task(ramp, 4, slope)}, folder)
        return store_tables({n: Task(doubled, source(first, n)) for n in first}, f"{folder}2")

    both_stages(1.0)
    CALLS.clear()
    assert both_stages(1.0)[1] == 2 and CALLS == []
    second, reused = both_stages(5.0)
    assert reused == 1 and CALLS == [4, "doubled"]
    assert per_log(lambda table: table["x"].max(), second) == {"a": 4.0, "b": 30.0}


def test_a_damaged_or_empty_table_is_made_again(folder):
    tasks = {"a": Task(ramp, 3, 1.0), "refused": Task(ramp, 0, 1.0)}
    stored, _ = store_tables(tasks, folder)
    filesystem, path = filesystem_of(stored.partitions["a"].location)
    with filesystem.open(path, "wb") as file:
        file.write(b"PAR1 cut short")
    with pytest.raises(InputError, match="Run the 'training' pipeline again"):
        stored["a"]
    stored, reused = store_tables(tasks, folder)
    assert reused == 0 and len(stored["a"]) == 3


def test_old_tables_are_removed_and_nothing_else(folder):
    store_tables({"a": Task(ramp, 3, 1.0)}, folder)
    filesystem, path = filesystem_of(folder)
    with filesystem.open(f"{path}/mine.parquet", "wb") as file:
        file.write(b"mine")
    stored, _ = store_tables({"a": Task(ramp, 3, 2.0)}, folder)
    remove_others(stored, folder)
    assert len(files_in(folder)) == 2 and filesystem.exists(f"{path}/mine.parquet")
    assert stored["a"]["x"].tolist() == [0, 2, 4]


def test_an_interrupted_table_leaves_no_file(tmp_path, monkeypatch):
    def interrupted(table, file, **options):
        file.write(b"PAR1")
        raise KeyboardInterrupt

    monkeypatch.setattr("pyarrow.parquet.write_table", interrupted)
    with pytest.raises(KeyboardInterrupt):
        store_tables({"a": ramp(3, 1.0).table}, tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_draft_of_a_killed_run_is_removed(tmp_path):
    stored, _ = store_tables({"a": Task(ramp, 3, 1.0)}, tmp_path)
    with replacing(table := Path(stored.partitions["a"].location)) as draft:
        draft.touch()
    draft.touch()
    remove_others(stored, tmp_path)
    assert list(tmp_path.iterdir()) == [table]


def test_a_table_at_a_windows_path_is_kept_and_an_earlier_one_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("cellsmith.common.locations.PurePath", PureWindowsPath)
    new, old = (f"drive.{digit * 24}.parquet" for digit in "01")
    for name in (new, old):
        (tmp_path / name).touch()
    remove_others(StoredTables({"drive": Partition(rf"C:\my work\{new}", "0" * 24, {})}), tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == [new]
