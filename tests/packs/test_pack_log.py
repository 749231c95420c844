from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.packs.log import read_pack_log
from cellsmith.packs.truck import CellDefect, TruckSettings, simulate_truck
from real_data import real_file

SMALL = TruckSettings(cells=12, hours=1, period_s=1)
TRUCK = simulate_truck(SMALL)


def telemetry():
    """As a vehicle's cloud has it: discharge positive, and probes 40 above °C."""
    return pd.DataFrame(
        {
            "tboxTime": TRUCK.start + pd.to_timedelta(TRUCK.time_s, unit="s"),
            "BMSBatteryCurrent": -TRUCK.current_a,
            "BMSCellVoltageMax": TRUCK.voltages_v.max(axis=1),
            "vehBMSPackSOC": 100 * TRUCK.soc,
            "vehSpeed": TRUCK.speed_kmh,
            "BMSProbeTempMax": TRUCK.temperatures_c.max(axis=1),
            **dict(zip(TRUCK.cell_names, TRUCK.voltages_v.T, strict=True)),
            **dict(zip(TRUCK.probe_names, TRUCK.temperatures_c.T + 40, strict=True)),
            "T_3": 255,
        }
    )


def read(table, folder, **options):
    table.to_csv(folder / "pack.csv", index=False)
    return read_pack_log(folder / "pack.csv", ReadOptions(**options))


def in_millivolts(table):
    return table.assign(**{name: 1000 * table[name] for name in TRUCK.cell_names})


@pytest.mark.parametrize(
    "changed",
    [
        lambda table: table,
        in_millivolts,
        lambda table: table.assign(tboxTime=45719.25 + TRUCK.time_s / 86400),  # A spreadsheet's.
        lambda table: table[::-1],
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: pd.concat([table[:50], table[40:]]),
        lambda table: table.assign(BMSBatteryCurrent=TRUCK.current_a),
    ],
)
def test_telemetry_is_read_in_the_projects_units_and_order(changed, tmp_path):
    log = read(changed(telemetry()), tmp_path)
    assert log.start == TRUCK.start
    assert (log.cell_names, log.probe_names) == (TRUCK.cell_names, TRUCK.probe_names)
    for name in ("time_s", "current_a", "voltages_v", "temperatures_c", "soc", "speed_kmh"):
        np.testing.assert_allclose(getattr(log, name), getattr(TRUCK, name), atol=1e-9)


def test_voltages_that_arrive_late_do_not_turn_the_sign(tmp_path):
    table = telemetry()
    late = table.assign(**{name: table[name].shift(4) for name in TRUCK.cell_names})
    np.testing.assert_allclose(read(late, tmp_path).current_a, TRUCK.current_a)


def test_a_dropout_is_kept_as_evidence_but_is_no_possible_voltage(tmp_path):
    table = telemetry()
    table.loc[7, "V_2"] = 0.0
    log = read(table, tmp_path)
    assert log.voltages_v[7, 1] == 0
    assert np.argwhere(np.isnan(log.possible_voltages_v())).tolist() == [[7, 1]]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda table: table.drop(columns=list(TRUCK.cell_names)), "--cell-columns"),
        (lambda table: table.drop(columns="BMSBatteryCurrent"), "no current column"),
        (lambda table: table[:200].rename(columns={"tboxTime": "Time"}), "--positive-current"),
        (lambda table: table.assign(**dict.fromkeys(TRUCK.cell_names, 48.0)), "reads 48 V"),
        (lambda table: table.assign(tboxTime=TRUCK.time_s % 2000), "goes back at data row 2,001"),
        (lambda table: table.assign(BMSBatteryCurrent=1000 * TRUCK.current_a), "right unit"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_fix(changed, message, tmp_path):
    with pytest.raises(UnreadableError, match=f"pack.csv: .*{message}"):
        read(changed(telemetry()), tmp_path)


def test_a_real_car_is_read_as_its_source_describes_it():
    log = read_pack_log(real_file("ev_cell_faults/car2_processed.zip"))
    assert log.voltages_v.shape == (14_384, 88)
    assert log.start == datetime(2019, 4, 15, 17, 42, 30)
    assert (log.current_a[0], log.soc[0], log.temperatures_c[0, 0]) == (-44.3, 0.92, 26)


def test_the_trucks_soc_follows_its_current():
    counted = TRUCK.current_a.sum() / 3600 / SMALL.capacity_ah
    assert counted < -0.05
    assert TRUCK.soc[-1] - TRUCK.soc[0] == pytest.approx(counted, abs=0.005)


def test_a_leak_lowers_its_own_cell_from_its_onset():
    leaking = simulate_truck(SMALL, (CellDefect(cell=4, onset_s=1800, leak_a=20),))
    lost_v = TRUCK.voltages_v - leaking.voltages_v
    assert not lost_v[:1800].any()
    assert not np.delete(lost_v, 4, axis=1).any()
    assert lost_v[-1, 4] == pytest.approx(0.05, abs=0.02)  # 5 % of SOC, at about 1 V over all.
