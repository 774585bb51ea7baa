"""Attributable risks straight from their definitions, sharing no code with the package.

A "remaining" is a dict from a set of exposures to the share of cases left once they are removed.
Its values are arrays: the data as they are, then with each row's frequency nudged up and down.
"""

from itertools import chain, combinations, permutations, product

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
from scipy.special import expit

STEP = 1e-4


def subsets(names):
    return [frozenset(s) for size in range(len(names) + 1) for s in combinations(names, size)]


def nudged(data):
    n = data.n.to_numpy(float)
    return np.vstack([n, n + STEP * np.eye(len(n)), n - STEP * np.eye(len(n))])


def by_regression(formula, data, targets, design):
    """The outcome is `d` and the frequency `n`. Each subset gets a prediction of its own."""
    x = patsy.dmatrix(formula.split("~")[1], data)
    info, x, d = x.design_info, np.asarray(x), data.d.to_numpy()
    fit = sm.GLM(d, x, sm.families.Binomial(), freq_weights=data.n.to_numpy()).fit(tol=1e-12)
    weights = nudged(data)
    params = np.tile(fit.params, (len(weights), 1))
    for _ in range(2):  # Newton's steps: the nudged fits are next to the first.
        p = expit(params @ x.T)
        information = (x.T * (weights * p * (1 - p))[:, None]) @ x
        params += np.linalg.solve(information, ((weights * (d - p)) @ x)[..., None])[..., 0]
    remaining = {}
    for subset in subsets(targets):
        changed = data.assign(**{name: targets[name] for name in subset})
        moved = np.asarray(patsy.build_design_matrices([info], changed)[0])
        cases = (
            expit(params @ moved.T) if design == "cohort" else d * np.exp(params @ (moved - x).T)
        )
        remaining[subset] = (weights * cases).sum(axis=1) / (weights @ d)
    return remaining


def by_counting(data, targets, strata, design):
    """Within all else, everyone gets the risk (or the odds) of those without the exposures."""
    weights, d = nudged(data), data.d.to_numpy() == 1
    base = np.ones_like(d) if design == "cohort" else ~d
    remaining = {}
    for subset in subsets(targets):
        free = np.ones_like(d)
        for name in subset:
            free &= data[name].to_numpy() == targets[name]
        held = ["all", *strata, *(name for name in targets if name not in subset)]
        cases = 0
        for rows in data.assign(all=0).groupby(held).indices.values():
            w, ill, clear, counted = weights[:, rows], d[rows], free[rows], base[rows]
            cases += (w @ counted) * (w @ (ill & clear)) / (w @ (counted & clear))
        remaining[subset] = cases / (weights @ d)
    return remaining


def orders(exposure, ordered):
    groups = [[group] if isinstance(group, str) else group for group in exposure]
    for outer in [groups] if ordered else permutations(groups):
        for inner in product(*map(permutations, outer)):
            yield list(chain(*inner))


def measure(remaining, name, exposure, ordered=False):
    names = next(orders(exposure, ordered=True))

    def sequential(order):
        before = {e: frozenset(order[: order.index(e)]) for e in names}
        return np.array([remaining[before[e]] - remaining[before[e] | {e}] for e in names])

    everything = frozenset(names)
    if name == "partial":
        return np.mean([sequential(order) for order in orders(exposure, ordered)], axis=0)
    alone = np.array([remaining[frozenset([e])] for e in names])
    return {
        "adjusted": 1 - alone,
        "preventable": 1 - alone,  # given the exposed levels as targets
        "prevented": 1 - 1 / alone,
        "joint": np.array([1 - remaining[everything]]),
        "sequential": sequential(names),
        "extra": np.array([remaining[everything - {e}] - remaining[everything] for e in names]),
    }[name]


def with_errors(values, data, design):
    """The estimates and their infinitesimal jackknife errors; cases and controls drawn apart."""
    up, down = np.split(values[:, 1:], 2, axis=1)
    slopes, n = (up - down) / (2 * STEP), data.n.to_numpy()
    samples = [n > 0] if design == "cohort" else [data.d.to_numpy() == d for d in (0, 1)]
    variance = 0
    for rows in samples:
        mean = np.average(slopes[:, rows], axis=1, weights=n[rows])
        variance += (slopes[:, rows] - mean[:, None]) ** 2 @ n[rows]
    return values[:, 0], np.sqrt(variance)


def study(seed=1, size=3000):
    """Frequencies of correlated exposures `a`, `b` and `smoke`, a covariate `c` and disease `d`."""
    rng = np.random.default_rng(seed)
    c = rng.integers(0, 2, size)
    a = rng.binomial(1, 0.3 + 0.2 * c)
    b = rng.binomial(1, 0.35 + 0.2 * a)
    smoke = rng.binomial(2, 0.4 + 0.15 * b)
    d = rng.binomial(1, expit(-2 + 0.6 * a + 0.4 * b + 0.5 * a * b + 0.4 * smoke + 0.5 * c))
    levels = np.array(["never", "former", "current"])[smoke]
    people = pd.DataFrame({"a": a, "b": b, "smoke": levels, "c": c, "d": d})
    return people.value_counts().sort_index().reset_index(name="n")
