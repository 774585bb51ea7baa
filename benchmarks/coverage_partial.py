"""Coverage of partial attributable fractions, from a logistic model of a cohort."""

import numpy as np
from cohorts import EXPOSURES, TERMS, fitted, judged, logistic_risk, mean_risk, subjects

from riskformula import AttributableRisk

STUDIES = 1000
SETTING = ["size", "exposure"]
SETTINGS = [200, 1000]


def true_fractions():
    """The mean of what removing an exposure avoids when it goes first, and when it goes last."""
    observed, neither = mean_risk(logistic_risk), mean_risk(logistic_risk, common=0, rare=0)
    without = np.array([mean_risk(logistic_risk, **{name: 0}) for name in EXPOSURES])
    return ((observed - without) + (without[::-1] - neither)) / 2 / observed


TRUTH = true_fractions()


def intervals(setting, number):
    size, rng = SETTINGS[setting], np.random.default_rng([14, setting, number])
    data = subjects(size, rng)
    data["y"] = rng.random(size) < logistic_risk(data)
    result = fitted(AttributableRisk, f"y ~ {TERMS}", data, exposure=EXPOSURES, measure="partial")
    if not result:
        return []
    return judged(result.summary_frame(), TRUTH, {"exposure": EXPOSURES}, size=size)
