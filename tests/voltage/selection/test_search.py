import itertools
from types import SimpleNamespace

import optuna
import pytest

from cellsmith.cell.families import FAMILIES
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.partitions.workers import ComputeSettings, working_on
from cellsmith.voltage.selection import fits
from cellsmith.voltage.selection import search as searching
from cellsmith.voltage.selection.final import run_final, winning_parameters
from cellsmith.voltage.selection.results import Cost
from cellsmith.voltage.selection.search import Space, retimed
from cellsmith.voltage.selection.settings import SearchSettings, SearchSpace
from voltage.selection.problems import CHOSEN, problem

DIVERGING = {"learning_rate": (1e30, 1e30)}


def search(posed, folder, **settings):
    return searching.run_search(posed, CHOSEN, SearchSettings(**settings), folder)


@pytest.fixture
def fitted(monkeypatch):
    """The specs that are fitted. The fit whose number is in `interrupted` meets a Ctrl-C."""
    seen, real = SimpleNamespace(specs=[], interrupted=()), fits.fit_candidate

    def fit(name, spec, *arguments, **options):
        seen.specs.append(spec)
        if len(seen.specs) in seen.interrupted:
            raise KeyboardInterrupt
        return real(name, spec, *arguments, **options)

    monkeypatch.setattr(fits, "fit_candidate", fit)
    return seen


@pytest.mark.slow
def test_draws_cover_the_space_and_fill_the_budget():
    posed = problem(list(FAMILIES), size=3000)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    space, drawn = Space(posed, SearchSpace(), CHOSEN), []
    for family, format in itertools.product(FAMILIES, SearchSpace().number_formats):
        study.enqueue_trial({"candidate": family, "number_format": format, "budget_share": 1.0})
        drawn.append(space.draw(study.ask()))
    assert {one.family for one in drawn} == set(FAMILIES)
    assert {one.number_format for one in drawn} == {"float32", "int16", "int8"}
    for key in ("learning_rate", "weight_decay", "dropout"):
        assert len({getattr(one.training, key) for one in drawn}) > 2
    sizes = [Cost.of(posed.plan(one)).constant_bytes for one in drawn if one.family == "ffnn"]
    assert all(2600 < size <= 3000 for size in sizes)


def test_filters_are_thinned_and_stretched_and_other_features_left_alone():
    names = ("soc", "current_a_ewm_1s", "current_a_ewm_10s", "current_a_ewm_100s", "hysteresis_1ah")
    assert retimed(names, 1, 1, 1) == names
    moved = ("soc", "current_a_ewm_0.5s", "current_a_ewm_20s", "current_a_ewm_800s", names[-1])
    assert retimed(names, 1, 0.5, 8) == moved
    assert retimed(names, 0.3, 1, 1) == ("soc", "current_a_ewm_10s", "hysteresis_1ah")


@pytest.mark.slow
def test_an_interrupted_search_repeats_only_the_trial_that_was_cut_short(tmp_path, fitted):
    posed, fitted.interrupted = problem(instructions=1200), [5]
    with pytest.raises(KeyboardInterrupt):
        search(posed, tmp_path, trials=10)
    found = search(posed, tmp_path, trials=10)
    assert len(found.trials) == 10 and len(fitted.specs) == 11
    assert fitted.specs[5] == fitted.specs[4]
    assert search(posed, tmp_path, trials=10) == found and len(fitted.specs) == 11
    assert all(t.cost.constant_bytes <= 2000 and t.cost.instructions <= 1200 for t in found.trials)

    address = f"sqlite:///{tmp_path}/optuna.db"
    best = optuna.load_study(study_name=None, storage=address).best_trials
    assert [trial.number for trial in found.front()] == [trial.number for trial in best]
    smaller = search(problem(size=900), tmp_path, trials=3)
    assert all(trial.cost.constant_bytes <= 900 for trial in smaller.trials)


