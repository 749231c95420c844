import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.common.records import UserFile
from cellsmith.signals.ocv import OcvCurve, fit_ocv
from cellsmith.signals.reference import SocRules, plan_reference_soc
from cellsmith.signals.user_ocv import OcvTable, UserOcv, read_ocv_table
from signals.known_cell import (
    CAPACITY_AH,
    PERIOD_S,
    drive,
    flat_ocv_v,
    log,
    rest,
    sloped_ocv_v,
    with_true_soc,
)

SOC = np.linspace(0, 1, 101)
TRUE = OcvCurve.in_float32(SOC, sloped_ocv_v(SOC))


def read(tmp_path, text):
    (tmp_path / "ocv.csv").write_text(text)
    return read_ocv_table(tmp_path / "ocv.csv")


def test_a_circuits_table_gives_its_curve_nearest_to_room_temperature(tmp_path):
    rows = "".join(f"{s},{c},{3 + s + c / 1000},-1\n" for s in (0, 1) for c in (0, 20, 45))
    table = read(tmp_path, f"soc,temperature_c,ocv_v,r0_ohm\n{rows}")
    assert table.curve == OcvCurve(soc=(0, 1), voltage_v=(3.02, 4.02))
    assert table.notes == ("Of its temperatures, only 20 °C is used.",)


def test_noise_on_a_plateau_is_levelled_and_a_deep_dip_is_refused(tmp_path):
    text = "soc,ocv_v\n0,3\n0.4,3.302\n0.6,3.3\n1,3.5\n"
    table = read(tmp_path, text)
    assert table.curve.voltage_v == (3, 3.301, 3.301, 3.5)
    assert "2 mV" in table.notes[0]
    with pytest.raises(InputError, match=r"ocv\.csv: .* line 4 is 102 mV below that in line 3"):
        read(tmp_path, text.replace("3.3\n", "3.2\n"))


def test_a_long_table_keeps_the_points_that_matter():
    soc = np.linspace(0, 1, 1001)
    thinned = OcvCurve.in_float32(soc, flat_ocv_v(soc)).thinned(41)
    assert len(thinned.soc) == 41
    assert np.abs(thinned(soc) - flat_ocv_v(soc)).max() < 0.0015  # Evenly spaced: 30 mV.
    assert TRUE.thinned(101) == TRUE


def test_a_short_table_is_kept_and_continued_in_the_shape_of_the_logs():
    part = OcvCurve.in_float32(SOC[30:81], sloped_ocv_v(SOC[30:81]) + 0.01)
    whole = part.continued_by(TRUE)
    assert set(part.soc) < set(whole.soc)
    assert whole.soc[0] < 0 and whole.soc[-1] > 1
    np.testing.assert_allclose(whole(SOC[10:]), sloped_ocv_v(SOC[10:]) + 0.01, atol=0.004)


@pytest.mark.parametrize("opening_s", [120, 0])
def test_it_places_logs_that_never_come_near_full(opening_s):
    starts = {"a": 0.8, "b": 0.65, "test": 0.7}
    logs = {name: log(soc, rest(opening_s), drive(0.5), rest(600)) for name, soc in starts.items()}

    def first_socs(ocv):
        rules = SocRules(CAPACITY_AH, PERIOD_S, ocv=ocv)
        return plan_reference_soc(logs, ["a", "b"], rules)[1].set_index("file")["start_soc"]

    assert first_socs(TRUE).to_dict() == pytest.approx(starts, abs=0.005 if opening_s else 0.02)
    assert first_socs(None)["a"] == 1  # Nothing else tells the scale.


@pytest.fixture(scope="module")
def judge():
    loads = [part for seed in range(4) for part in (drive(0.22, seed), rest(3000))]
    logs = {"a": with_true_soc(log(1.0, rest(900), *loads))}
    fitted = fit_ocv(logs.values(), CAPACITY_AH, PERIOD_S, 41).curve

    def judged(voltage_v):
        table = OcvTable(UserFile(name="ocv.csv", sha256=""), OcvCurve.in_float32(SOC, voltage_v))
        return UserOcv.of(table, table.curve, fitted, logs, (0.12, 1.0), CAPACITY_AH)

    return judged


def test_its_distance_from_the_rests_after_a_load_is_measured(judge):
    found = judge(sloped_ocv_v(SOC) + 0.004)
    assert found.rests_mv == pytest.approx([-4] * 4, abs=0.2)
    assert found.rests_soc == pytest.approx([0.78, 0.56, 0.34, 0.12], abs=0.01)
    assert not found.warnings()


def test_another_capacity_is_told_from_another_curve_and_another_chemistry(judge):
    over_rated = judge(sloped_ocv_v(1 - 0.9 * (1 - SOC)))
    assert over_rated.better_capacity_ah == pytest.approx(0.9 * CAPACITY_AH, rel=0.01)
    assert "--capacity-ah" in over_rated.warnings()[0]
    assert "is 60 mV from the logs'" in judge(sloped_ocv_v(SOC) + 0.06).warnings()[0]
    with pytest.raises(InputError, match=r"ocv\.csv: .* another chemistry"):
        judge(flat_ocv_v(SOC))
