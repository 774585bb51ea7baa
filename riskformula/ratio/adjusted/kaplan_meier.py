"""Kaplan-Meier risks by group, and their ratios and differences."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, label, listing, warn
from riskformula.formula.factors import Factor
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.inference import methods
from riskformula.inference.result import Description
from riskformula.inference.sampling import Samples, Sampling, merging
from riskformula.ratio import difference
from riskformula.ratio.adjusted import summary
from riskformula.ratio.adjusted.results import At, Times
from riskformula.ratio.adjusted.risk_results import RiskResult
from riskformula.ratio.adjusted.risks import RiskContrasts, Risks
from riskformula.ratio.adjusted.settings import Settings
from riskformula.ratio.tables import Tables
from riskformula.ratio.tabulated import of_follow_up
from riskformula.regression.risk_checks import FEW_AT_RISK, warn_of_thin_start
from riskformula.regression.risk_sets import RiskSets
from riskformula.regression.standardisation import checked_times, default_times
from riskformula.regression.subjects import count_subjects
from riskformula.reporting.tabulated import Tabulated

_MOST_TIMES_IN_A_TABLE = 12  # More make a curve, which always ends with few at risk.


class KaplanMeierRisks:
    """R(t) = 1 - product of (1 - d / Y) in each group; missing after its last follow-up.

    Greenwood's variance is S(t)^2 times the sum of d / (Y (Y - d)). A row's influence is S(t) times
    the sum of (dN - d / Y while at risk) / (Y - d). Without late entry the two agree.
    """

    def __init__(self, outcome: Outcome, group: Ints, sampling: Sampling) -> None:
        assert outcome.stop is not None
        self.sampling, self.group, self.stop = sampling, group, outcome.stop
        self.start = np.full(len(group), -np.inf) if outcome.start is None else outcome.start
        self.sets = RiskSets.build(outcome.start, outcome.stop, outcome.y > 0, group)
        self.last_times = np.full(group.max() + 1, -np.inf)
        np.maximum.at(self.last_times, group, outcome.stop)
        self.first_time = max(float(self.start.min()), 0.0)
        self._sums = self.sets.sums(sampling.weights[:, None])
        self._steps = self._log_steps(sampling.weights[:, None], *self._sums)

    def checked_times(self, times: object) -> Floats:
        if times is None:
            entered = pd.Series(self.start).groupby(self.group).min().max()
            times = default_times(self.last_times.min(keepdims=True), max(entered, 0.0))
        values = checked_times(times, self.last_times.max(keepdims=True))
        warn_of_thin_start(self.sets, self.sampling.frequencies, values.max())
        return values

    def values(self, time: float | None) -> Floats:
        return self._risks(*self._steps, time)[0]

    def _greenwood_terms(self, time: float) -> tuple[Floats, Floats]:
        """d / (Y (Y - d)) and 1 / (Y - d) at each event time up to `time`, and 0 after it."""
        at_risk, events = self._sums
        counted = (self.sets.times <= time)[:, None] & (at_risk - events > 1e-12 * at_risk)
        inverse = counted / np.where(counted, at_risk - events, 1)
        return inverse * events / at_risk, inverse

    def variances(self, time: Any) -> Floats:
        terms = self._greenwood_terms(time)[0][:, 0]
        sums = np.bincount(self.sets.stratum, terms, len(self.last_times))
        return (1 - self.values(time)) ** 2 * sums

    def influence(self, time: Any) -> Floats:
        residuals = -self.sets.integrals(*self._greenwood_terms(time))[:, 0]
        own = self.group[:, None] == np.arange(len(self.last_times))
        return own * residuals[:, None] * np.nan_to_num(1 - self.values(time))

    def at(self, samples: Samples, times: Any) -> Iterator[Floats]:
        steps = self._log_steps(samples.weights, *self.sets.sums(samples.weights))
        return (self._risks(*steps, time) for time in times)

    def _log_steps(self, weights: Floats, at_risk: Floats, events: Floats) -> tuple[Floats, Bools]:
        """log(1 - d / Y) at each event time, and which groups are empty."""
        hazard = events / np.where(at_risk > 0, at_risk, 1)
        empty = merging(self.group, len(self.last_times)) @ weights == 0
        return np.log1p(-hazard.clip(max=1 - 1e-16)), empty

    def _risks(self, steps: Floats, empty: Bools, time: Any) -> Floats:
        sets = self.sets
        passed = merging(sets.stratum, len(self.last_times), (sets.times <= time).astype(float))
        survival = np.exp(passed @ steps)
        risks = np.where(survival < 1e-12, 1, 1 - survival)
        ended = (self.last_times * (1 + 1e-12) < time)[:, None] & (risks < 1)
        return np.where(ended | empty, np.nan, risks).T

    def events(self, time: float) -> Floats:
        """The events of each group up to `time`."""
        events = self.sets.event_sums(self.sampling.frequencies) * (self.sets.times <= time)
        return np.bincount(self.sets.stratum, events, len(self.last_times)).astype(float)

    def at_risk(self, time: float) -> Floats:
        """The subjects of each group who are followed up to `time`."""
        reached = time * (1 - 1e-12)
        followed = self.sampling.frequencies * ((self.start < reached) & (self.stop >= reached))
        return merging(self.group, len(self.last_times)) @ followed

    @np.errstate(divide="ignore", invalid="ignore")
    def effective_sizes(self, time: float) -> Floats:
        """The uncensored groups whose binomial variance is Greenwood's, R (1 - R) / variance.

        At a risk of 0 or 1 it is Peto's: the number last at risk over the survival until then.
        """
        risks, variance = self.values(time), self.variances(time)
        sizes = np.where(risks == 0, self.at_risk(time), risks * (1 - risks) / variance)
        at_risk, events = (sums[:, 0] for sums in self._sums)
        for group in np.flatnonzero(risks == 1):
            own = self.sets.stratum == group
            survived = 1 - events[own] / at_risk[own]
            last = np.argmax(survived.cumprod() < 1e-12)
            sizes[group] = at_risk[own][last] / survived[:last].prod()
        return sizes


def _effective_tables(contrasts: Any) -> Tables:
    sizes = np.column_stack([contrasts.risks.effective_sizes(time) for time in contrasts.times])
    sizes[~(sizes > 0)] = np.nan
    sides = contrasts.high, contrasts.low
    return Tables(*(x[side].ravel() for side in sides for x in (contrasts.levels * sizes, sizes)))


def _newcombe(contrasts: RiskContrasts, request: methods.Request) -> methods.Interval:
    """Newcombe's (1998) hybrid of Wilson limits. Without censoring it is that of the counts."""
    tables, z = _effective_tables(contrasts), -special.ndtri(request.alpha / 2)
    lower, upper = (difference.lower_newcombe(t, z) for t in (tables, tables.swapped()))
    std_err = np.sqrt(contrasts.variance())
    return methods.Interval(contrasts.values, std_err, np.array([lower, -upper]))


