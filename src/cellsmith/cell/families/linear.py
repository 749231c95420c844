"""Linear regression: a feed-forward net with no hidden layer."""

from collections.abc import Iterator

from cellsmith.cell.families.ffnn import Ffnn
from cellsmith.cell.spec import Shape


class Linear(Ffnn):
    family = "linear"
    default_features = "all"
    shape_rule = "empty: the features set its size"
    shape_lengths = (0,)

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield ()
