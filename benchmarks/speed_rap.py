"""Fits and resampling for the RAP. A bootstrap's answer is its standard error."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Growth, Python, R, Race, Release

from riskformula import RAP, datasets

RESAMPLES = 2000
TERMS = "high_flc + age + sex"
COX = "Surv(futime, death)"
MEMORY = 2048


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


def cohort(size, covariates):
    """No two subjects alike. The columns have flchain's names, so that one formula serves both."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(size, covariates - 2))).add_prefix("x")
    eta = data.sum(axis=1) / 10
    data["high_flc"], data["age"] = rng.integers(2, size=size), rng.uniform(40, 80, size)
    eta += 0.5 * data["high_flc"] + 0.07 * (data["age"] - 60)
    death, loss = rng.exponential(30 / np.exp(eta)), rng.uniform(1, 15, size)
    # coxph would tie times that differ by under 1e-8 of their mean.
    futime = np.minimum(death, loss).round(6) + 1e-6
    return {"data": data.assign(futime=futime, death=(death < loss).astype(int))}


def multicentre(size, covariates, centres):
    """`cohort`, with a text column of centres that differ in size and in risk."""
    rng, data = np.random.default_rng(2), cohort(size, covariates)["data"]
    centre = rng.choice(centres, size, p=rng.dirichlet(np.full(centres, 5)))
    futime = data["futime"] * np.exp(rng.normal(0, 0.2, centres))[centre]
    names = np.array([f"centre {number}" for number in range(centres)])
    return {"data": data.assign(centre=names[centre], futime=futime.round(6) + 1e-6)}


def terms(covariates):
    return " + ".join(["high_flc", "age", *(f"x{i}" for i in range(covariates - 2))])


def fit(formula, data):
    return RAP(formula, data).fit().estimate


def jackknife(formula, data, groups=None):
    result = RAP(formula, data).fit()
    frame = result.summary_frame(
        method="jackknife", jackknife_groups=groups, seed=1, progress=False
    )
    return frame["std_err"]


def lifelines_fit(data):
    from lifelines import CoxPHFitter

    beta = CoxPHFitter().fit(data, "futime", "death").params_
    return beta["high_flc"] / beta["age"]


def monte_carlo(theirs, ours=RESAMPLES):
    """Four errors of the ratio of two bootstrap standard errors."""
    return 4 * np.sqrt(0.5 / theirs + 0.5 / ours)


def r_rap(function, formula):
    family = ", family = binomial" if function == "glm" else ""
    return f"""library(survival); set.seed(1)
    rap <- function(d) {{
      b <- coef({function}({formula}, data = d{family})); b[["high_flc"]] / b[["age"]]
    }}"""


def r_boot(function, formula, resamples, target=None):
    work = f"sd(boot(data, function(d, rows) rap(d[rows, ]), {resamples})$t)"
    share, tolerance = resamples / RESAMPLES, monte_carlo(resamples)
    return R(
        f"boot with {function}", work, "boot", r_rap(function, formula), share, target, tolerance
    )


def glm_loop(formula, resamples, target, ours=RESAMPLES):
    loop = partial(statsmodels_bootstrap, formula, resamples=resamples)
    return Python(
        "GLM loop", loop, "statsmodels", resamples / ours, target, monte_carlo(resamples, ours)
    )


def bootstrap_race(formula, *peers):
    title = f"Bootstrap of {formula} on flchain, {RESAMPLES:,} resamples"
    return Race(title, flchain, partial(bootstrap, formula), peers)


def logistic_race(formula, target):
    return bootstrap_race(
        formula, glm_loop(formula, RESAMPLES, target), r_boot("glm", formula, 500)
    )


def cox_race(formula):
    return bootstrap_race(formula, r_boot("coxph", formula, 500, target=80))


def jackknife_race(formula):
    work = """n <- nrow(data); r <- sapply(1:n, function(i) rap(data[-i, ]))
    sqrt((n - 1) * mean((r - mean(r))^2))"""
    loop = R("coxph loop", work, "survival", r_rap("coxph", formula), target=20, tolerance=1e-4)
    return Race(
        f"Exact jackknife of {formula} on flchain", flchain, partial(jackknife, formula), [loop]
    )


