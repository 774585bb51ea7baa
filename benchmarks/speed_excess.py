"""Excess hazard ratios and their standard errors, from the data frame, over 10 years."""

from functools import partial

import numpy as np
from harness import R, Race
from speed_relsurv import LINKED, PATIENTS, SETUP, YEAR, followed, growth, linked

from riskformula import ExcessHazard

BANDS = [0, 0.5, 1, 2, 3, 4, 5, 7, 10]
KNOTS = [0.25, 1, 2, 5]


def registry(size=PATIENTS):
    """The excess hazard is Weibull's, and rises with stage, age and deprivation."""
    rng = np.random.default_rng(2)
    diagnosis = np.datetime64("1994-01-01") + rng.integers(7 * 365, size=size)
    age = np.clip(rng.normal(67, 11.5, size), 15, 96)
    stage, deprived = rng.integers(4, size=size), rng.integers(2, size=size)
    decades = (age - 67) / 10
    ratio = np.exp(0.6 * stage + 0.2 * decades + 0.15 * deprived)
    cancer = (rng.exponential(size=size) / (0.08 * ratio)) ** (1 / 0.8)
    tables = followed(rng, diagnosis, age, cancer)
    stages = np.array(["I", "II", "III", "IV"])[stage]
    data = tables["data"].assign(stage=stages, decades=decades, deprived=deprived)
    return tables | {"data": data}


def ratios(data, rates, **baseline):
    formula = "Surv(days, dead) ~ stage + decades + deprived + sex"
    found = ExcessHazard(formula, data, **linked(rates), **baseline).fit().summary_frame()
    return found[["estimate", "std_err"]].T


def vector(numbers):
    return f"c({', '.join(map(str, numbers))})"


RSADD = f"""
data$male <- as.numeric(data$sex == "male")
fit <- rsadd(Surv(days, dead) ~ stage + decades + deprived + male, data, plain,
  int = {vector(BANDS)})
ratios <- exp(fit$coefficients[1:6])
c(ratios, ratios * sqrt(diag(fit$var))[1:6])
"""
# mexhaz leaves it to the user to end the follow-up, and to look up the population's hazard.
MEXHAZ = f"""
data$years <- pmin(data$days / {YEAR}, 10); data$event <- data$dead * (data$days <= 10 * {YEAR})
exit <- data$diagnosis + data$years * {YEAR}
data$rate <- {YEAR} * unclass(plain)[cbind(
  pmin(floor(as.numeric(exit - data$birth) / {YEAR}) + 1, dim(plain)[1]),
  findInterval(exit, attr(plain, "cutpoints")[[2]]), match(data$sex, dimnames(plain)$sex))]
fit <- mexhaz(Surv(years, event) ~ stage + decades + deprived + sex, data, expected = "rate", %s)
ratios <- exp(tail(fit$coefficients, 6))
c(ratios, ratios * tail(fit$std.errors, 6))
"""
SPLINE = MEXHAZ % f'base = "exp.ns", knots = {vector(KNOTS)}'
WEIBULL = MEXHAZ % 'base = "weibull"'

in_bands = partial(ratios, bands=BANDS)
as_spline = partial(ratios, knots=KNOTS, until=10)

BENCHMARKS = {
    "excess-race-bands": Race(
        f"Excess hazard of {PATIENTS:,} patients in {len(BANDS) - 1} bands",
        registry,
        in_bands,
        [R("rsadd", LINKED + RSADD, "relsurv", SETUP, target=20, tolerance=1e-3)],
    ),
    # The knots and the number of coefficients are the same, but mexhaz's spline is for the log
    # hazard in time, and ours for the log cumulative hazard in log time.
    "excess-race-spline": Race(
        f"Excess hazard of {PATIENTS:,} patients as a spline with {len(KNOTS)} inner knots",
        registry,
        as_spline,
        [R("mexhaz", SPLINE, "mexhaz", SETUP, target=20, tolerance=1e-3)],
    ),
    # With one degree of freedom the two fit the very same model.
    "excess-race-weibull": Race(
        f"Excess hazard of {PATIENTS:,} patients with a Weibull baseline",
        registry,
        partial(ratios, df=1, until=10),
        [R("mexhaz", WEIBULL, "mexhaz", SETUP, tolerance=1e-3)],
    ),
    "excess-growth-bands": growth("Excess hazard in bands", in_bands, registry),
    "excess-growth-spline": growth("Excess hazard as a spline", as_spline, registry),
}
