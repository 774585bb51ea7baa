"""What a paper prints beside a regression's ratios: subjects, events and person-time by level."""

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.formula.variables import Variable, level_codes
from riskformula.inference.sampling import merging
from riskformula.regression.result import RegressionResult
from riskformula.regression.subjects import count_subjects


def level_counts(result: RegressionResult, variable: Variable) -> pd.DataFrame:
    """``subjects``, ``events`` and any ``person_time`` for each label of `variable`.

    Frequencies count, and sampling weights do not. A subject whose start-stop rows pass through
    several levels counts in each. Where the subjects are unknown, the first column is ``rows``.
    """
    codes = level_codes(result.design, variable)[result.outcome.rows]
    return _counts(result, codes, variable.labels)


def total_counts(result: RegressionResult) -> dict[str, float]:
    """As `level_counts`, over all levels."""
    return dict(_counts(result, np.zeros_like(result.outcome.rows), ("",)).iloc[0])


def _counts(result: RegressionResult, codes: Ints, labels: tuple[object, ...]) -> pd.DataFrame:
    outcome, sampling = result.outcome, result.regression.sampling
    by_level, time = merging(codes, len(labels)), _person_time(result)
    name, number = "subjects", by_level @ sampling.frequencies
    subjects = count_subjects(outcome, sampling, codes, len(labels))
    if subjects is None or not result.counts_subjects or (time is not None and outcome.y.max() > 1):
        name = "rows"
    else:
        number = subjects
    columns = {name: number, "events": by_level @ (sampling.frequencies * outcome.y)}
    if time is not None:
        total = by_level @ (sampling.frequencies * time)
        # exp(log(years)) is off in its last digits, which would print a whole total with decimals.
        is_whole = np.isclose(total, total.round(), rtol=1e-12, atol=0)
        columns["person_time"] = np.where(is_whole, total.round(), total)
    return pd.DataFrame(columns, pd.Index(labels, dtype=object, name="level"))


def ratio_name(result: RegressionResult) -> str | None:
    """What exp(coefficient) is. Under a probit link it is no ratio."""
    family = result.family
    if family.name == "binomial":
        names = {"logit": "odds ratio", "log": "risk ratio", "cloglog": "hazard ratio"}
        return names.get(family.link_name)
    if family.name == "poisson":
        yes_or_no = _person_time(result) is None and result.outcome.y.max() <= 1
        return "risk ratio" if yes_or_no else "rate ratio"
    return "hazard ratio" if family.name == "cox" else "odds ratio"


def _person_time(result: RegressionResult) -> Floats | None:
    outcome, offset = result.outcome, result.regression.likelihood.offset
    if result.family.name == "poisson":
        return np.exp(offset) if offset.any() or result.design.formula.offsets else None
    if result.family.name != "cox" or outcome.stop is None:
        return None
    if outcome.start is not None:
        return outcome.stop - outcome.start
    return outcome.stop if np.ptp(outcome.stop) else None  # Surv(1, case) has no follow-up.
