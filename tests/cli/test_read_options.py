import pytest

from cellsmith.cli.read_options import read_options
from cellsmith.common.errors import InputError


def test_only_what_was_given_is_set():
    options = read_options(["Current = I=x [mA]"], capacity_ah=3)
    given = {"columns": {"current": "I=x [mA]"}, "rated_capacity_ah": 3}
    assert options.model_dump(exclude_unset=True) == given


@pytest.mark.parametrize(
    ("given", "fix"),
    [
        ({"column": ["current"]}, "QUANTITY=HEADER"),
        ({"column": ["curent=I"]}, "Did you mean 'current'"),
        ({"column": ["time=a", "time=b"]}, "Keep one"),
        ({"interval_s": 0}, "--interval-s"),
        ({"capacity_ah": float("nan")}, "--capacity-ah"),
    ],
)
def test_a_bad_option_is_refused_with_the_fix(given, fix):
    with pytest.raises(InputError, match=fix):
        read_options(**given)
