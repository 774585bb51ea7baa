"""How often each of the RAP's intervals holds the true value, in simulated studies."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from riskformula import RAP, RiskformulaError

STUDIES = 300  # in each of the 72 settings
RESAMPLES = 499
SETTING = ["family", "model", "size", "slope"]
SLOPES = {"strong": 0.08, "weak": 0.015}  # per year of age
MODELS = {
    "1: constant": ("exposed + age + male", None),
    "2: exposure by age": ("exposed*age + male", {"age": [65]}),
    "3: exposure by sex": ("exposed*male + age", {"male": [1]}),
    "4: age by sex": ("exposed + age*male", {"male": [1]}),
}
SETTINGS = list(product(("binomial", "poisson", "cox"), MODELS, (100, 300, 1000), SLOPES))


def predictor(model, slope, exposed, age, male):
    interaction = {
        "1": 0,
        "2": -slope / 8 * exposed * (age - 60),
        "3": 0.3 * exposed * male,
        "4": slope / 4 * male * (age - 60),
    }
    return 0.6 * exposed + slope * (age - 60) + 0.3 * male + interaction[model[0]]


def true_rap(model, slope):
    """For a man of 65."""
    exposed, same, older = (predictor(model, slope, *who, 1) for who in ((1, 65), (0, 65), (0, 66)))
    return (exposed - same) / (older - same)


def study(family, model, size, slope, rng):
    """Two in five are exposed, and there are about 0.35 events per subject."""
    data = pd.DataFrame(
        {
            "exposed": (rng.random(size) < 0.4) * 1,
            "age": rng.integers(40, 81, size),
            "male": rng.integers(2, size=size),
        }
    )
    eta = predictor(model, slope, *(data[name] for name in data))
    if family == "binomial":
        return "y", data.assign(y=rng.binomial(1, special.expit(eta - 1.1)))
    if family == "poisson":
        return "y", data.assign(y=rng.poisson(np.exp(eta - 1.7)))
    death, loss = rng.exponential(np.exp(3.2 - eta)), rng.uniform(5, 10, size)
    return "Surv(time, y)", data.assign(time=np.minimum(death, loss), y=death < loss)


def intervals(setting, number):
    """One study's record for each method; none if the study cannot be fitted."""
    warnings.simplefilter("ignore")
    family, model, size, slope = SETTINGS[setting]
    rng = np.random.default_rng([1, setting, number])
    (terms, at), truth = MODELS[model], true_rap(model, SLOPES[slope])
    outcome, data = study(family, model, size, SLOPES[slope], rng)
    try:
        result = RAP(f"{outcome} ~ {terms}", data, family=family).fit()
    except RiskformulaError:
        return []
    options = {"at": at, "n_resamples": RESAMPLES, "seed": number, "n_jobs": 1, "progress": False}
    records = []
    for method in result.interval_methods:
        row = result.summary_frame(method=method, **options).iloc[0]
        in_gap = row.get("gap_lower", np.inf) < truth < row.get("gap_upper", -np.inf)
        records.append(
            dict(zip(SETTING, SETTINGS[setting], strict=True))
            | {"method": method, "covered": row["lower"] <= truth <= row["upper"] and not in_gap}
            | {"width": row["upper"] - row["lower"]}
        )
    return records
