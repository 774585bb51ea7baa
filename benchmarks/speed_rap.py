"""Fits and resampling for the RAP. A bootstrap's answer is its standard error."""

from functools import partial

import numpy as np
from harness import Python, Race

from riskformula import RAP, datasets

RESAMPLES = 2000
COLLAPSES = "death ~ high_flc + age + sex"


def flchain():
    return {"data": datasets.load("flchain")}


def bootstrap(formula, data, resamples=RESAMPLES):
    result = RAP(formula, data).fit()
    frame = result.summary_frame(method="bootstrap", n_resamples=resamples, seed=1, progress=False)
    return frame["std_err"]


def statsmodels_bootstrap(formula, data, resamples=RESAMPLES):
    import patsy
    import statsmodels.api as sm

    y, x = patsy.dmatrices(formula, data)
    top, bottom = (x.design_info.column_names.index(name) for name in ("high_flc", "age"))
    y, x, rng, values = np.asarray(y), np.asarray(x), np.random.default_rng(1), []
    for _ in range(resamples):
        rows = rng.integers(len(y), size=len(y))
        beta = sm.GLM(y[rows], x[rows], sm.families.Binomial()).fit().params
        values.append(beta[top] / beta[bottom])
    return np.std(values, ddof=1)


def monte_carlo(resamples):
    """Four errors of the ratio of our bootstrap's standard error to one from `resamples`."""
    return 4 * np.sqrt(0.5 / resamples + 0.5 / RESAMPLES)


def logistic_race(formula, target):
    loop = partial(statsmodels_bootstrap, formula)
    return Race(
        f"Bootstrap of {formula} on flchain, {RESAMPLES:,} resamples",
        flchain,
        partial(bootstrap, formula),
        [Python("GLM loop", loop, "statsmodels", target=target, tolerance=monte_carlo(RESAMPLES))],
    )


BENCHMARKS = {
    "rap-logistic": logistic_race(COLLAPSES, 100),
    "rap-logistic-kappa": logistic_race(f"{COLLAPSES} + kappa", 25),
}
