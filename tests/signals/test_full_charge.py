import pytest

from cellsmith.common.errors import InputError
from cellsmith.signals.stretch import reference_capacity_ah
from signals.known_cell import log, rest, steady

LOGS = {"deep": log(1, rest(5), steady(-1, 5400)), "shallow": log(1, steady(-1, 600))}


def test_the_capacity_is_the_deepest_discharge_unless_it_is_stated():
    assert reference_capacity_ah(LOGS, None) == 1.5
    assert reference_capacity_ah(LOGS, 2.0) == 2.0


@pytest.mark.parametrize("stated_ah", [1.0, 2000.0])
def test_a_capacity_that_the_logs_contradict_is_refused(stated_ah):
    with pytest.raises(InputError, match=r"deep.*--capacity-ah"):
        reference_capacity_ah(LOGS, stated_ah)


@pytest.mark.parametrize("stated_ah", [None, 2.0])
def test_logs_of_rest_alone_are_refused(stated_ah):
    with pytest.raises(InputError, match="No charge flows"):
        reference_capacity_ah({"idle": log(0.5, rest(600))}, stated_ah)
