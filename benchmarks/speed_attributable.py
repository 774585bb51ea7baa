"""Partial attributable risks of ten exposures, from the frame to the intervals."""

from functools import partial
from math import comb

import numpy as np
import pandas as pd
from harness import Python, Race

from riskformula import AttributableRisk

ROWS = 100_000
NAMES = [f"e{i}" for i in range(10)]


def cohort():
    rng = np.random.default_rng(1)
    age = rng.uniform(40, 80, ROWS)
    exposed = rng.random((ROWS, len(NAMES))) < np.linspace(0.2, 0.5, len(NAMES)) * age[:, None] / 60
    odds = np.exp(-5 + exposed @ np.linspace(0.6, 0.15, len(NAMES)) + 0.03 * age)
    people = pd.DataFrame(exposed.astype(int), columns=NAMES)
    return {"people": people.assign(age=age, d=rng.binomial(1, odds / (1 + odds)))}


def partial_risks(formula, people):
    """The intervals are computed and timed."""
    result = AttributableRisk(formula, people, exposure=NAMES, measure="partial").fit()
    return result.summary_frame().estimate


def by_statsmodels(formula, people):
    """The estimates alone: one fit, then a prediction for each subset."""
    import statsmodels.formula.api as smf

    fit, k = smf.logit(formula, people).fit(disp=False), len(NAMES)
    subsets = range(2**k)
    left = [
        fit.predict(people.assign(**{e: 0 for i, e in enumerate(NAMES) if s >> i & 1})).mean()
        for s in subsets
    ]
    return [
        sum(
            (left[s] - left[s | 1 << i]) / (k * comb(k - 1, s.bit_count()) * left[0])
            for s in subsets
            if not s >> i & 1
        )
        for i in range(k)
    ]


def race(formula, what):
    return Race(
        f"Partial attributable risks of {len(NAMES)} binary exposures in {ROWS:,} rows, {what}",
        cohort,
        partial(partial_risks, formula),
        [Python("each subset", partial(by_statsmodels, formula), "statsmodels", target=20)],
        most_megabytes=1000,
    )


FORMULA = "d ~ " + " + ".join(NAMES)
BENCHMARKS = {
    "attributable-binary": race(FORMULA, "which collapse to 1,024 patterns"),
    "attributable-continuous": race(FORMULA + " + age", "adjusted for a continuous age"),
}
