"""Study designs that a regression, or its variance, does not fit."""

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, shown, warn
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.inference.clusters import successive_rows
from riskformula.inference.matched import MatchedSampling
from riskformula.inference.sampling import Sampling
from riskformula.regression.fitting import Family
from riskformula.regression.matched_sets import CONDITIONAL_MODEL, Sets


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


def why_no_units(family: Family, outcome: Outcome, has_offset: bool) -> str | None:
    """Why the rows cannot be resampled as subjects, if they cannot."""
    if outcome.start is not None:
        return "start-stop rows must be resampled by subject, so fit with groups= naming them"
    if family.name == "poisson" and has_offset and outcome.y.max() > 1:
        return (
            "a person-time table has no subjects to draw, so use 'bootstrap-parametric' "
            "(if each row is one subject, fit with groups= naming them)"
        )
    return None


def warn_of_variance(family: Family, outcome: Outcome, offset: Floats, sampling: Sampling) -> None:
    if isinstance(sampling, MatchedSampling) and sampling.groups == sampling.matched:
        return
    if sampling.model_based:
        if family.name == "poisson":
            _warn_of_poisson_variance(outcome, offset)
        if sampling.members is not None and sampling.groups is not None:
            _warn_of_ignored_groups(outcome, offset, sampling.members.indices, sampling.groups)
    elif outcome.start is not None and sampling.is_by_row:
        warn("The robust variance takes each start-stop row for a subject. Give groups=.")


def _warn_of_poisson_variance(outcome: Outcome, offset: Floats) -> None:
    """For a Poisson model with a model-based variance. With person-time, 0 or 1 is a count."""
    if outcome.y.max() == 1 and np.ptp(offset) == 0:
        warn(
            "The outcome is yes or no, so the Poisson model's own variance is too large, and its "
            "intervals too wide. Fit with cov_type='robust' (--cov-type robust)."
        )


def _warn_of_ignored_groups(outcome: Outcome, offset: Floats, clusters: Ints, name: str) -> None:
    """For a model-based variance, which is right where a group is one subject's follow-up."""
    if np.bincount(clusters, outcome.weights).max() <= 1:
        return
    if np.bincount(clusters, outcome.weights * outcome.y).max() <= 1:
        if outcome.start is not None and outcome.stop is not None:
            if successive_rows(outcome.start, outcome.stop, clusters) is not None:
                return
        elif outcome.stop is None and np.ptp(offset) > 0:
            return
    warn(
        f"The variance is model-based, and takes the rows within a group of {shown(name)} as "
        "independent; only the jackknife and the bootstrap of subjects heed groups=. Fit with "
        "cov_type='cluster' (--cov-type cluster)."
    )
