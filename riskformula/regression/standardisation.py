"""What standardised measures share: fitted risks, and how a weight moves their predictor.

A Cox model's risk 1 - exp(-H0(t) exp(x'b)) is the complementary log-log link of x'b + log H0(t).
So one predictor serves logistic, Poisson and Cox models, and at one time a row costs O(1).

References: Greenland and Drescher (1993), Biometrics 49, 865-872; Chen, Lin and Zeng (2010),
Biometrika 97, 713-726.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, label, shown, warn
from riskformula.inference.clusters import successive_rows
from riskformula.inference.sampling import Samples, merging
from riskformula.regression import risk_checks
from riskformula.regression.cox import Cox
from riskformula.regression.result import RegressionResult

_CERTAIN_HAZARD = 1e3  # Survival is 0 from here on, and must not be multiplied by infinity.


class Standardisation:
    """For the entries of a fit. A time is None unless the model is Cox's.

    `population` is 1 for the entries that are averaged over: all but a subject's later rows.
    """

    def __init__(self, fit: RegressionResult) -> None:
        self.regression, self.family = fit.regression, fit.family.name
        frame, rows = fit.design.frame, fit.outcome.rows
        self.population = _first_rows(fit)
        self.stratum = frame.strata().codes[rows] if self.family == "cox" else np.zeros_like(rows)
        self.last_times = np.full(self.stratum.max() + 1, -np.inf)
        self.first_time = 0.0 if fit.outcome.start is None else max(fit.outcome.start.min(), 0.0)
        if fit.outcome.stop is not None:
            np.maximum.at(self.last_times, self.stratum, fit.outcome.stop)
        if (start := fit.outcome.start) is not None:
            sampling = self.regression.sampling
            # The subcohort alone stands for everyone.
            self.population[risk_checks.outside_subcohort(fit.outcome, sampling)] = 0
            risk_checks.warn_of_late_strata(fit.outcome, self.stratum, "stratum")
            late, counted = start > self.first_time, sampling.frequencies * self.population
            risk_checks.warn_of_survivors(self._linear, late, counted)

    @np.errstate(over="ignore")
    def mean(self, predictor: Floats) -> Floats:
        """The risk, or a Poisson model's expected events."""
        if self.family == "cox":
            return -np.expm1(-np.exp(predictor))
        return np.exp(predictor) if self.family == "poisson" else 1 / (1 + np.exp(-predictor))

    @np.errstate(over="ignore")
    def slope(self, predictor: Floats) -> Floats:
        """The derivative of `mean`."""
        if self.family == "cox":
            return np.exp(predictor - np.exp(predictor))
        mean = self.mean(predictor)
        return mean if self.family == "poisson" else mean * (1 - mean)

    def exp_predictor(self, time: float | None) -> Floats:
        """Each entry's cumulative hazard, or a Poisson model's expected events."""
        if time is None:
            return self._relative
        return self._relative * self._of_entries(self._cumulative(self._increments[0], time)[:, 0])

    def mean_from_exp(self, exp_predictor: Floats) -> Floats:
        """`mean` for a Cox or Poisson model, without an exponential at each time."""
        if self.family != "cox":
            return exp_predictor
        risk = np.negative(exp_predictor)
        return np.negative(np.expm1(risk, out=risk), out=risk)

    def slope_from_exp(self, exp_predictor: Floats, mean: Floats) -> Floats:
        """`slope` for a Cox or Poisson model."""
        if self.family != "cox":
            return mean
        slope = 1 - mean
        slope *= np.minimum(exp_predictor, _CERTAIN_HAZARD)
        return slope

    def checked_times(self, times: object) -> Floats:
        """The user's times, in the unit of the time column; for None, `default_times`."""
        values = checked_times(self.default_times() if times is None else times, self.last_times)
        frequencies = self.regression.sampling.frequencies
        risk_checks.warn_of_thin_start(self._cox.sets, frequencies, values.max())
        return values

    def default_times(self) -> Floats:
        return default_times(self.last_times, self.first_time)

    def predictor(self, time: float | None) -> Floats:
        """Each entry's, with its offset and the log of the cumulative baseline hazard."""
        if time is None:
            return self._linear
        with np.errstate(divide="ignore"):
            baseline = np.log(self._cumulative(self._increments[0], time)[:, 0])
        return self._linear + self._of_entries(baseline)

    def influence(self, time: float | None, by_predictor: Floats, by_params: Floats) -> Floats:
        """The influence, through the fit, on some functions: entries by functions.

        `by_predictor` (entries by functions) is their derivative in each entry's `predictor`, and
        `by_params` (functions by coefficients) any further derivative in the coefficients.
        """
        if time is None:
            gradient = by_predictor.T @ self.regression.matrix + by_params
            return self._coefficient_influence @ gradient.T
        cox, (hazard, plain, once) = self._cox, self._increments
        passed = (cox.sets.times <= time)[:, None]
        at_risk = cox.sets.integrals(plain * passed, once * passed)
        at_risk *= self._relative[:, None]
        cumulative = self._cumulative(hazard, time)
        by_hazard = self._by_stratum(by_predictor) / np.where(cumulative > 0, cumulative, 1)
        by_hazard = self._of_entries(by_hazard)
        own = (self._jumps * (self._event_times <= time))[:, None]
        own -= at_risk
        at_risk *= cox.weights[:, None]
        gradient = (by_predictor - at_risk * by_hazard).T @ self._matrix + by_params
        influence = self._coefficient_influence @ gradient.T
        influence += own * by_hazard
        return influence

    def refit(
        self, samples: Samples, needed: Floats, times: Floats | None
    ) -> tuple[Floats, Iterator[Floats]]:
        """Each sample's coefficients, and for each time the predictor: entries by samples.

        Both are NaN where a sample leaves one of the combinations `needed` undetermined.
        """
        regression = self.regression
        params = regression.at(samples, needed)
        beta = params @ np.linalg.pinv(regression.basis).T
        linear = regression.likelihood.predictor(beta)
        if times is None:
            return params, iter([linear])

        def predictors() -> Iterator[Floats]:
            with np.errstate(all="ignore"):
                hazard = self._cox.hazard_increments(beta, samples)
            for time in times:
                with np.errstate(all="ignore"):
                    predictor = linear + np.log(self._cumulative(hazard, time))[self.stratum]
                yield predictor

        return params, predictors()

    @property
    def _cox(self) -> Cox:
        assert isinstance(self.regression.likelihood, Cox)
        return self.regression.likelihood

    @cached_property
    def _linear(self) -> Floats:
        return self.regression.likelihood.predictor(self.regression.beta[None])[:, 0]

    @cached_property
    def _matrix(self) -> Floats:
        """Products with one column, made at every time, run fastest down the columns."""
        return np.asfortranarray(self.regression.matrix)

    @cached_property
    def _coefficient_influence(self) -> Floats:
        return np.asfortranarray(self.regression.influence())

    @cached_property
    @np.errstate(over="ignore")
    def _relative(self) -> Floats:
        return np.exp(self._linear)

    @cached_property
    def _increments(self) -> tuple[Floats, Floats, Floats]:
        """The baseline hazard's steps, and the two sums in their derivative."""
        return self._cox.hazard_sums(self.regression.beta)

    @cached_property
    def _jumps(self) -> Floats:
        """What a unit of weight on each entry's own event adds to the baseline hazard."""
        cox = self._cox
        steps = self._increments[0] / cox.sets.event_sums(cox.weights[:, None])
        return np.where(cox.sets.event, steps[cox.sets.exit - 1, 0], 0)

    @cached_property
    def _event_times(self) -> Floats:
        sets = self._cox.sets
        return sets.times[sets.exit - 1]

    def _by_stratum(self, values: Floats) -> Floats:
        if len(self.last_times) == 1:
            return (np.ones(len(values)) @ values)[None]
        return merging(self.stratum) @ values

    def _of_entries(self, by_stratum: Floats) -> Floats:
        """A lone stratum's row is left to broadcast."""
        return by_stratum if len(by_stratum) == 1 else by_stratum[self.stratum]

    def _cumulative(self, increments: Floats, time: float) -> Floats:
        sets = self._cox.sets
        if len(self.last_times) == 1:
            passed = np.searchsorted(sets.times, time, side="right")
            return increments[:passed].sum(axis=0, keepdims=True)
        return (
            merging(sets.stratum, len(self.last_times), (sets.times <= time).astype(float))
            @ increments
        )


