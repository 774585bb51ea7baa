"""Study designs and variances that the RAP's regression does not fit."""

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, shown, warn
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.rap.fitted import Fitted
from riskformula.regression.matched_sets import CONDITIONAL_MODEL, Sets

MATCHING = (
    "If controls were matched to cases on age, the data do not show the effect of age, and give "
    "no RAP."
)
_UNITS_IN_A_YEAR = (1, 12, 365.25 / 7, 365.25)
_MOST_ROUNDING = 5  # years, from an age to the midpoint of its band
_LONGEST_FOLLOW_UP = 50  # years, at the median
_SAME_MEAN_AGE = 0.5  # standard errors


def refuse_strata(frame: ModelFrame, outcome: Outcome) -> None:
    """Only a Cox model takes them."""
    if not frame.formula.strata:
        return
    name, sets = frame.formula.strata[0].text, Sets.of_strata(frame.strata().codes, outcome)
    if sets.look_matched and not frame.formula.offsets:
        raise RiskformulaError(
            f"strata() needs a Cox model. Here it makes {sets}, and a coefficient for each would "
            f"bias the others. {CONDITIONAL_MODEL}"
        )
    raise RiskformulaError(f"strata() needs a Cox model. Here, write factor({name}) instead.")


def refuse_age_as_time(frame: ModelFrame, outcome: Outcome, age: str) -> None:
    ages = frame.data[age].to_numpy()[outcome.rows]
    if any(np.array_equal(time, ages) for time in _times(outcome)):
        raise RiskformulaError(
            f"{shown(age)} is the time scale of Surv(), so the baseline hazard takes up its "
            "effect. Use time since entry in Surv(), and age at entry on the right."
        )


def warn_of_age_near_time(frame: ModelFrame, outcome: Outcome, age: str) -> None:
    ages = frame.data[age].to_numpy(float)[outcome.rows]
    if any(_is_age(time, ages) for time in _times(outcome)):
        warn(
            f"The time scale of Surv() seems to be age, or nearly {shown(age)}. The baseline "
            "hazard then takes up the effect of age, and the RAP divides by what is left of it. "
            "Use time since entry in Surv(), and age at entry on the right."
        )


def _times(outcome: Outcome) -> list[Floats]:
    return [time for time in (outcome.start, outcome.stop) if time is not None]


def _is_age(time: Floats, ages: Floats) -> bool:
    """Whether `time` is age but for rounding, origin and unit, or is the age at exit."""
    if np.ptp(time) == 0 or not (correlation := np.corrcoef(time, ages)[0, 1]) > 0.3:
        return False
    if correlation > 0.98:
        return True
    rounding = min(_MOST_ROUNDING, ages.std())
    quantiles = (np.quantile(time / unit - ages, [0.01, 0.5]) for unit in _UNITS_IN_A_YEAR)
    longest = min(_LONGEST_FOLLOW_UP, np.median(ages))
    return any(least >= -rounding and median < longest for least, median in quantiles)


def warn_of_poisson_variance(outcome: Outcome, offset: Floats) -> None:
    """For a Poisson model with a model-based variance. With person-time, 0 or 1 is a count."""
    if outcome.y.max() == 1 and np.ptp(offset) == 0:
        warn(
            "The outcome is yes or no, so the Poisson model's own variance is too large, and its "
            "intervals too wide. Fit with cov_type='robust' (--cov-type robust)."
        )


def warn_of_ignored_groups(outcome: Outcome, offset: Floats, clusters: Ints, name: str) -> None:
    """For a model-based variance, which is right where a group is one subject's follow-up."""
    if np.bincount(clusters, outcome.weights).max() <= 1:
        return
    if np.bincount(clusters, outcome.weights * outcome.y).max() <= 1:
        if outcome.start is not None and outcome.stop is not None:
            order = np.lexsort((outcome.start, clusters))
            overlap = outcome.start[order][1:] < outcome.stop[order][:-1]
            if not (overlap & (np.diff(clusters[order]) == 0)).any():
                return
        elif outcome.stop is None and np.ptp(offset) > 0:
            return
    warn(
        f"The variance is model-based, and takes the rows within a group of {shown(name)} as "
        "independent; only the jackknife and the bootstrap of subjects heed groups=. Fit with "
        "cov_type='cluster' (--cov-type cluster)."
    )


def warn_of_age_matching(fitted: Fitted) -> None:
    """Adjustment can give age a clear slope even though matching has removed its effect."""
    outcome, age = fitted.outcome, fitted.structure.age
    if fitted.family.name != "binomial":
        return
    ages = fitted.structure.design.frame.data[age].to_numpy(float)[outcome.rows]
    weights = outcome.weights
    ages = ages - np.average(ages, weights=weights)
    risk = outcome.events / weights.sum()
    # The score statistics for a crude trend in age and in its square.
    for values in (ages, ages**2 - np.average(ages**2, weights=weights)):
        spread = np.sqrt(risk * (1 - risk) * (weights @ values**2))
        if abs((weights * outcome.y) @ values) > _SAME_MEAN_AGE * spread + 1e-9:
            return
    warn(
        f"Cases and non-cases are alike in {shown(age)}, so its slope comes only from the "
        f"adjustment. {MATCHING}"
    )
