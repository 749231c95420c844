"""Picks a few of many, with no randomness."""

import numpy as np

from cellsmith.common.arrays import IntArray


def evenly(count: int, most: int) -> IntArray:
    """Up to `most` of `count` indices, each in the middle of an equal part."""
    parts = min(count, most)
    return (2 * np.arange(parts) + 1) * count // (2 * max(parts, 1))
