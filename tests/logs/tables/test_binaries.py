import io
import sys
import zipfile
from collections import defaultdict

import numpy as np
import pytest

from cellsmith.common.extras import install_command
from cellsmith.logs.tables import binaries, confined
from logs.exports import biologic_mpr, known_log, neware_nda, zipped


@pytest.mark.parametrize(
    ("write", "package"), [(neware_nda, "NewareNDA"), (biologic_mpr, "galvani")]
)
def test_a_binary_file_gives_its_samples(read, write, package):
    pytest.importorskip(package)
    columns = ["time_s", "voltage_v", "current_a"]
    samples = read(write(known_log())).samples
    np.testing.assert_allclose(samples[columns], known_log()[columns], atol=1e-4)


@pytest.mark.parametrize(
    ("write", "package", "extra"),
    [(neware_nda, "NewareNDA", "neware"), (biologic_mpr, "galvani", "biologic")],
)
def test_a_missing_reader_is_named(refusal, monkeypatch, write, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    assert install_command(extra) in refusal(write(known_log()))


def test_an_mpr_without_a_current_takes_it_from_the_charge_and_says_so(reading):
    pytest.importorskip("galvani")
    found = reading(biologic_mpr(known_log(), as_charge=True))
    np.testing.assert_allclose(found.samples["current_a"], known_log()["current_a"])
    assert [finding.check for finding in found.findings] == ["derived current"]


def test_a_damaged_mpr_is_refused(refusal):
    pytest.importorskip("galvani")
    assert "Export it as text" in refusal(biologic_mpr(known_log())[:-7])


def test_a_reader_that_never_returns_is_stopped(refusal, monkeypatch):
    pytest.importorskip("NewareNDA")
    monkeypatch.setattr(confined, "BASE_TIME_S", 0.01)
    monkeypatch.setattr(confined, "_idle", defaultdict(list))  # A new child is slow to answer.
    assert "not finished" in refusal(neware_nda(known_log()))


def test_only_the_formats_own_names_reach_the_ndax_reader(refusal, monkeypatch):
    def names_handed_over(job, content):
        raise confined.ParserError(zipfile.ZipFile(io.BytesIO(content)).namelist())

    monkeypatch.setattr(binaries, "require", lambda *_: None)
    monkeypatch.setattr(binaries, "run_confined", names_handed_over)
    members = dict.fromkeys(["data.ndc", "../data_1.ndc", "data_AUX_1_2_3.ndc", "run.sh"], "x")
    assert "['data.ndc', 'data_AUX_1_2_3.ndc']" in refusal(zipped(members))
