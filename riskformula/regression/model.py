"""A regression as a formula specifies it: family, outcome and design."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, choose, shown
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame
from riskformula.formula.matched import keep_informative_sets
from riskformula.formula.outcome import (
    Outcome,
    binary_outcome,
    count_outcome,
    is_count,
    require_events,
    survival_outcome,
    warn_of_codes_as_counts,
)
from riskformula.inference.sampling import Sampling
from riskformula.regression import checks
from riskformula.regression.fitting import Family, fit_model
from riskformula.regression.links import BINOMIAL_LINKS
from riskformula.regression.result import RegressionResult

_OUTCOMES = {"binomial": binary_outcome, "poisson": count_outcome, "cox": survival_outcome}


@dataclass(frozen=True)
class RegressionModel:
    design: Design
    family: Family
    outcome: Outcome

    @classmethod
    def of(cls, frame: ModelFrame, family: Family) -> "RegressionModel":
        outcome = read_outcome(frame, family)
        return cls(Design(frame, baseline=family.has_baseline), family, outcome)

    def on(self, data: Any) -> "RegressionModel":
        """The same model on other data, with the same knots, levels and design columns."""
        frame = self.design.frame.on(data)
        keep_informative_sets(frame)
        return replace(self, design=self.design.on(frame), outcome=read_outcome(frame, self.family))

    def entries(self, sampling: Sampling) -> Sampling:
        """The sampling of the outcome's entries, from that of the frame's rows."""
        return sampling.take(self.outcome.rows, self.outcome.weights)

    def fit(self, sampling: Sampling, essential: list[str]) -> RegressionResult:
        """`sampling` is that of the `entries`. The `essential` variables must be estimable."""
        design, outcome, frame = self.design, self.outcome, self.design.frame
        offset = frame.offset()[outcome.rows]
        checks.warn_of_variance(self.family, outcome, offset, sampling)
        no_units = checks.why_no_units(self.family, outcome, bool(design.formula.offsets))
        regression, undetermined = fit_model(
            design, outcome, self.family, replace(sampling, no_units=no_units), essential
        )
        return RegressionResult(
            design, self.family, outcome, regression, design.names, regression.coefficients,
            np.eye(len(design.names)), undetermined,
            regression.loglik + _arrangements(frame, outcome),
        )  # fmt: skip


def read_outcome(frame: ModelFrame, family: Family) -> Outcome:
    outcome = _OUTCOMES["binomial" if family.name == "conditional" else family.name](frame)
    if outcome.stop is not None:  # Cox's sums then run through memory in order.
        outcome = outcome.take(_stable_order(outcome.stop))
    require_events(outcome, and_others=family.name == "binomial")
    if family.name != "cox":
        checks.refuse_strata(frame, outcome)
    return outcome


def _stable_order(times: Floats) -> Ints:
    """As ``argsort(kind="stable")``, from two of NumPy's far quicker unstable sorts."""
    order = np.argsort(times)
    rank = np.cumsum(np.diff(times[order], prepend=-np.inf) > 0) * len(times)
    return np.sort(rank + order) - rank


def choose_family(frame: ModelFrame, name: str | None, link: str | None, ties: str) -> Family:
    formula = frame.formula
    choose("ties=", ties, ("efron", "breslow"))
    if frame.matched is not None:
        if name not in (None, "binomial") or link not in (None, "logit"):
            given = f"link={shown(link)}" if name in (None, "binomial") else f"family={shown(name)}"
            raise RiskformulaError(
                f"matched= fits a conditional logistic model, which gives odds ratios, not "
                f"{given}. Leave one of them out."
            )
        return Family("conditional", "logit")
    if name is None:
        name = {"Surv": "cox", "cbind": "binomial"}.get(formula.outcome_kind)
    if name is None:
        counts = link in (None, "log") and (formula.offsets or is_count(frame))
        name = "poisson" if counts else "binomial"
        if counts:
            warn_of_codes_as_counts(frame)
    choose("family=", name, _OUTCOMES)
    links = list(BINOMIAL_LINKS) if name == "binomial" else ["log"]
    return Family(name, choose(f"{name} link", link or links[0], links), ties)


def _arrangements(frame: ModelFrame, outcome: Outcome) -> float:
    """The binomial coefficients that R and statsmodels add to a log-likelihood of counts."""
    if frame.matched is not None:
        return 0.0
    if frame.formula.outcome_kind != "cbind":
        if len(outcome.rows) == len(frame):
            return 0.0
        # Proportions: the weights are the totals.
        return special.gammaln(frame.weights + 1).sum() - special.gammaln(outcome.weights + 1).sum()
    repeats = frame.weights[outcome.rows]
    counts = outcome.weights / repeats
    totals = np.bincount(outcome.rows, counts, len(frame))
    return frame.weights @ special.gammaln(totals + 1) - repeats @ special.gammaln(counts + 1)
