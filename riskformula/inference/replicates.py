"""Limits from resampled estimates: samples by rows, with NaN for a failed resample."""

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import warn


def report_failures(replicates: Floats, cause: str) -> int:
    """Warn of the resamples that gave no value, and count them."""
    failed = int(np.isnan(replicates).any(axis=1).sum())
    if failed:
        warn(
            f"{failed:,} of {len(replicates):,} resamples failed ({cause}) and were left out. "
            "If they are many, the interval is too narrow."
        )
    return failed


def bootstrap_limits(
    replicates: Floats, alpha: float, estimate: Floats, acceleration: Floats | None = None
) -> Floats:
    """The rows std_err, lower, upper: percentile limits, or BCa with an `acceleration`."""
    result = np.full((3, replicates.shape[1]), np.nan)
    too_few = False
    for row, column in enumerate(replicates.T):
        values = np.sort(column[~np.isnan(column)])
        if len(values) < 2:
            continue
        shares = np.array([alpha / 2, 1 - alpha / 2])
        if acceleration is not None and values[0] < values[-1]:
            shares = _bca_shares(values, estimate[row], acceleration[row], shares)
        too_few |= min(shares[0], 1 - shares[1]) * (len(values) + 1) < 1
        result[0, row] = values.std(ddof=1) if np.isfinite(values).all() else np.inf
        result[1:, row] = (
            _order_statistic(values, shares[0], 0),
            _order_statistic(values, shares[1], 1),
        )
    if too_few:
        warn("A limit rests on the most extreme resample. Raise n_resamples.")
    return result


def acceleration(influence: Floats, sizes: Floats) -> Floats:
    """BCa's acceleration, from the influence of each kind of subject (kinds by rows)."""
    spread = (sizes @ influence**2) ** 1.5
    return np.nan_to_num(sizes @ influence**3 / (6 * np.where(spread > 0, spread, np.inf)))


def _bca_shares(values: Floats, estimate: float, acceleration: float, shares: Floats) -> Floats:
    below = ((values < estimate).sum() + (values <= estimate).sum()) / 2
    bias = special.ndtri(np.clip(below, 0.5, len(values) - 0.5) / len(values))
    z = bias + special.ndtri(shares)
    return special.ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-12))


def _order_statistic(ordered: Floats, share: float, outward: int) -> float:
    position = np.clip(share * (len(ordered) + 1) - 1, 0, len(ordered) - 1)
    pair = ordered[[int(np.floor(position)), int(np.ceil(position))]]
    if not np.isfinite(pair).all():
        return float(pair[outward])
    return float(pair[0] + (position % 1) * (pair[1] - pair[0]))
