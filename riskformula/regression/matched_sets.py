"""Matched sets, which a model must condition on rather than estimate.

With a coefficient for each set of m subjects, the other log odds ratios are too large by a factor
of about m / (m - 1), however many sets there are.
"""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, listing, shown, warn
from riskformula.formula.compact import CompactMatrix, Matrix
from riskformula.formula.design import Design
from riskformula.formula.outcome import Outcome
from riskformula.regression.likelihood import blocks

_FEWEST_SETS = 8
_LARGEST_SET = 12  # The bias is then about a tenth.
_LEAST_SHARE_OF_EVENTS = 1 / 3

CONDITIONAL_MODEL = (
    "For conditional logistic regression, take the sets out of the formula and name their column "
    "in matched= (--matched)."
)
MIETTINEN = (
    "Take the sets out of the formula, and give design='case-control' with their column in "
    "matched= (--matched)."
)


@dataclass(frozen=True)
class Sets:
    """The subjects and the events in each group of rows."""

    sizes: Floats
    events: Floats
    all_events: float

    @classmethod
    def of_strata(cls, codes: Ints, outcome: Outcome) -> "Sets":
        codes, weights = codes[outcome.rows], outcome.weights
        sizes, events = np.bincount(codes, weights), np.bincount(codes, weights * outcome.y)
        return cls(sizes.astype(float), events.astype(float), outcome.events)

    @classmethod
    def of_columns(cls, matrix: Matrix, outcome: Outcome) -> "Sets":
        """The rows where each column is not 0, so that dummies made by hand count too."""
        weights = np.array([outcome.weights, outcome.weights * outcome.y])
        if isinstance(matrix, CompactMatrix):
            of_dense = _nonzero_totals(weights, matrix.dense)
            totals = np.hstack([of_dense, weights @ matrix.indicators]) @ matrix.transform
        else:
            totals = _nonzero_totals(weights, matrix)
        return cls(totals[0], totals[1], outcome.events)

    @property
    def small(self) -> Bools:
        return (self.events > 0) & (self.sizes > 1) & (self.sizes <= _LARGEST_SET)

    @property
    def look_matched(self) -> bool:
        return bool(
            self.small.sum() >= _FEWEST_SETS
            and self.events[self.small].sum() >= _LEAST_SHARE_OF_EVENTS * self.all_events
        )

    @property
    def have_one_case_each(self) -> bool:
        """As sampling on the outcome makes them; a few sets may have lost their case."""
        used = (self.sizes > 0) & (self.sizes <= _LARGEST_SET)
        return self.look_matched and bool((self.events[used] == 1).mean() >= 0.9)

    def __str__(self) -> str:
        size = np.median(self.sizes[self.small])
        return f"many small sets (of about {size:.0f} subjects), as in a matched study"


def _nonzero_totals(weights: Floats, matrix: Floats) -> Floats:
    totals = np.zeros((len(weights), matrix.shape[1]))
    for rows in blocks(*matrix.shape):
        totals += weights[:, rows] @ (matrix[rows] != 0).astype(float)
    return totals


def warn_of_set_dummies(design: Design, matrix: Matrix, outcome: Outcome, family: str) -> None:
    """`matrix` has one row per outcome."""
    if matrix.shape[1] < _FEWEST_SETS:
        return
    sets = Sets.of_columns(matrix, outcome)
    if family == "poisson":
        # Poisson's dummies bias nothing, but sets sampled on the outcome have no rates.
        if design.formula.offsets or not sets.have_one_case_each:
            return
        harm = "With one case in each, a Poisson model estimates no ratio of risks or rates"
    elif sets.look_matched:
        harm = "That biases the other coefficients away from 0, up to twofold for pairs"
    else:
        return
    terms = dict.fromkeys(map(design.term_name, np.flatnonzero(sets.small).tolist()))
    way_out = "Put the sets in strata()." if family == "cox" else CONDITIONAL_MODEL
    warn(f"The model has a coefficient for each of {sets}: {listing(terms, 3)}. {harm}. {way_out}")


def varies_within(values: Floats, sets: Ints) -> Bools:
    """For each column, whether it differs within some set by more than rounding."""
    first = np.unique(sets, return_index=True)[1][sets]
    gaps = [np.abs(column - column[first]).max() / (np.ptp(column) or 1) for column in values.T]
    return np.array(gaps) > 1e-10


def refuse_matching_variables(design: Design, matrix: Floats, sets: Ints) -> None:
    """A term that is the same throughout each set cancels from the conditional likelihood."""
    names = [design.term_name(column) for column in range(matrix.shape[1])]
    varying = {n for n, varies in zip(names, varies_within(matrix, sets), strict=True) if varies}
    if constant := [name for name in dict.fromkeys(names) if name not in varying]:
        raise RiskformulaError(
            f"The term {constant[0]!r} is constant within each matched set of "
            f"{shown(design.frame.matched)}, as a matching variable is, so its effect cannot be "
            "estimated. Leave it out: the matching adjusts for it. It may still modify an "
            f"exposure, as in exposure + exposure:{constant[0]}."
        )