def growth(title, work, covariates, size, most_megabytes=MEMORY):
    """Sorting and the processor's cache may add half as much again."""
    tables = partial(cohort, covariates=covariates)
    return Growth(
        f"{title}, no two subjects alike", tables, work, (size, 10 * size), 15, most_megabytes
    )


def wide_factor_race(name, outcome):
    formula = f"{outcome} ~ {terms(4)} + centre"
    return Race(
        f"One {name} fit, 200,000 rows, a factor of 300 levels and 4 other terms",
        partial(multicentre, 200_000, 4, 300),
        partial(fit, formula),
        [Release("first release", f"rf.RAP({formula!r}, data).fit().estimate")],
        512,
    )


FACTOR_COX = f"{COX} ~ {terms(14)} + centre"
LARGE_COX, LARGE_LOGISTIC = f"{COX} ~ {terms(10)}", f"death ~ {terms(20)}"

BENCHMARKS = {
    "rap-logistic-collapsing": logistic_race(f"death ~ {TERMS}", 100),
    "rap-logistic-kappa": logistic_race(f"death ~ {TERMS} + kappa", 25),
    "rap-cox-collapsing": cox_race(f"{COX} ~ {TERMS}"),
    "rap-cox-kappa": cox_race(f"{COX} ~ {TERMS} + kappa"),
    "rap-jackknife": jackknife_race(f"{COX} ~ {TERMS}"),
    "rap-large-cox": Race(
        "One Cox fit, 1,000,000 rows and 10 covariates",
        partial(cohort, 1_000_000, 10),
        partial(fit, LARGE_COX),
        [
            R("coxph", "rap(data)", "survival", r_rap("coxph", LARGE_COX), target=2),
            Python("CoxPHFitter", lifelines_fit, "lifelines", tolerance=1e-4),
        ],
        MEMORY,
    ),
    "rap-factor-cox": Race(
        "One Cox fit, 500,000 rows, a factor of 22 levels and 14 other terms",
        partial(multicentre, 500_000, 14, 22),
        partial(fit, FACTOR_COX),
        [R("coxph", "rap(data)", "survival", r_rap("coxph", FACTOR_COX), target=5)],
        MEMORY,
    ),
    "rap-wide-cox": wide_factor_race("Cox", COX),
    "rap-wide-logistic": wide_factor_race("logistic", "death"),
    "rap-large-logistic": Race(
        "Logistic bootstrap, 500,000 rows and 20 covariates, 200 resamples",
        partial(cohort, 500_000, 20),
        partial(bootstrap, LARGE_LOGISTIC, resamples=200),
        [glm_loop(LARGE_LOGISTIC, 20, 10, ours=200)],
        MEMORY,
    ),
    "rap-growth-resamples": Growth(
        "Logistic bootstrap, 500,000 rows and 20 covariates, by the number of resamples",
        lambda resamples: cohort(500_000, 20) | {"resamples": resamples},
        partial(bootstrap, LARGE_LOGISTIC),
        (50, 500),
        12,
        MEMORY,
    ),
    "rap-growth-cox-fit": growth("One Cox fit", partial(fit, LARGE_COX), 10, 100_000),
    "rap-growth-wide-cox": Growth(
        "One Cox fit with a factor of 300 levels",
        partial(multicentre, covariates=4, centres=300),
        partial(fit, f"{COX} ~ {terms(4)} + centre"),
        (100_000, 1_000_000),
        15,
        MEMORY,
    ),
    "rap-growth-cox-bootstrap": growth(
        "Cox bootstrap, 200 resamples", partial(bootstrap, LARGE_COX, resamples=200), 10, 20_000
    ),
    "rap-growth-logistic-bootstrap": growth(
        "Logistic bootstrap, 200 resamples",
        partial(bootstrap, LARGE_LOGISTIC, resamples=200),
        20,
        50_000,
    ),
    "rap-growth-grouped-jackknife": growth(
        "Cox jackknife in 100 groups", partial(jackknife, LARGE_COX, groups=100), 10, 20_000
    ),
}
