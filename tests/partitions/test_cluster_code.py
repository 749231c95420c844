import sys

import pytest

from cellsmith.common.errors import InputError
from cellsmith.partitions import cluster, tasks
from cellsmith.partitions.workers import ComputeSettings, working_on


@pytest.mark.parametrize("file", ["packs/replay/running.py", "voltage/templates/model.c.j2"])
def test_a_worker_whose_replay_or_c_differs_is_refused(tmp_path, monkeypatch, file):
    monkeypatch.setattr(tasks, "__file__", str(tmp_path / "partitions/tasks.py"))
    monkeypatch.setattr(cluster, "code_fingerprint", tasks.code_fingerprint.__wrapped__)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("the client's")
    code = cluster.code_fingerprint(tasks.EVERYTHING)
    assert cluster._on_worker(code, lambda: "done") == "done"
    (tmp_path / file).write_text("the worker's")
    assert "another Cellsmith" in str(cluster._on_worker(code, lambda: "done"))


def test_without_dask_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with (
        pytest.raises(InputError, match=r"install .*\[cluster\]"),
        working_on(ComputeSettings(workers=2)),
    ):
        pass
