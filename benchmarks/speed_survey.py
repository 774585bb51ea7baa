"""Surveys, matched sets and imputations, from the frame to the intervals."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Growth, R, Race

from riskformula import RAP, Imputations, Survey

ROWS = 100_000
STRATA = 50  # of two clusters each
TERMS = "smoker + age + sex + bmi + pressure"
COX, LOGISTIC = f"Surv(years, death) ~ {TERMS}", f"death ~ {TERMS}"
MEMORY = 2048


def people(size, rng, frailty=0):
    """No two subjects alike."""
    data = pd.DataFrame(
        {
            "smoker": rng.binomial(1, 0.3, size),
            "age": rng.uniform(40, 80, size),
            "sex": rng.integers(2, size=size),
            "bmi": rng.normal(27, 4, size),
            "pressure": rng.normal(130, 15, size),
        }
    )
    eta = (data - data.mean()) @ [0.6, 0.07, 0.3, 0.02, 0.01] + frailty
    death, loss = rng.exponential(40 / np.exp(eta)), rng.uniform(1, 15, size)
    # coxph would tie times that differ by under 1e-8 of their mean.
    years = np.minimum(death, loss).round(6) + 1e-6
    return data.assign(years=years, death=(death < loss).astype(int))


def survey(size=ROWS):
    rng = np.random.default_rng(1)
    psu = rng.integers(2 * STRATA, size=size)
    data = people(size, rng, rng.normal(0, 0.2, 2 * STRATA)[psu])
    weight = rng.lognormal(7, 0.5, size) * np.where(data["smoker"], 0.6, 1)
    return {"data": data.assign(stratum=psu // 2, psu=psu, weight=weight)}


def survey_rap(formula, method, data):
    design = Survey(weights="weight", strata="stratum", clusters="psu")
    frame = RAP(formula, data, survey=design).fit().summary_frame(method=method, progress=False)
    return frame[["estimate", "std_err"]]


DESIGN = "svydesign(~psu, strata = ~stratum, weights = ~weight, data = data)"
SVYCOXPH = f"""rap <- svycontrast(svycoxph({COX}, {DESIGN}), quote(smoker / age))
c(coef(rap), SE(rap))"""
SVYGLM = f"""design <- as.svrepdesign({DESIGN}, type = "JKn", mse = TRUE)
fit <- svyglm({LOGISTIC}, design, family = quasibinomial, return.replicates = TRUE)
rap <- svycontrast(fit, quote(smoker / age))
c(coef(rap), SE(rap))"""


def matched_sets(size):
    """Sets of one case and four controls."""
    rng = np.random.default_rng(1)
    data = people(size, rng).assign(set=np.arange(size) // 5)
    first = data.groupby("set")["years"].transform("idxmin")
    return {"data": data.assign(death=(first == data.index).astype(int))}


def matched_rap(data):
    return RAP(LOGISTIC, data, matched="set").fit().summary_frame()["std_err"]


def imputations(size, number=10):
    """A fifth of one covariate differs between the frames."""
    rng = np.random.default_rng(1)
    data, missing = people(size, rng), rng.random(size) < 0.2
    drawn = (data["bmi"].mask(missing, rng.normal(27, 4, size)) for _ in range(number))
    return {"frames": [data.assign(bmi=bmi) for bmi in drawn]}


def imputed_rap(frames):
    return RAP(COX, Imputations(frames)).fit().summary_frame()["std_err"]


def growth(title, tables, work, size):
    """Sorting and the processor's cache may add half as much again."""
    return Growth(title, tables, work, (size, 10 * size), 15, MEMORY)


SURVEY_COX = partial(survey_rap, COX, "delta")
SURVEY_JACKKNIFE = partial(survey_rap, LOGISTIC, "jackknife")

BENCHMARKS = {
    "survey-cox": Race(
        f"Survey Cox RAP, {ROWS:,} rows in {2 * STRATA} clusters, five covariates",
        survey,
        SURVEY_COX,
        [R("svycoxph", SVYCOXPH, "survey", target=100)],
    ),
    "survey-jackknife": Race(
        f"Survey jackknife of a logistic RAP, {ROWS:,} rows in {2 * STRATA} clusters",
        survey,
        SURVEY_JACKKNIFE,
        [R("svyglm on replicates", SVYGLM, "survey", target=20, tolerance=1e-5)],
    ),
    "survey-growth-cox": growth("Survey Cox RAP", survey, SURVEY_COX, ROWS),
    "survey-growth-jackknife": growth("Survey jackknife, logistic", survey, SURVEY_JACKKNIFE, ROWS),
    "matched-growth": growth("RAP in matched sets of five", matched_sets, matched_rap, ROWS),
    "imputations-growth": growth("Cox RAP over ten imputations", imputations, imputed_rap, 50_000),
}
