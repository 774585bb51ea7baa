"""A yes-or-no outcome counted by stratum and by the levels of some factors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, shown
from riskformula.formula.expression import Expression
from riskformula.formula.factors import Factor
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome, binary_outcome, warn_of_ones

MOST_LEVELS = 200
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class CellCounts:
    """`counts` has the axes stratum, outcome (event first), and one for each factor."""

    frame: ModelFrame
    counts: Floats
    names: list[str]
    factors: list[Factor]
    strata: pd.MultiIndex | None
    outcome: Outcome
    cell: Ints  # of each entry of `outcome`, in the flattened counts

    @classmethod
    def of(
        cls, frame: ModelFrame, parts: Sequence[Expression], outcome: Outcome | None = None
    ) -> "CellCounts":
        if outcome is None and frame.formula.offsets:
            raise RiskformulaError(
                f"{frame.formula.text!r} counts subjects, so it takes no offset()."
            )
        if outcome is None:
            outcome = binary_outcome(frame)
            if frame.formula.outcome_kind == "column":
                warn_of_ones(frame, frame.formula.outcome[0])
        strata = frame.strata()
        names = [part.title for part in parts]
        factors = [frame.factor(part) for part in parts]
        for name, factor in zip(names, factors, strict=True):
            if len(factor.levels) == 1:
                raise RiskformulaError(
                    f"{name!r} has a single group, {shown(factor.levels[0])}, in the rows used; "
                    "any other is empty. A comparison needs two."
                )
            if len(factor.levels) > MOST_LEVELS:
                raise RiskformulaError(
                    f"{name!r} has {len(factor.levels):,} levels; the limit is {MOST_LEVELS}. Put "
                    f"it into bands with cut(), or compare it, as in I({name} > 30)."
                )
        shape = (len(strata.levels), 2, *(len(factor.levels) for factor in factors))
        if np.prod(shape, dtype=float) > MOST_CELLS:
            raise RiskformulaError(
                f"The strata and levels of {frame.formula.text!r} make more than {MOST_CELLS:,} "
                "cells. Merge some."
            )
        rows = outcome.rows
        codes = (
            strata.codes[rows],
            (1 - outcome.y).astype(np.intp),
            *(f.codes[rows] for f in factors),
        )
        cell = np.ravel_multi_index(codes, shape)
        counts = np.bincount(cell, outcome.weights, int(np.prod(shape)))
        index = None
        if frame.formula.strata:
            titles = [part.title for part in frame.formula.strata]
            index = pd.MultiIndex.from_tuples(strata.levels, names=titles)
        return cls(frame, counts.reshape(shape).astype(float), names, factors, index, outcome, cell)
