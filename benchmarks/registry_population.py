"""Simulated cancer registries, and their true values by numerical integration."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from coverage_survival import POPULATION, life_table


class Registry(NamedTuple):
    prognosis: str
    ages: str
    design: str  # a cohort is followed for 3 to 15 years, a period within PERIOD
    size: int  # the patients of a cohort, or those diagnosed within the period


TIMES = [1, 5, 10]
BASELINE = {"good": 0.03, "fair": 0.08, "poor": 0.25}  # excess hazard at age 65, if not advanced
RATIOS = {"advanced": 2.0, "age": np.exp(0.02)}
PERIOD, FIRST_DIAGNOSIS = (2013, 2015), 2002
SETTING = [*Registry._fields, "measure", "row"]

# The kinds of patient.
AGE, ADVANCED = np.array(list(product(range(30, 95), [0, 1]))).T
BAND = np.digitize(AGE, [45, 55, 65, 75])
ICSS1 = np.array([7, 12, 23, 29, 29]) / 100

STEPS = 200  # a year
LIFETIME = 90  # years, by which the youngest are 120


def shares(ages):
    """Of each kind. Ages are normal about 66, so 6% fall in the youngest band of the ICSS."""
    youngest, oldest = map(int, ages.split("-"))
    found = np.exp(-(((AGE - 66) / 14) ** 2) / 2) * np.where(ADVANCED, 0.4, 0.6)
    found *= (youngest <= AGE) & (oldest >= AGE)
    return found / found.sum()


def excess_hazard(prognosis):
    """Of each kind. It is constant in time."""
    return BASELINE[prognosis] * RATIOS["advanced"] ** ADVANCED * RATIOS["age"] ** (AGE - 65)


def draw(registry, seed):
    """The patients of one study, with the arguments that link them to the life table."""
    rng, size = np.random.default_rng(seed), registry.size
    linked = {"lifetable": life_table(), "date": "diagnosed", "age": "age", "time_unit": "years"}
    first, closing = pd.Timestamp(FIRST_DIAGNOSIS, 1, 1), pd.Timestamp(PERIOD[1] + 1, 1, 1)
    if registry.design == "period":
        size = size * (closing.year - first.year) // (closing.year - PERIOD[0])
        diagnosed = first + pd.to_timedelta(rng.integers((closing - first).days, size=size), "D")
        loss = (closing - diagnosed).days.to_numpy() / 365.25
        linked["period"] = PERIOD
    else:
        diagnosed, loss = first, rng.uniform(3, 15, size)
    kind = rng.choice(len(AGE), size, p=shares(registry.ages))
    years = np.arange(16)
    hazards = POPULATION[AGE[kind, None] + years] + excess_hazard(registry.prognosis)[kind, None]
    waits = rng.exponential(1 / hazards)
    death = np.where(waits < 1, waits + years, np.inf).min(axis=1)
    data = pd.DataFrame(
        {"kind": kind, "age": AGE[kind], "advanced": ADVANCED[kind], "diagnosed": diagnosed}
        | {"time": np.minimum(death, loss), "dead": death < loss}
    )
    return data, linked


def from_diagnosis(registry, data):
    """Who is followed from diagnosis: in a period, those diagnosed in it."""
    return (data["diagnosed"] >= pd.Timestamp(PERIOD[0], 1, 1)) | (registry.design == "cohort")


def _integral(values):
    """From 0 to each whole year, of values at the steps' midpoints."""
    return np.insert(values.cumsum(axis=-1)[..., STEPS - 1 :: STEPS] / STEPS, 0, 0, axis=-1)


def _survival(prognosis):
    """Expected and all-cause survival of each kind, at the steps' midpoints."""
    times = (np.arange(LIFETIME * STEPS) + 0.5) / STEPS
    other = POPULATION.take(AGE[:, None] + times.astype(int), mode="clip")
    expected = np.exp(-(other.cumsum(axis=1) - other / 2) / STEPS)
    return expected, expected * np.exp(-np.outer(excess_hazard(prognosis), times))


@cache
def true_by_kind(prognosis):
    """Kinds by 0, 1, 2, ... years."""
    excess, (expected, alive) = excess_hazard(prognosis), _survival(prognosis)
    return {
        "net_survival": np.exp(-np.outer(excess, np.arange(LIFETIME + 1))),
        "crude_probabilities": _integral(excess[:, None] * alive),
        "years_lost": _integral(expected - alive),
    }


@cache
def true_values(prognosis, ages):
    """Each estimator's own estimand in the whole population, at 0, 1, 2, ... years."""
    excess, alive, own = excess_hazard(prognosis), _survival(prognosis)[1], shares(ages)

    def ederer2(weights):
        """Relative survival: from the mean excess hazard of those still alive."""
        return np.exp(-_integral((weights * excess) @ alive / (weights @ alive)))

    found = {name: own @ values for name, values in true_by_kind(prognosis).items()}
    found |= {"pohar-perme": found["net_survival"], "ederer2": ederer2(own)}
    in_bands = own * (np.arange(len(ICSS1))[:, None] == BAND)
    if in_bands.any(axis=1).all():
        in_bands /= in_bands.sum(axis=1, keepdims=True)
        net = ICSS1 @ in_bands @ true_by_kind(prognosis)["net_survival"]
        found |= {
            "ederer2 direct": ICSS1 @ [ederer2(band) for band in in_bands],
            "ederer2 individual": ederer2(ICSS1 @ in_bands),
            "pohar-perme direct": net,
            "pohar-perme individual": net,
        }
    return found


def records(registry, measure, frame, truths, rows):
    """One for each row that has an estimate: past the last follow-up there is none."""
    found = frame[["estimate", "lower", "upper"]].to_numpy()
    return [
        registry._asdict()
        | {"measure": measure, "row": row, "method": frame.attrs["method"]}
        | {"covered": lower <= truth <= upper, "width": upper - lower}
        for row, truth, (estimate, lower, upper) in zip(rows, truths, found, strict=True)
        if not np.isnan(estimate)
    ]
