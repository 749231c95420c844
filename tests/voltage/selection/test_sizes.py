import numpy as np
import pytest

from cellsmith.cell.families import FAMILIES
from cellsmith.partitions.tables import select
from cellsmith.voltage.selection.fits import Fitter
from cellsmith.voltage.selection.settings import SizeSettings
from cellsmith.voltage.selection.sizes import log_folds, sweep_sizes
from voltage.selection.problems import SPLIT, problem


def sweep(posed, folder, **settings):
    return sweep_sizes(posed, SizeSettings(**settings), Fitter(posed, folder))


def test_each_fold_is_scored_by_a_regression_on_the_other_training_logs(tmp_path):
    posed = problem(["linear"])
    sizes = sweep(posed, tmp_path)
    assert sorted(log for fold in sizes.folds for log in fold) == sorted(SPLIT.train)
    # An offset in one log is lost whole in its own fold, and only in part if it is trained on.
    shifted = {log: table.copy() for log, table in posed.tables.items()}
    shifted[sizes.folds[0][0]]["dynamic_v"] += 1.0
    other = sweep(type(posed)(**vars(posed) | {"tables": shifted}), tmp_path)
    before_mv, after_mv = sizes.sizes[0].fold_mae_mv, other.sizes[0].fold_mae_mv
    assert len(before_mv) == 5 and max(before_mv) < 20
    assert after_mv[0] == pytest.approx(1000, abs=before_mv[0] + 0.01)


@pytest.mark.slow
def test_every_family_with_widths_is_swept(tmp_path):
    nets = [family for family in FAMILIES if family not in ("linear", "circuit", "physical")]
    sizes = sweep(problem(nets), tmp_path, widths=(16, 8), folds=2).sizes
    assert [(size.name, size.shape[0]) for size in sizes] == [(n, w) for n in nets for w in (8, 16)]
    ffnn = next(size for size in sizes if size.name == "ffnn")
    assert ffnn.cost.weight_count == (10 + 1) * 8 + (8 + 1) * 8 + (8 + 1)
    assert np.isfinite([size.mae_mv for size in sizes]).all()


def test_there_are_no_more_folds_than_logs():
    tables = problem().tables
    assert log_folds(select(tables, "ab"), 5) == [("b",), ("a",)]
    assert log_folds(select(tables, "a"), 5) == []
