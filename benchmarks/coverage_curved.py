"""Coverage of the RAP where the log hazard is curved in age, and flattens towards the young."""

import numpy as np
import pandas as pd
from cohorts import fitted, judged

from riskformula import RAP

STUDIES = 500
SETTING = ["terms", "size", "age"]
SETTINGS = [("age + I(age^2)", 300), ("ns(age, df=3)", 1500)]
AGES = np.array([45, 60, 75])
EFFECT, SLOPE, CURVATURE = 0.5, 0.06, 0.0008  # at age 60; the spline only approximates this


def curve(age):
    return SLOPE * (age - 60) + CURVATURE * (age - 60) ** 2


TRUTH = (
    60
    - AGES
    + (np.sqrt(SLOPE**2 + 4 * CURVATURE * (curve(AGES) + EFFECT)) - SLOPE) / (2 * CURVATURE)
)


def intervals(setting, number):
    (terms, size), rng = SETTINGS[setting], np.random.default_rng([16, setting, number])
    exposed, age = (rng.random(size) < 0.4) * 1, rng.integers(40, 81, size)
    event = rng.exponential(np.exp(3.3 - EFFECT * exposed - curve(age)))
    loss = rng.uniform(5, 10, size)
    data = pd.DataFrame(
        {"exposed": exposed, "age": age, "time": np.minimum(event, loss), "y": event < loss}
    )
    if not (result := fitted(RAP, f"Surv(time, y) ~ exposed + {terms}", data)):
        return []
    frame = result.summary_frame(at={"age": AGES})
    return judged(frame, TRUTH, {"age": AGES}, terms=terms, size=size)
