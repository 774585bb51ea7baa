"""The prediction interval of Nagashima, Noma and Furukawa (2019), which allows for the error of
tau^2. Their bootstrap's distribution is integrated here, so no seed is needed.
"""

import numpy as np
from scipy import interpolate, optimize, special

from riskformula.arrays import Floats

_REACH = 5.0  # of the integrals, in standard normal deviates
_DAMPING = 22.0  # The inverse Laplace transform errs by exp(-_DAMPING).
_EULER = special.comb(11, np.arange(12)) / 2**11


def prediction_limits(values: Floats, variances: Floats, alpha: float) -> Floats:
    """Quantiles of mean + tau z + t sqrt(Hartung and Knapp's variance), mixed over tau^2."""
    df = len(values) - 1
    deviates, tau2_shares = _normal_nodes(101)
    tau2 = _tau2_quantiles(values, variances, deviates)
    weights = 1 / (variances + tau2[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ values
    mean_variances = (weights * (values - means[:, None]) ** 2).sum(axis=1) / df
    # t is a normal over the root of a mean square, so the whole is a mixture of normals.
    deviates, square_shares = _normal_nodes(21)
    mean_squares = special.chdtri(df, special.ndtr(deviates)) / df
    spreads = np.sqrt(tau2[:, None] + mean_variances[:, None] / mean_squares)
    if not spreads.all():
        return means[[0, 0]]

    def lower(means: Floats) -> float:
        def excess(limit: float) -> float:
            below = special.ndtr((limit - means[:, None]) / spreads)
            return float(tau2_shares @ below @ square_shares) - alpha / 2

        step = float(np.median(spreads))
        while excess(means.min() - step) > 0:
            step *= 4
        return optimize.brentq(excess, means.min() - step, means.max(), xtol=1e-10 * step)

    return np.array([lower(means), -lower(-means)])


def _normal_nodes(count: int) -> tuple[Floats, Floats]:
    deviates = np.linspace(-_REACH, _REACH, count)
    density = np.exp(-(deviates**2) / 2)
    return deviates, density / density.sum()


def _tau2_quantiles(values: Floats, variances: Floats, deviates: Floats) -> Floats:
    """Of the confidence distribution: the chance, given tau^2, that Cochran's Q exceeds its value.

    Q is a sum of chi-squared variables with one degree of freedom, each times 1 + tau^2 eigenvalue.
    """
    weights, df = 1 / variances, len(values) - 1
    q = float(weights @ (values - np.average(values, weights=weights)) ** 2)
    pairs = np.outer(weights, weights / weights.sum()) * (1 - np.eye(len(weights)))
    eigenvalues = np.linalg.eigvalsh(np.diag(pairs.sum(axis=1)) - pairs)[1:]
    unit = eigenvalues.mean()
    eigenvalues = (eigenvalues / unit).clip(1e-14)
    # Q is stochastically larger than with every eigenvalue at their geometric mean.
    most = q / special.chdtri(df, special.ndtr(_REACH)) - 1
    if most < 1e-6:
        return np.zeros(len(deviates))
    low, high = 0.0, np.log1p(most / np.exp(np.log(eigenvalues).mean()))
    while True:  # Narrow a grid of log(1 + tau^2) to where the distribution lies.
        grid = np.linspace(low, high, 25)
        below = _weighted_chi_squared(q, 1 + np.expm1(grid)[:, None] * eigenvalues)
        found = -special.ndtri(below.clip(1e-12, 1 - 1e-12))
        if found[0] > _REACH - 0.1:
            return np.zeros(len(deviates))
        first, last = (found <= -_REACH).sum(), len(grid) - (found >= _REACH).sum()
        if last - first >= len(grid) // 2:
            break
        low, high = grid[max(first - 1, 0)], grid[min(last, len(grid) - 1)]
    found, kept = np.unique(np.maximum.accumulate(found[first:last]), return_index=True)
    grid = grid[first:last][kept]
    inside = interpolate.PchipInterpolator(found, grid)(deviates.clip(found[0], found[-1]))
    return np.expm1(inside) / unit


def _weighted_chi_squared(q: float, factors: Floats) -> Floats:
    """P(sum of factor times chi-squared <= q) for each row, by Abate and Whitt's Euler method."""
    terms = np.arange(24 + int(5 * np.sqrt(factors.shape[1])))
    s = _DAMPING / 2 + np.pi * 1j * terms
    transform = np.exp(-np.log(1 + 2 / q * factors[:, None] * s[:, None]).sum(axis=2) / 2) / s
    series = transform.real * np.where(terms == 0, 0.5, (-1.0) ** terms)
    return np.exp(_DAMPING / 2) * series.cumsum(axis=1)[:, -len(_EULER) :] @ _EULER