def default_times(last_times: Floats, first: float) -> Floats:
    """Two to five round times after `first`, which at least half of the strata or groups reach."""
    last = np.quantile(last_times[np.isfinite(last_times)], 0.5, method="lower")
    if last <= first:
        return np.array([max(last, 0.0)])
    half = (last - first) / 2
    steps = np.array([1, 2, 5]) * 10.0 ** np.floor(np.log10(half))
    step = steps[steps <= half * (1 + 1e-12)].max()
    multiples = np.arange(int(first / step + 1e-9) + 1, int(last / step) + 1)
    return (step * multiples).round(12).clip(max=last)


def checked_times(times: object, last_times: Floats) -> Floats:
    """`last_times` end the follow-up in each stratum or group."""
    last = last_times.max()
    values = np.atleast_1d(times)  # type: ignore[call-overload]
    if values.ndim > 1 or not len(values) or values.dtype.kind not in "iuf":
        raise RiskformulaError(f"times= takes numbers, as in [5, 10]; got {times!r}.")
    if (odd := ~((values >= 0) & (values <= last * (1 + 1e-12)))).any():
        raise RiskformulaError(
            f"times= has {label(values[odd][0])}, but follow-up runs from 0 to {last:g}. Times "
            "are in the unit of the time column."
        )
    if (short := last_times < values.max() * (1 - 1e-12)).any():
        warn(
            f"Follow-up ends before time {values.max():g} in {short.sum():,} of {len(short):,} "
            f"strata, the first at {last_times.min():g}. Their risks are held at their last value."
        )
    return values.astype(float)


