"""The faults that the data set's notes list, found in files that are renamed to hide them."""

import shutil

import pytest

from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from real_data import real_file

FAULTS = {
    "25degC/551_Cap_1C*": set(),
    "25degC/549_C20DisCh*": set(),
    "25degC/*551_US06*": set(),
    "25degC/551_Mixed1*": set(),
    "n20degC/610_Charge3*": set(),
    "25degC/551_HWFET*": {"no load"},
    "25degC/549_Charge*": {"gap", "counter reset"},
    "25degC/552_Charge16*": {"impossible voltage", "counter reset"},
    "40degC/562_Mixed4*": {"wrong temperature", "short discharge"},
    "40degC/557_Cap_1C*": {"wrong temperature"},
    "10degC/571_Cap_1C*": {"wrong temperature"},
    "10degC/*582_LA92*": {"backward time", "missing values", "gap", "paused test"},
    "n10degC/602_Mixed4*": {"frozen logger", "gap", "counter mismatch"},
}
NAMES = {pattern: f"{pattern.split('/')[0]}/{index}" for index, pattern in enumerate(FAULTS)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("renamed")
    for pattern, name in NAMES.items():
        source = real_file(f"lg_hg2/{pattern}")
        (root / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(source, root / name)
    return read_folder(root, IngestionSettings())


@pytest.mark.parametrize("pattern", FAULTS)
def test_each_fault_is_found_and_nothing_else(folder, pattern):
    checks = folder.quality["check"][folder.quality["file"] == NAMES[pattern]]
    assert set(checks) - {"repeated rows"} == FAULTS[pattern]


@pytest.mark.parametrize(
    "pattern",
    ["25degC/551_Cap_1C*", "25degC/*551_US06*", "25degC/551_Mixed1*", "n10degC/602_Mixed4*"],
)
def test_net_charge_matches_the_cyclers_counter(folder, pattern):
    counter_ah = folder.logs[NAMES[pattern]]["counter_ah"]
    net_ah = folder.files.set_index("file")["net_charge_ah"][NAMES[pattern]]
    assert net_ah == pytest.approx(counter_ah.iloc[-1] - counter_ah.iloc[0], abs=0.01)


def test_the_slow_discharge_draws_the_reference_capacity(folder):
    drawn_ah = folder.files.set_index("file")["discharged_ah"][NAMES["25degC/549_C20DisCh*"]]
    assert drawn_ah == pytest.approx(2.781, abs=0.005)
