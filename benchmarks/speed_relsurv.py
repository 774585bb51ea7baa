"""Relative survival and its kin on a seeded registry, from the data frame to the table."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Growth, R, Race

from riskformula import LifeTable, RelSurv, datasets

PATIENTS = 100_000
YEAR = 365.25
TIMES = [1, 5, 10]
EVERY_YEAR = list(range(1, 21))  # The longest follow-up is just under 21 years.


def registry(size=PATIENTS, whole_days=True):
    """Diagnoses in 1994-2000, followed to 2014. Four in ten patients are cured."""
    rng = np.random.default_rng(1)
    diagnosis = np.datetime64("1994-01-01") + rng.integers(7 * 365, size=size)
    age = np.clip(rng.normal(67, 11.5, size), 15, 96)
    cancer = np.where(rng.random(size) < 0.4, np.inf, 2 * rng.weibull(0.8, size))
    return followed(rng, diagnosis, age, cancer, whole_days)


def followed(rng, diagnosis, age, cancer, whole_days=True):
    """Until death from the cancer, after `cancer` years, or from another cause."""
    size = len(age)
    other = 11 * np.log1p(rng.exponential(size=size) / (11 * np.exp(age / 11 - 10)))  # Gompertz
    death = np.minimum(cancer, other) * YEAR
    closing = (np.datetime64("2014-12-30") - diagnosis).astype(float) - rng.random(size)
    days = np.minimum(death, closing)
    data = {
        "days": np.ceil(days) if whole_days else days,
        "dead": (death <= closing).astype(int),
        "diagnosis": diagnosis,
        "birth": diagnosis - (age * YEAR).astype(int),
        "sex": rng.choice(["male", "female"], size),
    }
    return {"data": pd.DataFrame(data), "rates": datasets.load("lifetable_us")}


def linked(rates):
    table = LifeTable.from_frame(rates, rate="rate")
    return {"lifetable": table, "date": "diagnosis", "birth": "birth", "time_unit": "days"}


def fit(data, rates, estimator="ederer2"):
    return RelSurv("Surv(days, dead) ~ 1", data, **linked(rates), estimator=estimator).fit()


def table(estimator, data, rates):
    return fit(data, rates, estimator).summary_frame(times=TIMES)["estimate"]


def whole_curve(data, rates):
    """With its standard error at every time, as rs.surv gives it."""
    curves = fit(data, rates, "pohar-perme").curves
    return curves.loc[EVERY_YEAR, ["estimate", "std_err"]].T


def crude(data, rates):
    """Both sides compute standard errors too, but by different formulas."""
    return fit(data, rates).crude_probabilities(TIMES)[["estimate", "other_causes"]].T


def years_lost(data, rates):
    return fit(data, rates).years_lost(until=10)["estimate"]


def conditional(data, rates):
    return fit(data, rates, "pohar-perme").summary_frame(times=TIMES[1:], given=1)["estimate"]


DATES = "data$diagnosis <- as.Date(data$diagnosis); data$birth <- as.Date(data$birth)\n"
RATETABLE = """
plain <- structure(tapply(rates$rate / 365.25, rates[c("age", "year", "sex")], sum),
  class = "ratetable", type = c(2, 3, 1), cutpoints = list(sort(unique(rates$age)) * 365.25,
  as.Date(paste0(sort(unique(rates$year)), "-01-01")), NULL))
"""
SETUP = DATES + RATETABLE
LINKED = """
data$age <- as.numeric(data$diagnosis - data$birth); data$year <- data$diagnosis
"""
RS_SURV = """
fit <- rs.surv(Surv(days, dead) ~ 1, data, plain, method = "{}")
summary(fit, times = c(1, 5, 10) * 365.25)$surv
"""
WHOLE_CURVE = """
fit <- rs.surv(Surv(days, dead) ~ 1, data, plain, method = "pohar-perme")
summary(fit, times = 1:20 * 365.25)[c("surv", "std.err")]
"""
CMP_REL = """
fit <- cmp.rel(Surv(days, dead) ~ 1, data, plain, tau = 10 * 365.25)
at <- findInterval(c(1, 5, 10) * 365.25, fit$causeSpec$time)
c(fit$causeSpec$est[at], fit$population$est[at])
"""
POPHAZ = """
pophaz <- with(rates, data.frame(sex, year, agegroup = age, haz = rate))
"""
SURVTAB = """
lexis <- Epi::Lexis(
  entry = list(FUT = 0, AGE = as.numeric(diagnosis - birth) / 365.25, CAL = get.yrs(diagnosis)),
  exit = list(FUT = days / 365.25), entry.status = 0, exit.status = dead, data = data)
fit <- survtab(Surv(FUT, lex.Xst) ~ 1, lexis, breaks = list(FUT = 0:120 / 12),
  pophaz = setNames(pophaz, c("sex", "CAL", "AGE", "haz")), relsurv.method = "{0}")
fit$r.{0}[c(12, 60, 120)]
"""


def race(estimator, popepi_name, target):
    """relsurv integrates by the day. popEpi does so by the month, and stops at 10 years."""
    rs_surv, survtab = LINKED + RS_SURV.format(estimator), SURVTAB.format(popepi_name)
    return Race(
        f"Relative survival ({estimator}) of {PATIENTS:,} patients",
        registry,
        partial(table, estimator),
        [
            R("rs.surv", rs_surv, "relsurv", SETUP, target=target, tolerance=1e-3),
            R("survtab", survtab, "popEpi", DATES + POPHAZ, tolerance=5e-3),
        ],
    )


def growth(title, work, tables=registry):
    return Growth(title, tables, work, (PATIENTS, 10 * PATIENTS), most=12, most_megabytes=2048)


BENCHMARKS = {
    "relsurv-race-ederer2": race("ederer2", "e2", 150),
    "relsurv-race-pohar-perme": race("pohar-perme", "pp", 75),
    "relsurv-race-whole-curve": Race(
        f"Pohar Perme over the whole follow-up of {PATIENTS:,} patients",
        registry,
        whole_curve,
        [R("rs.surv", LINKED + WHOLE_CURVE, "relsurv", SETUP, target=300, tolerance=1e-3)],
    ),
    "relsurv-race-crude": Race(
        f"Crude probabilities of death of {PATIENTS:,} patients, up to 10 years",
        registry,
        crude,
        [R("cmp.rel", LINKED + CMP_REL, "relsurv", SETUP, target=100, tolerance=1e-3)],
    ),
    **{
        f"relsurv-growth-{estimator}-{name}": growth(
            f"Relative survival ({estimator}), {words}",
            partial(table, estimator),
            partial(registry, whole_days=name == "daily"),
        )
        for estimator in ("ederer2", "pohar-perme")
        for name, words in {"daily": "daily times", "distinct": "no two times alike"}.items()
    },
    "relsurv-growth-crude": growth("Crude probabilities of death", crude),
    "relsurv-growth-years-lost": growth("Years of life lost within 10 years", years_lost),
    "relsurv-growth-conditional": growth("Conditional net survival, given 1 year", conditional),
}
