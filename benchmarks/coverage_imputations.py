"""Coverage of Rubin's rules, with the exposure of two in five subjects missing at random.

Exposure and disease follow a log-linear model given age, so the logistic model that imputes the
one agrees with the logistic model that analyses the other.
"""

import numpy as np
import pandas as pd
from cohorts import fitted, judged
from scipy import special

from riskformula import RAP, AttributableRisk, Imputations

STUDIES = 500
SETTING = ["imputations", "measure"]
SETTINGS = [5, 20]
SIZE, EFFECT, SLOPE = 300, 0.7, 0.06
EXPOSED, ILL, AGE = np.mgrid[:2, :2, 40:81]
PREDICTOR = -1.3 + SLOPE * (AGE - 60)  # of the unexposed
SHARES = np.exp(ILL * (PREDICTOR + EFFECT * EXPOSED) + EXPOSED * (-0.6 + 0.01 * (AGE - 60)))
SHARES /= SHARES.sum(axis=(0, 1)) * AGE.shape[-1]
TRUTH = {
    "RAP": EFFECT / SLOPE,
    "odds ratio": np.exp(EFFECT),
    "attributable fraction": 1 - special.expit(PREDICTOR).mean() / (SHARES * ILL).sum(),
}


def imputed(data, missing, count, rng):
    """Proper imputations: each draws its own coefficients from their approximate posterior."""
    rows = np.column_stack([np.ones(len(data)), data["y"], data["age"] - 60])
    exposed = data["exposed"].to_numpy()
    seen, coefficients = rows[~missing], np.zeros(3)
    for _ in range(8):
        chance = special.expit(seen @ coefficients)
        covariance = np.linalg.inv(seen.T * (chance * (1 - chance)) @ seen)
        coefficients += covariance @ seen.T @ (exposed[~missing] - chance)
    chances = special.expit(rng.multivariate_normal(coefficients, covariance, count) @ rows.T)
    draws = np.where(missing, rng.random(chances.shape) < chances, exposed)
    return Imputations([data.assign(exposed=draw) for draw in draws])


def intervals(setting, number):
    count, rng = SETTINGS[setting], np.random.default_rng([17, setting, number])
    cell = rng.choice(SHARES.size, SIZE, p=SHARES.ravel())
    data = pd.DataFrame({"exposed": EXPOSED.flat[cell], "y": ILL.flat[cell], "age": AGE.flat[cell]})
    missing = rng.random(SIZE) < special.expit(-0.7 + 0.8 * data["y"] + 0.02 * (data["age"] - 60))
    completed, tables = imputed(data, missing.to_numpy(), count, rng), {}
    if result := fitted(RAP, "y ~ exposed + age", completed):
        tables |= {"RAP": result.summary_frame(), "odds ratio": result.ratios()}
    if count == min(SETTINGS) and (
        result := fitted(AttributableRisk, "y ~ exposed + age", completed)
    ):
        tables["attributable fraction"] = result.summary_frame()
    return [
        record
        for measure, frame in tables.items()
        for record in judged(frame, TRUTH[measure], {}, imputations=count, measure=measure)
    ]
