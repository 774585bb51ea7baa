"""Fieller's confidence set for a ratio of two normal estimates."""

import numpy as np

from riskformula.arrays import Floats


def fieller(
    top: Floats, bottom: Floats, var_top: Floats, cov: Floats, var_bottom: Floats, q: float
) -> Floats:
    """The rows lower, upper, gap_lower, gap_upper of {r: |top - r bottom| <= q sd}."""
    a = bottom**2 - q**2 * var_bottom
    b = top * bottom - q**2 * cov
    c = top**2 - q**2 * var_top
    discriminant = b**2 - a * c
    with np.errstate(divide="ignore", invalid="ignore"):
        # The form that stays exact as `a` passes through zero.
        large = b + np.copysign(np.sqrt(np.maximum(discriminant, 0)), b)
        roots = np.sort([large / a, np.where(large == 0, 0, c / large)], axis=0)
    bounded = a > 0
    gap = ~bounded & (discriminant > 0)
    everything = np.array([[-np.inf], [np.inf]])
    return np.vstack([np.where(bounded, roots, everything), np.where(gap, roots, np.nan)])
