"""Each interval method for tables: its limits, and the p-value that belongs to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.inference.estimate import Estimate, quantile
from riskformula.inference.resampling import with_progress
from riskformula.ratio import (
    asymptotic,
    berger_boos,
    conditional,
    difference,
    exact,
    rate,
    stratified,
    stratified_score,
)
from riskformula.ratio.exact import MOST_SUBJECTS, Table
from riskformula.ratio.tables import Tables

_BLOCK = 2**13  # tables whose arrays stay in the processor's cache


@dataclass(frozen=True)
class Normal:
    lower: asymptotic.Lower
    score: Callable[[Tables, float], Floats]
    inflated: bool = False

    def _factor(self, tables: Tables) -> Floats | float:
        return asymptotic.inflation(tables) if self.inflated else 1.0

    def limits(self, tables: Tables, alpha: float, progress: bool | None) -> Floats:
        return asymptotic.limits(self.lower, tables, quantile(alpha) * self._factor(tables))

    def p_greater(self, tables: Tables, null: float, progress: bool | None) -> Floats:
        return special.ndtr(-self.score(tables, null) / self._factor(tables))


@dataclass(frozen=True)
class Exact:
    lower: Callable[[Table, float], float]
    p_value: Callable[[Table, float], float]
    most: int = MOST_SUBJECTS  # in a group
    nested: bool = True  # whether a more extreme table has a more extreme limit

    def limits(self, tables: Tables, alpha: float, progress: bool | None) -> Floats:
        both = Tables(*np.hstack([tables, tables.swapped()]))
        lower, swapped = _each(self.lower, both, alpha / 2, progress, self.most).reshape(2, -1)
        with np.errstate(divide="ignore"):
            return np.array([lower, 1 / swapped])

    def p_greater(self, tables: Tables, null: float, progress: bool | None) -> Floats:
        return _each(self.p_value, tables, null, progress, self.most)


@dataclass(frozen=True)
class Tail:
    """A method from its lower limit at a one-sided level, and its p-value against greater."""

    measure: str
    lower: Callable[[Tables, float], Floats]
    p_value: Callable[[Tables, float], Floats]

    def limits(self, tables: Tables, alpha: float, progress: bool | None) -> Floats:
        found = np.empty((2, len(tables.a)))
        for first in range(0, len(tables.a), _BLOCK):
            part = tables.take(rows := slice(first, first + _BLOCK))
            found[0, rows] = self.lower(part, alpha / 2)
            found[1, rows] = mirrored(self.lower(part.swapped(), alpha / 2), self.measure)
        return found

    def p_greater(self, tables: Tables, null: float, progress: bool | None) -> Floats:
        return self.p_value(tables, null)


@np.errstate(divide="ignore")
def mirrored(value: Any, measure: str) -> Any:
    """The measure with the groups swapped."""
    return 0.0 - value if measure == "difference" else 1 / value


def _of_score(
    measure: str, lower: Callable[[Tables, float], Floats], z: Callable[[Tables, float], Floats]
) -> Tail:
    return Tail(
        measure,
        lambda tables, level: lower(tables, quantile(2 * level)),
        lambda tables, null: special.ndtr(-z(tables, null)),
    )


def _weighted_score(measure: str) -> Tail:
    return _of_score(
        measure,
        lambda tables, q: stratified_score.lower(tables.by_strata(), q, measure),
        lambda tables, null: stratified_score.score(tables.by_strata(), null, measure),
    )


def wald_estimate(tables: Tables, measure: str) -> Estimate:
    """Mantel and Haenszel's where `tables` have strata."""
    if measure == "difference":
        variance = stratified.difference_variance(tables := tables.by_strata())
        return Estimate(
            stratified.estimate(tables, measure), np.where(variance > 0, variance, np.nan)
        )
    tables = tables.by_strata() if measure == "rate" else tables
    source = stratified if tables.a.ndim > 1 else asymptotic
    values = source.estimate(tables, measure)
    return Estimate(values, (values * source.log_std_err(tables, measure)) ** 2, scale="log")


def largest_group(tables: Tables) -> float:
    return max(tables.n1.max(), tables.n0.max())


def _each(
    work: Callable[[Table, float], float],
    tables: Tables,
    value: float,
    progress: bool | None,
    most: int,
) -> Floats:
    if (largest := largest_group(tables)) > most:
        other = "'berger-boos' for a risk ratio, or " * bool(largest <= berger_boos.MOST_SUBJECTS)
        raise RiskformulaError(
            f"This exact method takes at most {most:,} subjects a group, and one has "
            f"{largest:,.0f}. Use method={other}'score'."
        )
    everyone = tables.each()
    distinct = list(dict.fromkeys(everyone))
    found = {
        table: work(table, value)
        for table in with_progress(distinct, len(distinct), progress, "tail")
    }
    return np.array([found[table] for table in everyone])


def _wald(measure: str) -> Tail:
    return Tail(
        measure,
        lambda tables, level: wald_estimate(tables, measure).limits(2 * level)[0],
        lambda tables, null: wald_estimate(tables, measure).p_values(null, "greater"),
    )


TableMethod = Normal | Exact | Tail
METHODS: dict[str, dict[str, TableMethod]] = {
    "risk": {
        "score": Normal(asymptotic.lower_koopman, asymptotic.risk_score, inflated=True),
        "koopman": Normal(asymptotic.lower_koopman, asymptotic.risk_score),
        "mover-r": Normal(asymptotic.lower_mover, asymptotic.mover_score),
        "wald": _wald("risk"),
        **{
            name: Exact(
                partial(exact.lower_limit, ordering=by), partial(exact.p_value, ordering=by)
            )
            for name, by in exact.ORDERINGS.items()
        },
        "berger-boos": Exact(
            berger_boos.lower_limit, berger_boos.p_value, berger_boos.MOST_SUBJECTS, nested=False
        ),
    },
    "odds": {
        "score": Normal(asymptotic.lower_cornfield, asymptotic.odds_score, inflated=True),
        "wald": _wald("odds"),
        "exact": Exact(conditional.lower_limit, conditional.p_value, conditional.MOST_SUBJECTS),
    },
    "difference": {
        "score": _weighted_score("difference"),
        "newcombe": _of_score("difference", difference.lower_newcombe, difference.newcombe_score),
        "wald": _wald("difference"),
    },
    "rate": {
        "score": _weighted_score("rate"),
        "exact": Tail("rate", rate.lower_exact, rate.p_exact),
        "mid-p": Tail("rate", rate.lower_mid, rate.p_mid),
        "wald": _wald("rate"),
    },
}
SCORE_OVER_STRATA = {name: _weighted_score(name) for name in ("risk", "difference", "rate")}


def for_tables(tables: Tables, measure: str, name: str) -> TableMethod:
    if tables.a.ndim > 1 and name == "score":
        return SCORE_OVER_STRATA[measure]
    return METHODS[measure][name]
