import io
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from cellsmith.soc.mcmaster import entry_files, run_entry
from toy_estimators import KINDS, sensed_drive, toy_estimator

# The test's own way of calling, in a process that can import only NumPy and the standard library.
CALLER = """
import sys

class OnlyNumpy:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] not in {"numpy", "Model", *sys.stdlib_module_names}:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, OnlyNumpy())
sys.path.insert(0, sys.argv[1])
import numpy as np
from Model import Model

try:
    import cellsmith
except ImportError:
    X = np.load(sys.argv[2])
    soc, z = Model(X[0])
    print(soc)
    for row in X[1:]:
        soc, z = Model(row, z)
        print(soc)
"""


def entry_of(estimator):
    return entry_files(estimator.onnx(), "cell", 1.0)["mcmaster/cell.zip"]


def test_the_entry_is_flat_and_runs_without_cellsmith(tmp_path):
    estimator = toy_estimator("monotone")
    archive = zipfile.ZipFile(io.BytesIO(entry_of(estimator)))
    assert archive.namelist() == ["Model.py", "parameters.npz"]
    archive.extractall(tmp_path)
    drive = sensed_drive(300, soc=0.6, offset_a=0.3, model=estimator.model)
    readings = drive[["current_a", "voltage_v", "temperature_c"]].to_numpy()
    np.save(tmp_path / "x.npy", readings[[0] * 600 + list(range(300))])
    command = [sys.executable, "-I", "-c", CALLER, tmp_path, tmp_path / "x.npy"]
    soc = np.array(subprocess.check_output(command, text=True).split(), float)[600:]
    # The opening copies of the first row are under load, and must not be counted as charge.
    expected = estimator.run(*readings.T[[1, 0, 2], None]).soc[0]
    np.testing.assert_allclose(soc, expected, atol=2e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_it_knows_every_operation_of_every_estimator(kind):
    estimator, drive = toy_estimator(kind), sensed_drive(30)
    readings = drive[["voltage_v", "current_a", "temperature_c"]].to_numpy().T[:, None]
    expected = estimator.run(*readings).soc[0]
    np.testing.assert_allclose(run_entry(entry_of(estimator), drive), expected, atol=2e-5)


def test_it_is_the_same_bytes_each_time_and_only_for_one_second():
    estimator = toy_estimator("counting")
    assert entry_of(estimator) == entry_of(estimator)
    assert entry_files(estimator.onnx(), "cell", 0.5) == {}
