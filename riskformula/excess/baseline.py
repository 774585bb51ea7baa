"""How the excess hazard depends on time: constant in bands, or a spline in log time.

Either way the predictor is a sum of coefficients times a patient's column times a column of time.
It is the log hazard in bands (Estève and others 1990), and the log cumulative hazard in the spline
model (Royston and Parmar 2002; Nelson and others 2007).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import locate
from riskformula.regression.likelihood import blocks

# The rows `Floats` weigh each person at each time; the result has their total, then its gradient.
Totals = Callable[[Floats], Floats]


def restricted_cubic(x: Floats, knots: Floats, derivative: bool = False) -> Floats:
    """x, and a column for each inner knot. The spline is straight beyond the outer knots."""
    columns = np.empty((len(knots) - 1, len(x)))
    columns[0] = 1 if derivative else x
    share = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
    mixture = np.column_stack([-share, np.eye(len(share)), share - 1])
    for part in blocks(len(x), len(knots)):
        beyond = np.maximum(x[part] - knots[:, None], 0)
        columns[1:, part] = mixture @ (beyond**2 * (3 if derivative else beyond))
    return columns.T


class Baseline(ABC):
    """`people` are rows of a 1 and the covariates. Coefficient j multiplies their column
    `person[j]` and the column `time[j]` of `columns`, whose first is 1.
    """

    def __init__(
        self, covariates: Sequence[str], own: Sequence[str], varying: Mapping[int, Floats]
    ) -> None:
        """`own` names the baseline's columns; `varying` has the knots of some covariates."""
        self.varying = {column + 1: knots for column, knots in varying.items()}
        pairs = [(i, 0) for i in range(len(covariates) + 1)]
        pairs += [(0, i + 1) for i in range(len(own))]
        self.names, width = ["Intercept", *covariates, *own], len(own) + 1
        for column, knots in self.varying.items():
            pairs += [(column, width + i) for i in range(len(knots) - 1)]
            self.names += [f"{covariates[column - 1]}:time[{i}]" for i in range(1, len(knots))]
            width += len(knots) - 1
        self.person: Ints = np.array([person for person, _ in pairs])
        self.time: Ints = np.array([time for _, time in pairs])
        self.shape = len(covariates) + 1, width

    @abstractmethod
    def columns(self, times: Floats) -> Floats: ...

    @abstractmethod
    def survival(self, params: Floats, people: Floats, times: Floats) -> Totals:
        """For weighted sums of the people's net survival: times by 1 + coefficients."""

    def design(self, people: Floats, times: Floats) -> Floats:
        """Each person at their own time."""
        return self._products(people, self.columns(times))

    def _products(self, people: Floats, columns: Floats) -> Floats:
        products = np.empty((len(people), len(self.person)), order="F")
        for product, person, time in zip(products.T, self.person, self.time, strict=True):
            np.multiply(people[:, person], columns[:, time], out=product)
        return products

    def table(self, params: Floats) -> Floats:
        """The coefficients as people's columns by columns of time."""
        table = np.zeros(self.shape)
        table[self.person, self.time] = params
        return table


class Spline(Baseline):
    def __init__(
        self, covariates: Sequence[str], knots: Floats, varying: Mapping[int, Floats]
    ) -> None:
        """All knots are log years."""
        super().__init__(covariates, [f"time[{i}]" for i in range(1, len(knots))], varying)
        self.knots = knots

    def columns(self, times: Floats, derivative: bool = False) -> Floats:
        splines = (self.knots, *self.varying.values())
        first = np.full(len(times), float(not derivative))
        x = np.log(times)
        return np.vstack([first, *(restricted_cubic(x, k, derivative).T for k in splines)]).T

    def slopes(self, people: Floats, times: Floats) -> Floats:
        """The derivative of `design` in log time."""
        return self._products(people, self.columns(times, derivative=True))

    def survival(self, params: Floats, people: Floats, times: Floats) -> Totals:
        columns = self.columns(np.where(times > 0, times, 1))
        predictor = people @ (self.table(params) @ columns.T)
        cumulative = np.exp(predictor.clip(max=50)) * (times > 0)
        survival = np.exp(-cumulative)

        def totals(weights: Floats) -> Floats:
            weighted = weights * survival
            gradient = -((weighted * cumulative).T @ people)[:, self.person] * columns[:, self.time]
            return np.column_stack([weighted.sum(axis=0), gradient])

        return totals


class Bands(Baseline):
    """A band holds its end. An effect that varies is a spline in the bands' log midpoints."""

    def __init__(
        self, covariates: Sequence[str], edges: Floats, varying: Mapping[int, int]
    ) -> None:
        self.edges, middles = edges, np.log((edges[:-1] + edges[1:]) / 2)
        self.labels = [f"({a:g}, {b:g}]" for a, b in pairwise(edges)]
        knots = {c: np.quantile(middles, np.linspace(0, 1, df + 1)) for c, df in varying.items()}
        super().__init__(covariates, [f"time{label}" for label in self.labels[1:]], knots)
        splines = (restricted_cubic(middles, own) for own in knots.values())
        self.by_band = np.column_stack(
            [np.ones(len(middles)), np.eye(len(middles))[:, 1:], *splines]
        )

    def band(self, times: Floats) -> Ints:
        return locate(self.edges[1:-1], times)

    def columns(self, times: Floats) -> Floats:
        return self.by_band.T.take(self.band(times), axis=1).T

    def time_in_bands(self, times: Floats) -> Floats:
        """Up to each time. The last band goes on for ever."""
        spent, widths = times - self.edges[:-1, None], np.append(np.diff(self.edges)[:-1], np.inf)
        return np.minimum(np.maximum(spent, 0, out=spent), widths[:, None], out=spent).T

    def hazards(self, params: Floats, people: Floats) -> Floats:
        table = self.table(params)
        if self.varying:
            return np.exp(self.by_band @ table.T @ people.T).T
        # Proportional hazards take one exponential for each person, not for each band too.
        shape = self.by_band[:, 1:] @ table[0, 1:]
        return np.outer(np.exp(shape - shape.max()), np.exp(people @ table[:, 0] + shape.max())).T

    def survival(self, params: Floats, people: Floats, times: Floats) -> Totals:
        hazards, spent = self.hazards(params, people), self.time_in_bands(times)
        survival = np.exp(-hazards @ spent.T)

        def totals(weights: Floats) -> Floats:
            weighted, gradient = weights * survival, np.zeros((len(times), len(params)))
            for hazard, time, columns in zip(hazards.T, spent.T, self.by_band, strict=True):
                pull = (weighted.T @ (people * hazard[:, None]))[:, self.person]
                gradient -= pull * time[:, None] * columns[self.time]
            return np.column_stack([weighted.sum(axis=0), gradient])

        return totals


@dataclass(frozen=True)
class Records:
    """The follow-up that a model is fitted to, in years. `entry` is 0 for one who is not late."""

    people: Floats
    entry: Floats
    exit: Floats
    dead: Floats
    population: Floats  # the life table's hazard at exit

    def take(self, rows: Ints) -> "Records":
        return Records(*(values[rows] for values in vars(self).values()))