def _first_rows(fit: RegressionResult) -> Floats:
    outcome, sampling = fit.outcome, fit.regression.sampling
    everyone = np.ones(len(outcome.y))
    if outcome.start is None or outcome.stop is None or np.ptp(outcome.start) == 0:
        return everyone
    if (cluster := sampling.subjects) is None:
        raise RiskformulaError(
            "Standardised risks average over subjects, so start-stop rows need fit(groups=...) "
            "naming them. With late entry and one row each, name a column of row numbers."
        )
    if (pairs := successive_rows(outcome.start, outcome.stop, cluster)) is None:
        warn(
            "The clusters are not subjects, so each start-stop row is taken for one subject with "
            "late entry. If subjects have several rows, the standardised risks are wrong."
        )
        return everyone
    design, matrix, (earlier, later) = fit.design, fit.regression.matrix, pairs
    changes = matrix[earlier] != matrix[later]
    others = np.column_stack([design.frame.offset(), design.frame.strata().codes])[outcome.rows]
    changing = changes.any(axis=1) | (others[earlier] != others[later]).any(axis=1)
    if changing.any():
        name = design.term_name(int(changes.any(axis=0).argmax())) if changes.any() else None
        raise RiskformulaError(
            f"{shown(name) if name else 'The offset or stratum'} changes over time in "
            f"{count(len(np.unique(cluster[later[changing]])), 'group')} of "
            f"{shown(sampling.groups)}, and a standardised risk needs each subject's covariates "
            "at entry. Use those, or report the hazard ratio (RatioCI, measure='hazard')."
        )
    risk_checks.warn_of_recurrence(outcome, sampling)
    everyone[later] = 0
    return everyone
