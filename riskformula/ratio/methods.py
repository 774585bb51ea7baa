"""Each interval method for single tables: its limits, and the p-value that belongs to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.inference.estimate import quantile
from riskformula.inference.resampling import with_progress
from riskformula.ratio import asymptotic, conditional, exact
from riskformula.ratio.exact import MOST_SUBJECTS, Table
from riskformula.ratio.tables import Tables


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

    def limits(self, tables: Tables, alpha: float, progress: bool | None) -> Floats:
        both = Tables(*np.hstack([tables, tables.swapped()]))
        lower, swapped = _each(self.lower, both, alpha / 2, progress).reshape(2, -1)
        with np.errstate(divide="ignore"):
            return np.array([lower, 1 / swapped])

    def p_greater(self, tables: Tables, null: float, progress: bool | None) -> Floats:
        return _each(self.p_value, tables, null, progress)


def largest_group(tables: Tables) -> float:
    return max(tables.n1.max(), tables.n0.max())


def _each(
    work: Callable[[Table, float], float], tables: Tables, value: float, progress: bool | None
) -> Floats:
    if largest_group(tables) > MOST_SUBJECTS:
        raise RiskformulaError(
            f"Exact methods take at most {MOST_SUBJECTS:,} subjects a group, and one has "
            f"{largest_group(tables):,.0f}. Use method='score'."
        )
    everyone = tables.each()
    distinct = list(dict.fromkeys(everyone))
    found = {
        table: work(table, value)
        for table in with_progress(distinct, len(distinct), progress, "tail")
    }
    return np.array([found[table] for table in everyone])


def _wald(measure: str) -> Normal:
    def lower(tables: Tables, q: Floats | float) -> Floats:
        return asymptotic.estimate(tables, measure) * np.exp(
            -q * asymptotic.log_std_err(tables, measure)
        )

    @np.errstate(divide="ignore")
    def score(tables: Tables, null: float) -> Floats:
        return np.log(asymptotic.estimate(tables, measure) / null) / asymptotic.log_std_err(
            tables, measure
        )

    return Normal(lower, score)


METHODS: dict[str, dict[str, Normal | Exact]] = {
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
    },
    "odds": {
        "score": Normal(asymptotic.lower_cornfield, asymptotic.odds_score, inflated=True),
        "wald": _wald("odds"),
        "exact": Exact(conditional.lower_limit, conditional.p_value),
    },
}
