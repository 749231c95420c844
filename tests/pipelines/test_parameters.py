import pytest
from omegaconf import OmegaConf

from cellsmith.common.errors import InputError
from cellsmith.pipelines.parameters import checked_parameters
from pipelines.projects import ROOT


def base_with(*changes):
    files = map(OmegaConf.load, ROOT.glob("conf/base/parameters*.yml"))
    return OmegaConf.to_container(OmegaConf.merge(*files, OmegaConf.from_dotlist(list(changes))))


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ("budget=1", "no parameter 'budget'. Did you mean 'budget_bytes'?"),
        ("modelling.training.epoch=1", "'modelling.training.epoch'. Did you mean 'epochs'?"),
        ("modelling.candidates.gru.training.batchsize=1", "Did you mean 'batch_size'?"),
        ("budget_bytes=lots", "'budget_bytes' is 'lots'. It should be a valid integer."),
        ("modelling.training.epochs=yes", "'modelling.training.epochs' is True"),
        ("modelling.train=gated", "It should be a list"),
        ("export=3", "It should be a group of parameters"),
        ("initial_soc=80", "less than or equal to 1"),
        ("simulation.temperatures_c=[5,5]", ". Give one value or more, each once"),
    ],
)
def test_a_mistyped_parameter_is_named_with_what_was_expected(change, phrase):
    with pytest.raises(InputError) as refusal:
        checked_parameters(base_with(change))
    assert phrase in str(refusal.value)


def test_every_mistake_is_listed_at_once():
    with pytest.raises(InputError, match=r"(?s)(?=.*'nme')(?=.*'split.tset')"):
        checked_parameters(base_with("nme=a", "split.tset=b"))
