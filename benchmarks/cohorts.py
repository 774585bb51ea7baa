"""The population that the simulated cohorts, surveys and case-control studies are drawn from.

Ages are uniform from 40 to 80. Two exposures grow more frequent with age, which confounds them.
True values are sums over the population's cells, and use nothing of riskformula.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from riskformula import RiskformulaError

EFFECTS = {"common": 0.7, "rare": 0.9}  # log odds ratios, or log hazard ratios
PREVALENCES = {"common": 0.4, "rare": 0.08}  # at age 60
EXPOSURES = list(EFFECTS)
SLOPE = 0.06  # per year of age
TERMS = "common + rare + age"
CELLS = pd.DataFrame(product([0, 1], [0, 1], range(40, 81)), columns=[*EXPOSURES, "age"])


def prevalence(exposure, age):
    return special.expit(special.logit(PREVALENCES[exposure]) + 0.02 * (age - 60))


def cell_shares():
    chances = [abs(1 - CELLS[name] - prevalence(name, CELLS["age"])) for name in EXPOSURES]
    return np.prod(chances, axis=0) / CELLS["age"].nunique()


SHARES = cell_shares()


def subjects(size, rng):
    return CELLS.iloc[rng.choice(len(CELLS), size, p=SHARES)].reset_index(drop=True)


def predictor(data):
    exposures = sum(effect * np.asarray(data[name]) for name, effect in EFFECTS.items())
    return exposures + SLOPE * (np.asarray(data["age"]) - 60)


def logistic_risk(data):
    """A quarter fall ill."""
    return special.expit(predictor(data) - 1.7)


def risk_by(data, time):
    """Of an event by `time`, under a Weibull hazard of shape 1.5."""
    return -np.expm1(-((time / 20) ** 1.5) * np.exp(predictor(data)))


def followed(size, rng):
    """A cohort that is censored after 3 to 12 years; three in ten have an event."""
    data = subjects(size, rng)
    event = 20 * rng.exponential(np.exp(-predictor(data))) ** (1 / 1.5)
    loss = rng.uniform(3, 12, size)
    return data.assign(time=np.minimum(event, loss), y=event < loss)


def clustered(cluster, rng, correlations):
    """Subjects tied to their cluster by a Gaussian copula, which keeps the logistic model true.

    `correlations` are those of the latent variable behind each exposure, and behind y.
    """

    def uniform(name):
        shared, own = rng.normal(size=cluster.max() + 1)[cluster], rng.normal(size=len(cluster))
        tie = correlations[name]
        return special.ndtr(np.sqrt(tie) * shared + np.sqrt(1 - tie) * own)

    data = {"cluster": cluster, "age": rng.integers(40, 81, len(cluster))}
    data |= {name: (uniform(name) < prevalence(name, data["age"])) * 1 for name in EXPOSURES}
    return pd.DataFrame(data | {"y": uniform("y") < logistic_risk(data)})


def mean_risk(risk, **levels):
    """In the population, with everyone set to `levels`."""
    return SHARES @ risk(CELLS.assign(**levels))


def true_values(risk):
    """Each measure, for each exposure."""
    exposed, unexposed = (
        np.array([mean_risk(risk, **{name: level}) for name in EXPOSURES]) for level in (1, 0)
    )
    effects = np.array([*EFFECTS.values()])
    return {
        "RAP": effects / SLOPE,
        "odds ratio": np.exp(effects),
        "hazard ratio": np.exp(effects),
        "risk ratio": exposed / unexposed,
        "risk difference": exposed - unexposed,
        "attributable fraction": 1 - unexposed / mean_risk(risk),
    }


def judged(frame, truths, rows, **setting):
    """A record for each row of a `summary_frame`. `rows` maps a label to its value in each."""
    lower, upper = (frame[name].to_numpy() for name in ("lower", "upper"))
    covered = (lower <= truths) & (truths <= upper)
    if "gap_lower" in frame:
        gap = frame["gap_lower"].to_numpy(), frame["gap_upper"].to_numpy()
        covered &= ~((gap[0] < truths) & (truths < gap[1]))
    return [
        setting
        | dict(zip(rows, labels, strict=True))
        | {"method": frame.attrs["method"], "covered": hit, "width": width}
        for hit, width, *labels in zip(covered, upper - lower, *rows.values(), strict=True)
    ]


def fitted(model, *arguments, cov_type=None, groups=None, **options):
    """None if the study cannot be fitted."""
    warnings.simplefilter("ignore")
    try:
        return model(*arguments, **options).fit(cov_type=cov_type, groups=groups)
    except RiskformulaError:
        return None
