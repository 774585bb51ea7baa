"""Designs and calls whose attributable risk is not the one that the user expects."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, listing, shown, warn
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.inference.clusters import FEW_CLUSTERS
from riskformula.inference.matched import MatchedSampling
from riskformula.inference.methods import FEW_EVENTS, warn_of_few_events
from riskformula.inference.sampling import Sampling
from riskformula.regression.matched_sets import MIETTINEN, Sets

_OF_SEVERAL = ("joint", "partial", "sequential", "extra")
_RARE_AMONG_CASES = 0.25


def warn_of_lone_exposure(frame: ModelFrame, measure: str, name: str) -> None:
    """For the default exposure, which is only the first variable."""
    parts = list(frame.formula.parts.values())
    others = [v for part in parts for v in part.variables if v not in parts[0].variables]
    if measure in _OF_SEVERAL and others:
        warn(
            f"measure={measure!r} is for several exposures, but only {shown(name)} is removed; "
            f"the model merely adjusts for {listing(dict.fromkeys(others))}. Name all the "
            "exposures in exposure= (--exposure)."
        )


def require_design(frame: ModelFrame, design: str) -> None:
    formula = frame.formula
    if design != "cohort" and formula.outcome_kind == "Surv":
        raise RiskformulaError(
            f"Surv() gives risks over time, which a {design} study does not have. Use "
            "design='cohort', or a yes-or-no outcome (with matched= for matched sets)."
        )
    if design == "case-control" and formula.offsets:
        raise RiskformulaError(
            "offset() gives rates from person-time, which a case-control study does not have. "
            "Use design='cohort', or leave the offset out."
        )


def require_case_control(design: str, matched: str | None) -> None:
    if design != "case-control" and matched is not None:
        raise RiskformulaError(
            "matched= is for sets of cases and controls: add design='case-control' (--design "
            "case-control). For a matched cohort, give the sets as fit(groups=...)."
        )


def require_terms_only(frame: ModelFrame, names: list[str]) -> None:
    """A removal changes a subject's terms, never their baseline hazard or person-time."""
    for part in (*frame.formula.strata, *frame.formula.offsets):
        if inside := [name for name in names if name in part.variables]:
            raise RiskformulaError(
                f"The exposure {listing(inside)} is also in strata() or offset(), as "
                f"{part.text!r}, where it cannot be removed. Keep it among the terms only."
            )


def refuse_sets_as_cox_strata(frame: ModelFrame, outcome: Outcome) -> None:
    """R's clogit fits them so, but the share of cases in a set is no risk."""
    if outcome.stop is not None and frame.formula.strata and np.ptp(outcome.stop) == 0:
        raise RiskformulaError(f"With one time for all, strata() are matched sets. {MIETTINEN}")


def _matched_sets(frame: ModelFrame, outcome: Outcome) -> Sets | None:
    if not frame.formula.strata:
        return None
    sets = Sets.of_strata(frame.strata().codes, outcome)
    return sets if sets.look_matched else None


@contextmanager
def explaining_matched_sets(frame: ModelFrame, outcome: Outcome) -> Iterator[None]:
    """Where strata() fails the usual way out is factor(), which matched sets would bias."""
    try:
        yield
    except RiskformulaError:
        if (sets := _matched_sets(frame, outcome)) is None:
            raise
        raise RiskformulaError(
            f"strata() makes {sets}. The model-free estimate needs unexposed subjects in each "
            "and no other covariates, and a regression with a coefficient for each is biased. "
            "Merge the strata, or adjust for the variables that make them. If they are matched "
            f"sets of cases and controls: {MIETTINEN[0].lower()}{MIETTINEN[1:]}"
        ) from None


def warn_of_matched_strata(frame: ModelFrame, outcome: Outcome, case_control: bool) -> None:
    """Whittemore's estimate divides by each set's unexposed controls; Walter's is unbiased."""
    sets = _matched_sets(frame, outcome)
    if sets is not None and (case_control or sets.have_one_case_each):
        harm = (
            "With so few controls in each, the estimate is biased downwards"
            if case_control
            else "Each has one case, so they are no cohort, and give no risks"
        )
        warn(f"strata() makes {sets}. {harm}. {MIETTINEN}")


def warn_of_few_exposed_cases(
    names: pd.Index, exposed: Bools, events: Floats, sampling: Sampling, method: str
) -> None:
    """The estimate is then skewed, and its standard error is smallest where it is too low.

    `exposed` is rows by exposures: whether the measure changes that exposure in that row.
    """
    if isinstance(sampling, MatchedSampling):
        return  # Its intervals hold with as few as 50 pairs.
    cases = exposed * events[:, None]
    if (few := sampling.frequencies @ cases < FEW_EVENTS).any():
        warn_of_few_events(f"those whom a change of {listing(names[few])} affects", "fraction")
    if sampling.members is None or method == "logit":
        return
    by_cluster = sampling.members.T @ cases
    totals = by_cluster.sum(axis=0)
    concentrated = totals**2 < FEW_CLUSTERS * (by_cluster**2).sum(axis=0)  # Kish's number
    rare = totals < _RARE_AMONG_CASES * (sampling.weights @ events)
    if (skewed := concentrated & rare & ~few).any():
        warn(
            f"A change of {listing(names[skewed])} affects a small share of the cases, which lie "
            f"in effect in fewer than {FEW_CLUSTERS} clusters. The fraction's upper limit then "
            "tends to be too low. If the fraction is clearly above 0, use method='logit'."
        )
