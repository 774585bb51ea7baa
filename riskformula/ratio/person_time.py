"""Events and person-time from a formula, and their rate ratios under any sampling."""

from collections.abc import Sequence

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import count, warn
from riskformula.formula.cells import CellCounts
from riskformula.formula.expression import Expression
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome, count_outcome, warn_of_codes_as_counts
from riskformula.inference.clusters import FEW_CLUSTERS
from riskformula.inference.estimand import Estimand
from riskformula.inference.sampling import Samples, Sampling, merging
from riskformula.ratio.corrected import PooledRatios
from riskformula.ratio.estimand import level_risks, positive


class PersonTime:
    """`cells` hold events, and time less events, so that their totals are person-time.

    Mantel and Haenszel's rate ratio is then the same function of them as their risk ratio is.
    """

    def __init__(self, frame: ModelFrame, parts: Sequence[Expression]) -> None:
        outcome, size = count_outcome(frame), len(frame)
        warn_of_codes_as_counts(frame)
        amounts = np.concatenate([outcome.y, np.exp(frame.offset()) - outcome.y])
        rows = np.tile(np.arange(size), 2)
        meaning = outcome.meaning.removesuffix(" (a count)")
        entries = Outcome(np.repeat([1.0, 0.0], size), amounts * frame.weights[rows], rows, meaning)
        self.cells = cells = CellCounts.of(frame, parts, entries)
        to_cells = merging(cells.cell, cells.counts.size, amounts)
        self.to_cells = (to_cells @ merging(rows).T).tocsr()  # cells by rows


class RateRatios(Estimand):
    """Each row is a subject, with its own events and time."""

    scale, failure = "log", "no events"

    def __init__(self, data: PersonTime, sampling: Sampling) -> None:
        self.to_cells, self.shape, self.sampling = data.to_cells, data.cells.counts.shape, sampling
        self.group = group = data.cells.factors[0]
        self.statistic = PooledRatios("risk", group.comparisons(), group.reference)
        self.counts = (self.to_cells @ sampling.weights).reshape(self.shape)
        self.values = self.statistic(self.counts)
        rows = np.bincount(group.codes, sampling.frequencies).min()
        if sampling.is_by_row and rows < FEW_CLUSTERS / 2:
            warn(
                "The robust variance takes each row for one subject, and a level has only "
                f"{count(round(rows))}, so the interval can be far too narrow. For grouped "
                "person-time leave out cov_type=."
            )

    def level_risks(self) -> Floats:
        return level_risks(self.counts, self.group)

    def at(self, samples: Samples) -> Floats:
        return self.statistic((self.to_cells @ samples.weights).T.reshape(-1, *self.shape))

    def influence(self) -> Floats:
        return (
            self.to_cells.T @ self.statistic.gradient(self.counts).reshape(len(self.values), -1).T
        )

    def variance(self) -> Floats:
        variance = super().variance()  # A lone unit's residual is 0 but for rounding.
        return positive(np.where(variance > (1e-10 * self.values) ** 2, variance, 0))