@pytest.mark.slow
def test_no_trial_starts_after_the_time_budget_and_a_larger_one_goes_on(
    tmp_path, fitted, monkeypatch
):
    clock = SimpleNamespace(monotonic=lambda: 10.0 * len(fitted.specs))
    monkeypatch.setattr(searching, "time", clock)
    opening = search(problem(), tmp_path, time_budget_s=1).trials
    assert [(trial.name, trial.as_configured, trial.on_chosen_features) for trial in opening] == [
        ("linear", True, False),
        ("gated", True, False),
        ("gated", False, True),
    ]
    longer = search(problem(), tmp_path, time_budget_s=45)
    assert (len(longer.trials), longer.spent_s) == (5, 50) and longer.trials[:3] == opening


@pytest.mark.slow
def test_the_winner_is_the_best_after_a_whole_training(tmp_path):
    posed = problem(["circuit", "ffnn"], batches_per_epoch=50)
    found = search(posed, tmp_path, trials=3)
    final = run_final(posed, found, 1, fits.Fitter(posed, tmp_path))
    assert final.winner.trial.name == "circuit" and final.winner.validation_mae_mv < 1
    for one in final.finalists[1:]:
        assert final.winner.validation_mae_mv < one.validation_mae_mv < one.trial.validation_mae_mv
    candidates = winning_parameters(posed, final)["modelling"]["candidates"]
    assert tuple(candidates["chosen_features"]["features"]) == CHOSEN


@pytest.mark.slow
def test_a_finalist_whose_voltage_can_rise_loses_to_one_whose_cannot(tmp_path, monkeypatch):
    monkeypatch.setattr(fits, "may_rise", lambda model: not model.net.is_monotone)
    posed = problem(["linear", "monotone"])
    final = run_final(posed, search(posed, tmp_path, trials=3), 1, fits.Fitter(posed, tmp_path))
    last = final.finalists[-1]
    assert (final.winner.trial.name, last.trial.name) == ("monotone", "linear")
    assert last.passed_over and last.validation_mae_mv < final.winner.validation_mae_mv


@pytest.mark.slow
def test_the_configured_circuit_is_the_baseline_where_none_was_searched(tmp_path):
    posed = problem(["circuit", "linear"], names=["linear"])
    final = run_final(posed, search(posed, tmp_path, trials=1), 1, fits.Fitter(posed, tmp_path))
    candidates = winning_parameters(posed, final)["modelling"]["candidates"]
    families = {name: candidate["family"] for name, candidate in candidates.items()}
    assert families == {"selected": "linear", "selected_circuit": "circuit"}


def test_a_trial_that_diverges_does_not_end_the_search(tmp_path):
    posed = problem(["ffnn", "linear"], learning_rate=1e30)
    found = search(posed, tmp_path, trials=2, effort=1, space=DIVERGING)
    assert {trial.name for trial in found.trials} == {"linear"}


def test_a_search_in_which_nothing_trains_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(searching, "MOST_FRUITLESS_DRAWS", 2)
    with pytest.raises(CellsmithError, match=r"No trial gave a model\. Its training diverged"):
        search(problem(["ffnn"], learning_rate=1e30), tmp_path, trials=1, effort=1, space=DIVERGING)


def test_an_impossible_budget_an_unknown_candidate_and_a_damaged_study_are_refused(tmp_path):
    with pytest.raises(InputError, match="over the budget of 100"):
        problem(size=100)
    with pytest.raises(InputError, match=r"selection\.candidates.*Did you mean 'gated'"):
        problem(names=["gatd"])
    (tmp_path / "optuna.db").write_text("not a database" * 100)
    with pytest.raises(InputError, match=r"optuna\.db.*Move it away"):
        search(problem(), tmp_path)


@pytest.mark.long
def test_trials_run_on_the_workers_of_a_cluster_and_score_as_they_do_here(tmp_path, fitted):
    posed = problem()
    with working_on(ComputeSettings(workers=2)):
        found = search(posed, tmp_path / "cluster", trials=6, effort=1)
    assert len(found.trials) == 6 and not fitted.specs
    split = posed.campaign.split
    again = [
        (t, fits.Fit(posed.plan(t.candidate), t.candidate.training, split)) for t in found.trials
    ]
    for trial, mae_mv in fits.Fitter(posed, tmp_path / "here").scores(again):
        assert mae_mv == pytest.approx(trial.validation_mae_mv, rel=1e-6)
