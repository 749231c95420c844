"""Cross-validation by whole groups, such as logs, trips or cells. Their rows are too alike."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

Group = TypeVar("Group", bound=Hashable)


def deal_folds(groups: Iterable[Group], count: int) -> dict[Group, int]:
    """Each group's fold, dealt out in order of first appearance.

    Sort the groups by what every fold should have its share of, such as length or temperature.
    """
    return {group: place % count for place, group in enumerate(dict.fromkeys(groups))}
