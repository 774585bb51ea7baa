"""Attributable fractions and standardised risks, from the frame to the intervals."""

from functools import partial
from math import comb

import numpy as np
import pandas as pd
from harness import Python, R, Race
from speed_survey import COX, LOGISTIC, growth, people

from riskformula import AttributableRisk, RatioCI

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


TIMES = np.linspace(0.1, 10, 100)
# stdReg gives the survival of all as they are and of all unexposed, with their covariance.
STDCOXPH = f"""fit <- coxph({COX}, data, ties = "breslow")
std <- stdCoxph(fit, data, X = "smoker", x = c(NA, 0), t = seq(0.1, 10, length.out = 100))
risk <- 1 - std$est
slope <- cbind(-risk[, 2] / risk[, 1]^2, 1 / risk[, 1])
error <- sapply(1:100, function(j) sqrt(slope[j, ] %*% std$vcov[[j]] %*% slope[j, ]))
c(1 - risk[, 2] / risk[, 1], error)"""


def followed(size=ROWS):
    """No tied times: stdReg's variance takes a subject censored at an event's time for a case."""
    data = people(size, np.random.default_rng(1))
    return {"data": data.assign(years=data["years"] + 1e-6 * data["years"].rank(method="first"))}


def fractions_over_time(data):
    result = AttributableRisk(COX, data, exposure="smoker", ties="breslow").fit()
    return result.summary_frame(times=TIMES)[["estimate", "std_err"]].T


def standardised_risks(formula, data, **options):
    return RatioCI(formula, data).fit().summary_frame(**options)["std_err"]


FORMULA = "d ~ " + " + ".join(NAMES)
BENCHMARKS = {
    "attributable-binary": race(FORMULA, "which collapse to 1,024 patterns"),
    "attributable-continuous": race(FORMULA + " + age", "adjusted for a continuous age"),
    "attributable-times": Race(
        f"Attributable fraction at {len(TIMES)} times with intervals, {ROWS:,} rows",
        followed,
        fractions_over_time,
        # Its variance has the factor n/(n - 1).
        [R("stdCoxph", STDCOXPH, "stdReg", "library(survival)", target=20, tolerance=1 / ROWS)],
    ),
    "attributable-growth-times": growth(
        f"Attributable fraction at {len(TIMES)} times", followed, fractions_over_time, ROWS
    ),
    "standardised-growth-logistic": growth(
        "Ratio of standardised risks, logistic",
        followed,
        partial(standardised_risks, LOGISTIC),
        ROWS,
    ),
    "standardised-growth-cox": growth(
        "Ratio of standardised risks at ten times, Cox",
        followed,
        partial(standardised_risks, COX, times=TIMES[9::10]),
        ROWS,
    ),
}
