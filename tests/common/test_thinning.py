import pytest

from cellsmith.common.thinning import evenly


@pytest.mark.parametrize(
    ("count", "most", "expected"),
    [(9, 3, [1, 4, 7]), (3, 9, [0, 1, 2]), (0, 4, []), (5, 1, [2])],
)
def test_each_pick_is_in_the_middle_of_its_part(count, most, expected):
    assert list(evenly(count, most)) == expected
