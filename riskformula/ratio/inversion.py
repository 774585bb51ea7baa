"""Limits that have no closed form, for many tables at once."""

from collections.abc import Callable

import numpy as np

from riskformula.arrays import Floats


def bisect(
    is_below: Callable[[Floats], np.ndarray], low: Floats | float, high: Floats | float
) -> Floats:
    """The points between `low` and `high` at which `is_below` turns from true to false."""
    low, high = np.broadcast_arrays(low, high)
    for _ in range(56):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low
