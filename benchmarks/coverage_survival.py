"""How often the intervals of net survival hold the true value, in simulated registries."""

import warnings
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from riskformula import LifeTable, RelSurv

STUDIES = 1000
RESAMPLES = 499
SETTING = ["size", "time"]
SETTINGS = [100, 1000]
TIMES = [5, 10]
AGES = np.arange(45, 86)
POPULATION = np.exp((np.arange(126) - 100) / 11 - 0.8).clip(max=1)  # hazards by age


@cache
def life_table():
    cells = pd.DataFrame(product([1990, 2030], range(126)), columns=["year", "age"])
    return LifeTable.from_frame(cells.assign(rate=POPULATION[cells["age"]]), rate="rate")


def excess_hazard(age):
    """It rises with age, which is what biases the other estimators."""
    return 0.08 * np.exp(0.03 * (age - 65))


def intervals(setting, number):
    warnings.simplefilter("ignore")
    size, rng = SETTINGS[setting], np.random.default_rng([2, setting, number])
    age = rng.choice(AGES, size)
    hazards = POPULATION[age[:, None] + np.arange(16)] + excess_hazard(age)[:, None]
    waits = rng.exponential(1 / hazards)
    death = np.where(waits < 1, waits + np.arange(16), np.inf).min(axis=1)
    loss = rng.uniform(3, 15, size)
    data = pd.DataFrame({"age": age, "time": np.minimum(death, loss), "dead": death < loss})
    result = RelSurv(
        "Surv(time, dead) ~ 1",
        data.assign(year=2000),
        lifetable=life_table(),
        date="year",
        age="age",
        time_unit="years",
        estimator="pohar-perme",
    ).fit()
    options = {"n_resamples": RESAMPLES, "seed": number, "n_jobs": 1, "progress": False}
    records = []
    for method in result.interval_methods:
        for time, row in result.summary_frame(method=method, times=TIMES, **options).iterrows():
            truth = np.exp(-excess_hazard(AGES) * time).mean()
            records.append(
                {"size": size, "time": time, "method": method}
                | {
                    "covered": row["lower"] <= truth <= row["upper"],
                    "width": row["upper"] - row["lower"],
                }
            )
    return records
