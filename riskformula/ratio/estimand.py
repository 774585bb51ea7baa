"""The ratios of independent counts, and the interval methods of a ratio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskformula.arrays import Floats
from riskformula.counts.estimand import Counted
from riskformula.inference import methods as shared
from riskformula.inference.estimate import Estimate
from riskformula.inference.methods import Interval, Method, Request
from riskformula.ratio import asymptotic, methods, stratified
from riskformula.ratio.tables import Tables


@dataclass(frozen=True)
class TableRatios:
    """(a / n1) / (b / n0) or the odds ratio; Mantel and Haenszel's where `tables` have strata."""

    tables: Tables
    measure: str

    @cached_property
    def _estimate(self) -> Estimate:
        source = stratified if self.tables.a.ndim > 1 else asymptotic
        values = source.estimate(self.tables, self.measure)
        std_err = values * source.log_std_err(self.tables, self.measure)
        return Estimate(values, std_err**2, scale="log")

    def estimate(self, scale: str | None = None) -> Estimate:
        return self._estimate


class CountedRatios(Counted):
    """The same ratios by their influence function, which carries clusters and a correction."""

    def variance(self) -> Floats:
        variance = super().variance()
        return np.where((variance > 0) & (variance < np.inf), variance, np.nan)


def _from_tables(ratios: TableRatios, request: Request) -> Interval:
    method, estimate = methods.METHODS[ratios.measure][request.method], ratios.estimate()
    limits = method.limits(ratios.tables, request.alpha, request.options.progress)
    return Interval(estimate.values, estimate.std_err, limits)


METHODS = {
    "score": Method("score (Miettinen-Nurminen)", _from_tables, "likelihood"),
    "koopman": Method("score (Koopman)", _from_tables, "likelihood"),
    "mover-r": Method("MOVER-R with Wilson limits", _from_tables, "likelihood"),
    "wald": shared.wald("Wald, on the log scale"),
    "exact-score": Method("exact unconditional, ordered by the score", _from_tables, "likelihood"),
    "exact-ratio": Method("exact unconditional, ordered by the ratio", _from_tables, "likelihood"),
    "exact": Method("exact conditional", _from_tables, "likelihood"),
    "bootstrap": shared.BOOTSTRAP,
    "bootstrap-bca": replace(shared.BCA, needs="clusters"),
    "jackknife": shared.JACKKNIFE,
}