_NEWCOMBE = methods.Method("Newcombe's, from Wilson limits", _newcombe, "likelihood")


class KaplanMeierResult(RiskResult):
    _timed = True

    def __init__(
        self,
        frame: ModelFrame,
        outcome: Outcome,
        group: Factor,
        sampling: Sampling,
        measure: str,
        warnings: list[str],
    ) -> None:
        self._frame, self._outcome, self._measure = frame, outcome, measure
        self._time_column = frame.formula.outcome[-2].title
        self._sampling, self._warnings, self._title = sampling, warnings, summary.title(measure)
        subjects = count_subjects(outcome, sampling)
        self.nobs = round((sampling.frequencies if subjects is None else subjects).sum())
        self._group = replace(group, codes=group.codes[outcome.rows])
        self._curves = KaplanMeierRisks(outcome, self._group.codes, sampling)
        self._first_time = self._curves.first_time
        self._settings = Settings.of_groups(next(iter(frame.formula.parts.values())).title, group)
        if measure == "difference":
            self._METHODS = {"newcombe": _NEWCOMBE, **self._METHODS}

    def _p_values(self, estimand: Any, method: str, null: float, alternative: str) -> Floats:
        if method != "newcombe":
            return super()._p_values(estimand, method, null, alternative)
        tables = _effective_tables(estimand)
        z = np.where(np.isnan(tables.a + tables.b), np.nan, difference.newcombe_score(tables, null))
        tails = {"greater": special.ndtr(-z), "less": special.ndtr(z)}
        return tails.get(alternative, 2 * special.ndtr(-np.abs(z)))

    def _check_events(self, frame: pd.DataFrame) -> None:
        if frame.attrs["method"] == "newcombe":
            return
        times = frame.index.unique("time")
        time = times.min() if len(times) <= _MOST_TIMES_IN_A_TABLE else times.max()
        if len(few := np.flatnonzero(self._curves.events(time) < methods.FEW_EVENTS)):
            warn(
                f"By time {label(time)} there are fewer than {methods.FEW_EVENTS} events among "
                f"those with {self._named(few)}, so the interval of the difference can be too "
                "narrow. For independent subjects with complete data, the default, 'newcombe', "
                "comes nearer to its level."
            )

    def _rows(self, at: At, times: Times) -> tuple[pd.Index, Any, dict[str, Any]]:
        index, contrasts, more = super()._rows(at, times)
        assert isinstance(contrasts, RiskContrasts)
        if len(contrasts.times) <= _MOST_TIMES_IN_A_TABLE:
            for time, risks in zip(contrasts.times, contrasts.levels.T, strict=True):
                if (few := (self._curves.at_risk(time) < FEW_AT_RISK) & (risks < 1)).any():
                    warn(
                        f"Under {FEW_AT_RISK} of those with {self._named(np.flatnonzero(few))} "
                        f"are at risk at time {label(time)}, so the interval can be too narrow. "
                        "A time with more at risk is safer."
                    )
                    break
        return index, contrasts, more

    def _named(self, groups: Ints) -> str:
        name = self._settings.index[0][0]
        return listing(f"{name} = {label(self._group.levels[group])}" for group in groups)

    def _risks(self, at: At) -> tuple[Settings, Risks]:
        if at is not None:
            raise RiskformulaError("at= needs covariates. For some of the subjects, use subset=.")
        return self._settings, self._curves

    @property
    def _tabulated(self) -> Tabulated:
        name = self._settings.index[0][0]
        return of_follow_up(name, self._group, self._outcome, self._sampling)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        facts = summary.follow_up_facts(self._frame, self._outcome, self._sampling)
        facts += summary.origin(self._first_time)
        return self._title, facts, self._risk_blocks(frame, options, "Kaplan-Meier risks")
