import pandas as pd
import pytest

from cellsmith.cell.families import FAMILIES
from cellsmith.cell.fitting.candidates import plan_candidates, quick_enough
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.common.errors import InputError
from cellsmith.learning.choice import choose, eligible
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.signals.basis import Basis
from cellsmith.signals.presets import FeatureSettings
from toy_models import OCV, RANGES, toy_model

BASIS = Basis(period_s=1.0, capacity_ah=3.0, ranges=RANGES, ocv=OCV)


def plan(budget_bytes=5120, train="one", instructions=None, **candidate):
    settings = ModellingSettings(train=(train,), candidates={"one": candidate})
    return plan_candidates(settings, FeatureSettings(), BASIS, budget_bytes, instructions)["one"]


@pytest.mark.parametrize("budget_bytes", [2000, 5120])
@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "linear"])
def test_a_candidate_fills_most_of_the_budget_and_no_more(family, budget_bytes):
    assert 0.65 * budget_bytes < plan(budget_bytes, family=family).constant_bytes <= budget_bytes


def test_a_stated_shape_is_kept_even_over_the_budget():
    assert plan(100, family="ffnn", shape=(40, 40)).spec.shape == (40, 40)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"family": "lstn"}, r"candidates\.one: 'lstn' is not a model family.*lstm"),
        ({"family": "ffnn", "shape": (4,)}, r"hidden layers.*not \[4\]"),
        ({"family": "circuit", "features": "bank"}, "Remove `features`"),
        ({"family": "gated", "features": ("soc",)}, "needs current_a"),
        ({"family": "ffnn", "train": "ome"}, "names 'ome'"),
    ],
)
def test_a_mistaken_candidate_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        plan(**settings)


def test_a_model_over_the_budget_is_refused_with_the_amount():
    sizes_bytes = {"small": 5200, "large": 7000}
    assert eligible(sizes_bytes, 5200, None) == ["small"]
    with pytest.raises(InputError, match="smallest model 'small' needs 5,200 bytes, which is 80 "):
        eligible(sizes_bytes, 5120, None)
    with pytest.raises(InputError, match="1,000 over the budget of 6,000"):
        eligible(sizes_bytes, 6000, "large")


def test_the_choice_is_the_best_on_validation_within_the_budget_unless_one_is_named():
    fitted = {
        name: Fitted(toy_model("ffnn", shape), pd.DataFrame(), mae_mv)
        for name, shape, mae_mv in [("poor", (4, 4), 9), ("good", (8, 8), 5), ("huge", (64, 64), 1)]
    }
    assert choose(fitted, 5120, None) == "good"
    assert choose(fitted, 50_000, None) == "huge"
    assert choose(fitted, 5120, "poor") == "poor"
    with pytest.raises(InputError, match="'god' is not a trained candidate"):
        choose(fitted, 5120, "god")


def test_a_candidate_overrides_only_the_settings_that_it_states():
    merged = TrainingSettings(epochs=7, batch_size=3).overridden_by(TrainingSettings(epochs=60))
    assert (merged.epochs, merged.batch_size) == (60, 3)


@pytest.mark.parametrize("family", ["ffnn", "gated", "lstm"])
def test_a_candidate_is_sized_to_the_instruction_budget_too(family):
    assert estimated_instructions(plan(family=family)) > 1500
    assert 1000 < estimated_instructions(plan(family=family, instructions=1500)) <= 1500


def test_only_candidates_within_the_instruction_budget_are_kept():
    models = {"small": toy_model("ffnn", (4, 4)), "large": toy_model("ffnn", (64, 64))}
    assert list(quick_enough(models, None, None)) == ["small", "large"]
    assert list(quick_enough(models, 1000, None)) == ["small"]
    with pytest.raises(InputError, match=r"model 'large' needs an estimated.*budget of 1,000"):
        quick_enough(models, 1000, "large")
    with pytest.raises(InputError, match="quickest model 'small'"):
        quick_enough(models, 100, None)


def test_a_model_whose_voltage_can_rise_is_chosen_only_by_name_or_for_want_of_another():
    rising = Fitted(toy_model("ffnn"), pd.DataFrame(), 5, passed_over=True)
    fitted = {"rising": rising, "sound": Fitted(toy_model("monotone"), pd.DataFrame(), 9)}
    assert choose(fitted, 5120, None) == "sound"
    assert choose(fitted, 5120, "rising") == "rising"
    assert choose({"rising": rising}, 5120, None) == "rising"
