"""Study designs that give no RAP."""

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, shown, warn
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.rap.fitted import Fitted
from riskformula.regression.matched_sets import varies_within

_MATCHED_ON_AGE = (
    "If controls were matched to cases on age, the data do not show the effect of age, and give "
    "no RAP."
)
_UNITS_IN_A_YEAR = (1, 12, 365.25 / 7, 365.25)
_MOST_ROUNDING = 5  # years, from an age to the midpoint of its band
_LONGEST_FOLLOW_UP = 50  # years, at the median
_SAME_MEAN_AGE = 0.5  # standard errors


def matching_advice(fitted: Fitted) -> str:
    if fitted.structure.design.frame.matched is not None:
        return _MATCHED_ON_AGE
    return f"{_MATCHED_ON_AGE} For sets matched on anything else, give matched= (--matched)."


def refuse_matching_on_age(frame: ModelFrame, age: str) -> None:
    if frame.matched is None:
        return
    if not varies_within(frame.data[[age]].to_numpy(float), frame.sets()).any():
        raise RiskformulaError(
            f"{shown(age)} is constant within each matched set of {shown(frame.matched)}. The "
            "matching has removed its effect, so the study gives no RAP. For the odds ratio, "
            "use RatioCI with measure='odds' and matched=."
        )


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


def warn_of_age_matching(fitted: Fitted) -> None:
    """Adjustment can give age a clear slope even though matching has removed its effect."""
    outcome, age = fitted.result.outcome, fitted.structure.age
    if fitted.result.family.name != "binomial":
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
        f"adjustment. {matching_advice(fitted)}"
    )
