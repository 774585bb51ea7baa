"""The ratios of independent counts, and the interval methods of a ratio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskformula.arrays import Floats
from riskformula.counts.estimand import Counted
from riskformula.errors import RiskformulaError, count, warn
from riskformula.formula.factors import Factor
from riskformula.inference import methods as shared
from riskformula.inference.estimand import Estimand
from riskformula.inference.estimate import Estimate
from riskformula.inference.methods import Interval, Method, Request
from riskformula.inference.sampling import Samples, Sampling
from riskformula.ratio import methods, stratified
from riskformula.ratio.tables import Tables

MOST_TABLES_TO_RESAMPLE = 2_000


@dataclass(frozen=True)
class TableRatios:
    """Each table's ratio or difference; Mantel and Haenszel's where `tables` have strata."""

    tables: Tables
    measure: str

    @cached_property
    def _estimate(self) -> Estimate:
        return methods.wald_estimate(self.tables, self.measure)

    def estimate(self, scale: str | None = None) -> Estimate:
        return self._estimate

    @cached_property
    def resampled(self) -> "ResampledTables":
        return ResampledTables(self.tables.by_strata(), self.measure)


class ResampledTables(Estimand):
    """Subjects are drawn within each group. For rates, events are drawn and person-time stays."""

    failure = "no events"

    def __init__(self, t: Tables, measure: str) -> None:
        if len(t.a) > MOST_TABLES_TO_RESAMPLE:
            raise RiskformulaError(
                f"The bootstrap takes at most {MOST_TABLES_TO_RESAMPLE:,} tables; got "
                f"{len(t.a):,}. Use method='score'."
            )
        self.tables, self.measure, self.values = t, measure, stratified.estimate(t, measure)
        cells = np.array([t.a, t.b] if measure == "rate" else [t.a, t.b, t.n1 - t.a, t.n0 - t.b])
        self.shape, self.used = cells.shape, np.flatnonzero(cells)
        kind, table, _ = np.unravel_index(self.used, self.shape)
        if not len(self.used):
            raise RiskformulaError("There are no events to resample. Use method='score'.")
        fixed = table if measure == "rate" else 2 * table + kind % 2
        self.sampling = Sampling(cells.ravel()[self.used], fixed=fixed)

    def at(self, samples: Samples) -> Floats:
        cells = np.zeros((len(samples), np.prod(self.shape)))
        cells[:, self.used] = samples.weights.T
        a, b, *rest = cells.reshape(-1, *self.shape).swapaxes(0, 1)
        n1, n0 = (a + rest[0], b + rest[1]) if rest else (self.tables.n1, self.tables.n0)
        return stratified.estimate(Tables(a, n1, b, n0), self.measure)

    def influence(self) -> Floats:
        """By a forward difference; the variance of these tables has a closed form."""
        step, weights = 1e-6, self.sampling.weights
        nudged = Samples(weights[:, None] + np.diag(step * weights))
        return (self.at(nudged) - self.values) / (step * weights[:, None])


def level_risks(counts: Floats, group: Factor) -> Floats:
    """Events over totals, across the strata: each compared level's, and then the reference's."""
    risks = counts[:, 0].sum(axis=0) / counts.sum(axis=(0, 1))
    return risks[[*group.comparisons(), group.reference]]


def positive(variance: Floats) -> Floats:
    return np.where((variance > 0) & (variance < np.inf), variance, np.nan)


class CountedRatios(Counted):
    """The same ratios by their influence function, which carries clusters and a correction."""

    def level_risks(self) -> Floats:
        return level_risks(self.cells.counts, self.cells.factors[0])

    def variance(self) -> Floats:
        return positive(super().variance())


def _from_tables(ratios: TableRatios, request: Request) -> Interval:
    method = methods.for_tables(ratios.tables, ratios.measure, request.method)
    estimate = ratios.estimate()
    limits = method.limits(ratios.tables, request.alpha, request.options.progress)
    return Interval(estimate.values, estimate.std_err, limits)


def _bootstrap(ratios: TableRatios | Estimand, request: Request) -> Interval:
    if not isinstance(ratios, TableRatios):
        return shared.bootstrap(ratios, request)
    resampled = ratios.resampled
    a, n1, b, n0 = (counts.sum(axis=-1) for counts in resampled.tables)
    constant = (a == 0) | (b == 0) | (ratios.measure != "rate") & ((a == n1) | (b == n0))
    if constant.any():
        warn(
            "A group with a count of zero is the same in every resample, so the bootstrap is too "
            f"narrow in {count(constant.sum(), 'comparison')}. Use the default method."
        )
    return shared.bootstrap(resampled, request)


METHODS = {
    "score": Method("score (Miettinen-Nurminen)", _from_tables, "likelihood"),
    "koopman": Method("score (Koopman)", _from_tables, "likelihood"),
    "mover-r": Method("MOVER-R with Wilson limits", _from_tables, "likelihood"),
    "newcombe": Method("Newcombe's, from Wilson limits", _from_tables, "likelihood"),
    "wald": shared.wald("Wald, on the log scale"),
    "exact-score": Method("exact unconditional, ordered by the score", _from_tables, "likelihood"),
    "exact-ratio": Method("exact unconditional, ordered by the ratio", _from_tables, "likelihood"),
    "berger-boos": Method("exact unconditional (Berger-Boos)", _from_tables, "likelihood"),
    "exact": Method("exact conditional", _from_tables, "likelihood"),
    "mid-p": Method("conditional mid-p", _from_tables, "likelihood"),
    "bootstrap": replace(shared.BOOTSTRAP, interval=_bootstrap),
    "bootstrap-bca": replace(shared.BCA, needs="clusters"),
    "jackknife": shared.JACKKNIFE,
}


def methods_of(measure: str, *, pooled: bool, plain: bool) -> dict[str, Method]:
    """`METHODS` with the default first, in the words that suit the measure."""
    first = ["wald"] if pooled and measure == "risk" else list(methods.METHODS[measure])
    found = {name: METHODS[name] for name in [*first, *METHODS]}
    texts = {"wald": "Wald"} if measure == "difference" else {}
    if measure == "rate":
        texts["score"] = "score" if pooled else "score (Wilson)"
        if plain:
            texts["bootstrap"] = "percentile bootstrap of the events, with person-time fixed"
    return found | {name: replace(found[name], text=text) for name, text in texts.items()}
