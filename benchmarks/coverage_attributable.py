"""How often the intervals of a corrected attributable risk hold the true value."""

import warnings
from itertools import product

import numpy as np
import pandas as pd

from riskformula import Accuracy, AttributableRisk, Misclassification, RiskformulaError

STUDIES = 1000
RESAMPLES = 999
SETTING = ["design", "size", "rates"]
SETTINGS = list(product(("cohort", "case-control"), (500, 5000), ("known", "validated")))
SENSITIVITY, SPECIFICITY, VALIDATED = 0.85, 0.92, 100  # of the exposed, and of the unexposed
PREVALENCE, RATIO, BASELINE = 0.3, 2.5, 0.1
TRUTH = PREVALENCE * (RATIO - 1) / (1 + PREVALENCE * (RATIO - 1))


def counts(design, size, rng):
    """The measured cells 11, 10, 01, 00. Controls are drawn from the whole population."""
    people = np.array([PREVALENCE, 1 - PREVALENCE])
    cases = people * BASELINE * [RATIO, 1]
    errors = np.array([[SENSITIVITY, 1 - SPECIFICITY], [1 - SENSITIVITY, SPECIFICITY]])
    if design == "cohort":
        return rng.multinomial(size, np.append(errors @ cases, errors @ (people - cases)))
    return np.ravel([rng.multinomial(size // 2, errors @ p / p.sum()) for p in (cases, people)])


def intervals(setting, number):
    warnings.simplefilter("ignore")
    (design, size, rates), rng = SETTINGS[setting], np.random.default_rng([3, setting, number])
    data = pd.DataFrame({"d": [1, 1, 0, 0], "e": [1, 0, 1, 0], "n": counts(design, size, rng)})
    found, cleared = rng.binomial(VALIDATED, [SENSITIVITY, SPECIFICITY])
    validation = Accuracy.from_validation(
        true_positive=found,
        false_negative=VALIDATED - found,
        false_positive=VALIDATED - cleared,
        true_negative=cleared,
    )
    accuracy = Accuracy(SENSITIVITY, SPECIFICITY) if rates == "known" else validation
    try:
        result = AttributableRisk(
            "d ~ e", data, weights="n", design=design, misclassification=Misclassification(accuracy)
        ).fit()
    except RiskformulaError:
        return []
    options = {"n_resamples": RESAMPLES, "seed": number, "n_jobs": 1, "progress": False}
    rows = {m: result.conf_int(method=m, **options).iloc[0] for m in result.interval_methods}
    return [
        dict(zip(SETTING, SETTINGS[setting], strict=True))
        | {"method": method, "covered": lower <= TRUTH <= upper, "width": upper - lower}
        for method, (lower, upper) in rows.items()
    ]
