import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ageing.lives import record, with_square_wave, write_zip
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.exportable import Status
from cellsmith.health.assembly import capacity_table
from cellsmith.health.c_export import NO_ESTIMATE, HealthExport, c_files, health_program
from cellsmith.health.calls import Call, calls_of
from cellsmith.health.comparison import compare_capacity
from cellsmith.health.cycles import seen_by_vehicle
from cellsmith.health.reading import read_cells
from cellsmith.health.settings import AgeingSettings
from embedded.c_models import STRICT

RELEASED = Path(__file__).parents[1] / "promises/stored/0.1.0/health_bundle.zip"


@pytest.fixture(scope="module", params=["local_ridge", "mlp"])
def exported(request, fleet, c_compiler):
    settings = AgeingSettings(families=[request.param], trials=1, folds=3)
    _, estimator = compare_capacity(fleet, settings, 5120, model=request.param)
    table = capacity_table(fleet)
    files = c_files(estimator, table, 2.8, "soh")
    with health_program(c_compiler, files, "soh", STRICT) as program:
        yield program, estimator, HealthExport(estimator, table, 2.8, "soh")


def test_the_c_matches_python_from_raw_samples_and_the_check_can_fail(fleet, exported):
    program, estimator, export = exported
    expected = estimator.estimate(fleet.cycles)
    assert export.check(program, fleet.calls, expected) < 1e-4
    expected.loc[7, "capacity_high_ah"] += 0.003
    with pytest.raises(CellsmithError, match=r"capacity_high_ah .* discharge 8"):
        export.check(program, fleet.calls, expected)


def test_it_agrees_on_stale_charges_and_on_absent_or_short_discharges(exported, tmp_path):
    program, estimator, export = exported
    records = [record("discharge"), record("charge"), *[record("discharge")] * 6]
    records += [record("discharge", 0.1), record("discharge")]
    (cell,) = read_cells(write_zip(tmp_path / "cell.zip", records, absent=[3]))
    expected = estimator.estimate(seen_by_vehicle(cell, estimator.window_v))
    fresh, stale = "with_charge", "opening"
    assert expected["view"].tolist() == [stale, fresh, "", *[fresh] * 3, stale, "", stale]
    assert export.check(program, calls_of(cell), expected) < 0.01


@pytest.mark.parametrize(("depth", "declined"), [(0.01, False), (0.08, True), (1.0, True)])
def test_it_declines_the_square_waves_that_python_does(exported, tmp_path, depth, declined):
    program, estimator, export = exported
    (cell,) = read_cells(write_zip(tmp_path / "cell.zip", [record("discharge")]))
    cell = with_square_wave(cell, depth, 60)
    expected = estimator.estimate(seen_by_vehicle(cell, estimator.window_v))
    export.check(program, calls_of(cell), expected)
    assert (program.run(calls_of(cell).to_numpy(), 4)[-1, 3] == NO_ESTIMATE) == declined


def test_a_released_bundles_c_still_passes_on_a_load_that_python_declines(c_compiler, tmp_path):
    shutil.unpack_archive(RELEASED, tmp_path / "bundle")
    folder = next((tmp_path / "bundle").rglob("model.json")).parent
    export = HealthExport.of_folder(folder)
    (cell,) = read_cells(write_zip(tmp_path / "cell.zip", [record("discharge")]))
    cell = with_square_wave(cell, 0.5, 60)
    expected = export.estimator.estimate(seen_by_vehicle(cell, export.estimator.window_v))
    files = {path.name: path.read_bytes() for path in (folder / "c").glob("*.[ch]")}
    assert expected["capacity_ah"].isna().all()
    with health_program(c_compiler, files, export.name) as program:
        export.check(program, calls_of(cell), expected)
        with pytest.raises(CellsmithError):
            replace(export, declines_unsteady=True).check(program, calls_of(cell), expected)


def test_at_10_hz_it_gives_what_python_does_from_slow_samples(exported, tmp_path):
    program, estimator, _ = exported
    records = [record("discharge"), record("charge"), record("discharge")]
    (cell,) = read_cells(write_zip(tmp_path / "cell.zip", records))

    def dense(samples):
        time_s = np.r_[0, np.arange(1e-3, samples["time_s"].max(), 0.1)]
        return pd.DataFrame(
            {name: np.interp(time_s, samples["time_s"], samples[name]) for name in samples}
        )

    fast = replace(cell, phases=tuple(replace(p, samples=dense(p.samples)) for p in cell.phases))
    expected = estimator.estimate(seen_by_vehicle(cell, estimator.window_v))
    answers = program.run(calls_of(fast).to_numpy(), 4)[calls_of(fast)["call"] == Call.ESTIMATE]
    assert answers[:, 0] == pytest.approx(expected["capacity_ah"], abs=0.002)


def test_a_bad_sample_is_refused_and_changes_nothing(fleet, exported):
    program, calls = exported[0], fleet.calls.to_numpy()[:300]
    bad = [
        [Call.ESTIMATE, 0, 0, 0, 0],
        [Call.STEP, 1, np.nan, 25, 3.7],
        [Call.STEP, -1, 0, 25, 3.7],
    ]
    answers = program.run(np.vstack([calls[:8], bad, calls[8:]]), 4)
    assert answers[8:11, 3].tolist() == [NO_ESTIMATE, Status.BAD_INPUT, Status.BAD_INPUT]
    assert answers[11:, 0].max() > 1
    np.testing.assert_array_equal(answers[11:], program.run(calls, 4)[8:])
