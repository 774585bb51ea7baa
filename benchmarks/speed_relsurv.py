"""Relative survival on a seeded registry, from the data frame to the table at 1, 5 and 10 years."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Growth, R, Race

from riskformula import LifeTable, RelSurv, datasets

PATIENTS = 100_000
YEAR = 365.25


def registry(size=PATIENTS, whole_days=True):
    """Diagnoses in 1994-2000, followed to 2014. Four in ten patients are cured."""
    rng = np.random.default_rng(1)
    diagnosis = np.datetime64("1994-01-01") + rng.integers(7 * 365, size=size)
    age = np.clip(rng.normal(67, 11.5, size), 15, 96)
    cancer = np.where(rng.random(size) < 0.4, np.inf, 2 * rng.weibull(0.8, size))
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


def table(estimator, data, rates):
    model = RelSurv(
        "Surv(days, dead) ~ 1",
        data,
        lifetable=LifeTable.from_frame(rates, rate="rate"),
        date="diagnosis",
        birth="birth",
        time_unit="days",
        estimator=estimator,
    )
    return model.fit().summary_frame(times=[1, 5, 10])["estimate"]


DATES = "data$diagnosis <- as.Date(data$diagnosis); data$birth <- as.Date(data$birth)\n"
RATETABLE = """
plain <- structure(tapply(rates$rate / 365.25, rates[c("age", "year", "sex")], sum),
  class = "ratetable", type = c(2, 3, 1), cutpoints = list(sort(unique(rates$age)) * 365.25,
  as.Date(paste0(sort(unique(rates$year)), "-01-01")), NULL))
"""
RS_SURV = """
data$age <- as.numeric(data$diagnosis - data$birth); data$year <- data$diagnosis
fit <- rs.surv(Surv(days, dead) ~ 1, data, plain, method = "{}")
summary(fit, times = c(1, 5, 10) * 365.25)$surv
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
    rs_surv, survtab = RS_SURV.format(estimator), SURVTAB.format(popepi_name)
    return Race(
        f"Relative survival ({estimator}) of {PATIENTS:,} patients",
        registry,
        partial(table, estimator),
        [
            R("rs.surv", rs_surv, "relsurv", DATES + RATETABLE, target=target, tolerance=1e-3),
            R("survtab", survtab, "popEpi", DATES + POPHAZ, tolerance=5e-3),
        ],
    )


def growth(estimator, whole_days):
    return Growth(
        f"Relative survival ({estimator}), {'daily times' if whole_days else 'no two times alike'}",
        partial(registry, whole_days=whole_days),
        partial(table, estimator),
        (PATIENTS, 10 * PATIENTS),
        most=12,
        most_megabytes=2048,
    )


BENCHMARKS = {
    "relsurv-race-ederer2": race("ederer2", "e2", 150),
    "relsurv-race-pohar-perme": race("pohar-perme", "pp", 75),
    **{
        f"relsurv-growth-{estimator}-{name}": growth(estimator, whole_days)
        for estimator in ("ederer2", "pohar-perme")
        for name, whole_days in {"daily": True, "distinct": False}.items()
    },
}
