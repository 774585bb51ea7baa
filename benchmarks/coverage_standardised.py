"""Coverage of standardised risks' ratios and differences, and of fractions over time."""

from functools import partial
from itertools import product

import numpy as np
from cohorts import (
    EXPOSURES,
    TERMS,
    fitted,
    followed,
    judged,
    logistic_risk,
    risk_by,
    subjects,
    true_values,
)

from riskformula import AttributableRisk, RatioCI

STUDIES = 500
SETTING = ["model", "size", "measure", "exposure", "time"]
SETTINGS = list(product(("logistic", "cox"), (200, 1000)))
TIMES = [2, 5, 10]
MODELS = {
    "risk ratio": RatioCI,
    "risk difference": partial(RatioCI, measure="difference"),
    "attributable fraction": AttributableRisk,
}
TRUTH = true_values(logistic_risk)
TRUTH_BY_TIME = [true_values(partial(risk_by, time=time)) for time in TIMES]


def intervals(setting, number):
    (model, size), rng = SETTINGS[setting], np.random.default_rng([13, setting, number])
    if model == "cox":
        outcome, data, options = "Surv(time, y)", followed(size, rng), {"times": TIMES}
        times, truths = TIMES, TRUTH_BY_TIME
    else:
        outcome, data, options = "y", subjects(size, rng), {}
        data["y"] = rng.random(size) < logistic_risk(data)
        times, truths = ["end"], [TRUTH]
    rows = {"exposure": np.repeat(EXPOSURES, len(times)), "time": times * len(EXPOSURES)}
    records = []
    for measure, kind in MODELS.items():
        if measure == "attributable fraction" and model == "logistic":
            continue  # coverage_partial.py has this model's fractions
        if result := fitted(kind, f"{outcome} ~ {TERMS}", data, exposure=EXPOSURES):
            truth = np.column_stack([at[measure] for at in truths]).ravel()
            frame = result.summary_frame(**options)
            records += judged(frame, truth, rows, model=model, size=size, measure=measure)
    return records
