"""Coverage of a pooled estimate, and of the prediction interval, over cohorts of unequal size.

Fitting every cohort from its formula would take hours. So the cohorts are fitted here, all at
once, and their figures go to the code behind `pool`. The first study of each setting also takes
the public way, and must give the same limits.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from riskformula import RAP, RatioCI, pool
from riskformula.inference.estimate import SCALES
from riskformula.inference.methods import Request
from riskformula.pooling.meta import Meta
from riskformula.pooling.results import PooledResult, _Pooled
from riskformula.pooling.rows import Rows

STUDIES = 1000
SETTING = ["cohorts", "tau", "measure", "interval"]
SETTINGS = list(product((3, 5, 10, 20), (0, 0.1, 0.3)))  # I2 of about 0, 40% and 85%
EFFECT, SLOPE = 0.6, 0.06  # log odds ratios; tau is the standard deviation of the first
CELLS = pd.DataFrame(product([0, 1], range(40, 81)), columns=["exposed", "age"])
EXPOSED, AGE = CELLS.to_numpy().T
DESIGN = np.column_stack([np.ones(len(CELLS)), EXPOSED, AGE - 60])
SHARES = np.where(EXPOSED, 0.4, 0.6) / 41
COLUMNS = ["lower", "upper", "prediction_lower", "prediction_upper"]


def cohorts(effects, rng):
    """The ill and all subjects, as cohorts by cells. A cohort has 300 to 5,000 subjects."""
    sizes = np.exp(rng.uniform(np.log(300), np.log(5000), len(effects))).astype(int)
    totals = rng.multinomial(sizes, SHARES)
    risks = special.expit(-1.7 + effects[:, None] * EXPOSED + SLOPE * (AGE - 60))
    return rng.binomial(totals, risks), totals


def figures(ill, totals):
    """For each measure, its scale and each cohort's value and variance on it."""
    coefficients = np.zeros((len(ill), 3))
    for _ in range(8):
        risks = special.expit(coefficients @ DESIGN.T)
        covariance = np.linalg.inv(DESIGN.T * (totals * risks * (1 - risks))[:, None] @ DESIGN)
        coefficients += np.einsum("cij,cj->ci", covariance, (ill - totals * risks) @ DESIGN)
    _, effect, slope = coefficients.T
    gradient = np.column_stack([0 * slope, 1 / slope, -effect / slope**2])
    variance = np.einsum("ci,cij,cj->c", gradient, covariance, gradient)
    return {
        "odds ratio": ("log", effect, covariance[:, 1, 1]),
        "RAP": ("linear", effect / slope, variance),
    }


def pooled_figures(scale, values, variances):
    usable = np.ones((1, len(values)), dtype=bool)
    rows = Rows(None, None, None, values[None], variances[None], usable)
    return _Pooled(rows, [Meta.of(values, variances, "reml")], scale, random=True)


def limits(pooled, method):
    found = PooledResult._METHODS[method].interval(pooled, Request(0.05, method, None))
    return np.ravel([*found.limits, *(found.more[name] for name in COLUMNS[2:])])


def public_limits(measure, ill, totals, method):
    model, options = (RAP, {}) if measure == "RAP" else (RatioCI, {"measure": "odds"})
    tables = [CELLS.assign(ill=a, well=n - a)[n > 0] for a, n in zip(ill, totals, strict=True)]
    fits = [model("cbind(ill, well) ~ exposed + age", data, **options).fit() for data in tables]
    return pool(fits).summary_frame(method=method)[COLUMNS].iloc[0]


def intervals(setting, number):
    warnings.simplefilter("ignore")
    (count, tau), rng = SETTINGS[setting], np.random.default_rng([18, setting, number])
    new, *effects = rng.normal(EFFECT, tau, count + 1)
    tables, records = cohorts(np.array(effects), rng), []
    for measure, (scale, values, variances) in figures(*tables).items():
        truths = SCALES[scale][2](np.array([EFFECT, new]) / (SLOPE if measure == "RAP" else 1))
        pooled = pooled_figures(scale, values, variances)
        for method in PooledResult._METHODS:
            found = limits(pooled, method)
            if number == 0 and method == "hartung-knapp":
                np.testing.assert_allclose(found, public_limits(measure, *tables, method), 1e-4)
            records += [
                {"cohorts": count, "tau": tau, "measure": measure, "interval": interval}
                | {"method": method, "covered": lower <= truth <= upper, "width": upper - lower}
                for interval, truth, (lower, upper) in zip(
                    ("mean", "prediction"), truths, found.reshape(2, 2), strict=True
                )
            ]
    return records
