"""The RatioCI model: what the user types, checked and counted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskformula.arrays import Floats
from riskformula.counts.estimand import Statistic
from riskformula.errors import RiskformulaError, choose, recording, warn
from riskformula.formula import steps
from riskformula.formula.cells import CellCounts
from riskformula.formula.frame import ModelFrame
from riskformula.inference import clusters
from riskformula.inference.estimate import check_alpha
from riskformula.inference.model import Model, over_imputations
from riskformula.inference.survey import Survey
from riskformula.misclassification import Misclassification
from riskformula.ratio import coverage, tables
from riskformula.ratio.adjusted import model as adjusted
from riskformula.ratio.adjusted.results import AdjustedResult
from riskformula.ratio.comparisons import Comparisons
from riskformula.ratio.corrected import PooledRatios, SeparateRatios
from riskformula.ratio.counted import CountedRatioResult, RateResult
from riskformula.ratio.estimand import CountedRatios
from riskformula.ratio.methods import METHODS
from riskformula.ratio.person_time import PersonTime, RateRatios
from riskformula.ratio.results import RatioResult
from riskformula.regression.exposures import find_exposures
from riskformula.reporting.calls import call_of

_MOST_TABLES_TO_CORRECT = 1_000
_FEW_LEVELS = 10  # More decimal values are a measurement, not doses.


class RatioCI(Model):
    """Risk, odds, rate and hazard ratios and risk differences, crude or adjusted.

    Parameters
    ----------
    formula : str
        ``"event ~ group"``, ``"cbind(events, nonevents) ~ group"``, or either with
        ``+ strata(centre)`` for the Mantel-Haenszel ratio: these have score and exact limits.
        Covariates call for a regression, and ``Surv(time, event)`` for risks at given times or
        hazards. It is run as code.
    data : DataFrame, path or Imputations
        A pandas or polars frame, or a file that `read_table` opens. It is never changed.
    measure : {"risk", "odds", "difference", "rate", "hazard"}
        With covariates, risks are standardised (marginal), and the other ratios are the model's
        own (conditional). A rate needs person-time: ``"events ~ group + offset(log(years))"``.
    reference : dict, optional
        The group's reference level, if not its first.
    weights : str, optional
        A column of frequencies.
    misclassification : Misclassification, optional
        Errors to correct for. Errors in the outcome can be corrected only in a cohort.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.
    subset : str or array of bool, optional
        The rows to analyse, as in ``"age >= 40 & sex == 'female'"``. A missing value is False.
    exposure : str or list of str, optional
        The risk factors among the covariates; by default the first variable on the right.
    contrast : dict, optional
        The unexposed and exposed value of an exposure, as in ``{"bmi": (25, 30)}``.
    ties : {"efron", "breslow"}
        How the Cox model treats tied events.
    matched : str, optional
        The column of matched sets, for odds ratios by conditional logistic regression.
    survey : Survey, optional
        Sampling weights, with any strata and clusters, or replicate weights.

    References
    ----------
    Greenland (2004), Am J Epidemiol 160, 301-305, on standardised risks.

    Miettinen and Nurminen (1985), Statistics in Medicine 4, 213-226.

    Newcombe (1998), Statistics in Medicine 17, 873-890.

    Chan and Zhang (1999), Biometrics 55, 1202-1209.

    Donner and Zou (2012), Statistical Methods in Medical Research 21, 347-359.

    Examples
    --------
    >>> from riskformula import RatioCI, datasets
    >>> result = RatioCI("death ~ high_flc", datasets.load("flchain")).fit()
    >>> result.conf_int().round(2)
                         lower  upper
    exposure comparison
    high_flc 1 vs 0       2.5   2.86
    """

    _adjusted: adjusted.Adjusted | None = None

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        measure: str = "risk",
        reference: Mapping[str, Any] | None = None,
        weights: str | None = None,
        misclassification: Misclassification | None = None,
        missing: str = "drop",
        subset: Any = None,
        exposure: str | Sequence[str] | None = None,
        contrast: Mapping[str, tuple[Any, Any]] | None = None,
        ties: str = "efron",
        matched: str | None = None,
        survey: Survey | None = None,
    ) -> None:
        self._begin(RatioCI, locals())
        self._measure = choose("measure=", measure, adjusted.MEASURES)
        choose("ties=", ties, ("efron", "breslow"))
        with recording(self._warnings):
            frame = self._read(
                formula,
                data,
                weights=weights,
                missing=missing,
                reference=reference,
                subset=subset,
                survey=survey,
                matched=matched,
            )
            steps.keep_interaction_whole(frame.formula, frame.data)
            if not adjusted.is_called_for(frame, measure, contrast, matched):
                if exposure is not None:
                    find_exposures(frame, exposure)
                self._count(frame, misclassification)
            elif misclassification is not None:
                raise RiskformulaError(
                    "A correction needs a model-free formula, such as 'disease ~ exposure + "
                    f"strata(covariate)'; {frame.formula.text!r} is none."
                )
            else:
                self._adjusted = adjusted.Adjusted(frame, measure, exposure, contrast, ties)

    def _count(self, frame: ModelFrame, misclassification: Misclassification | None) -> None:
        """Make the tables of a formula that needs no model."""
        measure = self._measure
        _check_offset(frame, measure)
        _check_errors(misclassification, measure)
        parts = list(frame.formula.parts.values())
        if not parts:
            raise RiskformulaError(
                f"RatioCI compares the levels of one group, but {frame.formula.text!r} has none. "
                "Write event ~ group."
            )
        steps.warn_of_unused_references(frame.formula, [parts[0].text], frame.reference)
        self._person_time = PersonTime(frame, parts) if measure == "rate" else None
        cells = self._person_time.cells if self._person_time else CellCounts.of(frame, parts)
        self._comparisons, group = Comparisons.of_cells(cells, measure), cells.factors[0]
        _warn_of_scale(frame, parts[0].column, group.levels)
        self._counted: CountedRatios | None = None
        if self._person_time is None:
            ratios = PooledRatios(measure, group.comparisons(), group.reference)
            self._counted = self._of_cells(cells, ratios, misclassification)

    def _of_cells(
        self, cells: CellCounts, statistic: Statistic, errors: Misclassification | None
    ) -> CountedRatios:
        scale = "linear" if self._measure == "difference" else "log"
        return CountedRatios(cells, self._sampling(None, None), statistic, errors, scale=scale)

    def _correct_counts(self, t: tables.Tables, errors: Misclassification) -> None:
        """Lay bare tables out as a formula's cells, with a stratum for each."""
        _check_errors(errors, self._measure)
        if (size := len(t.a)) > _MOST_TABLES_TO_CORRECT:
            raise RiskformulaError(
                f"misclassification= takes at most {_MOST_TABLES_TO_CORRECT:,} tables; got "
                f"{size:,}. Give them in parts."
            )
        data = pd.DataFrame(
            {
                "events": np.append(t.a, t.b),
                "nonevents": np.append(t.n1 - t.a, t.n0 - t.b),
                "group": np.repeat([1, 0], size),
                "table": np.tile(np.arange(size), 2),
            }
        )
        formula = "cbind(events, nonevents) ~ group" + " + strata(table)" * (size > 1)
        frame = self._read(formula, data)
        cells = CellCounts.of(frame, list(frame.formula.parts.values()))
        ratios = SeparateRatios(PooledRatios(self._measure, [1], 0))
        self._counted = self._of_cells(cells, ratios, errors)

    @classmethod
    def from_counts(
        cls,
        events1: ArrayLike,
        total1: ArrayLike,
        events0: ArrayLike,
        total0: ArrayLike,
        *,
        measure: str = "risk",
        misclassification: Misclassification | None = None,
    ) -> "RatioCI":
        """Group 1 against group 0, for one table or for arrays of them.

        With ``measure="rate"`` the totals are person-time. In `misclassification`, the groups
        are the levels 1 and 0 of the exposure.

        Examples
        --------
        >>> RatioCI.from_counts(11, 50, 12, 200).fit().conf_int(method="exact-score").round(4)
                lower   upper
        table
        0      1.5225  8.1755
        """
        model, given = cls.__new__(cls), [events1, total1, events0, total0]
        model._measure, model._warnings = choose("measure=", measure, METHODS), []
        model._counted, model._person_time, model._inputs = None, None, ()
        model._call = call_of("RatioCI.from_counts", cls.from_counts, locals())
        found = tables.from_counts(events1, total1, events0, total0, measure)
        model._comparisons = Comparisons.of_counts(found, given, measure)
        if misclassification is not None:
            with recording(model._warnings):
                model._correct_counts(found, misclassification)
        return model

    @over_imputations
    def fit(
        self, cov_type: str | None = None, groups: str | None = None
    ) -> RatioResult | AdjustedResult:
        """Estimate the ratios.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "cluster"}, optional
            The binomial or Poisson variance (the default), or a sandwich. `groups` implies
            ``"cluster"``.
        groups : str, optional
            The column that names each row's cluster. Every interval then allows for clustering.

        Returns
        -------
        RatioResult, or AdjustedResult from a regression or ``Surv()``
        """
        call = call_of(f"{self._call}.fit", self.fit, locals())
        with recording(list(self._warnings)) as warnings:
            if self._adjusted is None:
                result: RatioResult | AdjustedResult = self._fit_tables(cov_type, groups, warnings)
            else:
                sampling = self._sampling(cov_type, groups, split_rows=True)
                result = self._adjusted.fit(sampling, warnings)
        return result._made_by(call, self._inputs)

    def _fit_tables(
        self, cov_type: str | None, groups: str | None, warnings: list[str]
    ) -> RatioResult:
        counted, rates = self._counted, None
        if cov_type not in (None, "nonrobust") or groups is not None or self._survey is not None:
            if self._comparisons.groups is None:
                raise RiskformulaError("Bare counts have no clusters. Give a formula and the data.")
            sampling = self._sampling(cov_type, groups)
            if counted is not None:
                counted, cells = replace(counted, subjects=sampling), counted.cells
            elif self._person_time is not None:
                rates, cells = RateRatios(self._person_time, sampling), self._person_time.cells
            clusters.check_levels(sampling, cells.names, cells.factors)
        if counted is not None:
            return CountedRatioResult(self._comparisons, self._measure, warnings, counted)
        kind = RatioResult if self._person_time is None else RateResult
        return kind(self._comparisons, self._measure, warnings, rates)

    @staticmethod
    def coverage(
        total1: ArrayLike,
        total0: ArrayLike,
        risk1: ArrayLike,
        risk0: ArrayLike,
        method: str = "score",
        *,
        alpha: float = 0.05,
        measure: str = "risk",
        progress: bool | None = None,
    ) -> float | Floats:
        """The probability that a method's interval holds the true value, summed over all tables.

        A table for which Wald's interval is undefined counts as a miss.

        Parameters
        ----------
        total1, total0, risk1, risk0 : number or array
            The groups' sizes and true risks; for a rate ratio, their person-time and true rates.

        Examples
        --------
        >>> round(RatioCI.coverage(20, 20, 0.3, 0.1, method="wald"), 3)
        0.844
        """
        available = METHODS[choose("measure=", measure, METHODS)]
        given = {"total1": total1, "total0": total0, "risk1": risk1, "risk0": risk0}
        cases = tables.numbers(**given)
        for name, values in zip(given, cases, strict=True):
            if measure == "rate":
                positive = (values > 0) & (values < np.inf)
                tables.require(positive, name, values, "person-time and rates are above 0")
            elif name.startswith("total"):
                tables.require_whole(name, values, least=1)
            elif measure == "difference":
                tables.require((values >= 0) & (values <= 1), name, values, "a risk is from 0 to 1")
            else:
                possible = (values > 0) & (values <= 1 if measure == "risk" else values < 1)
                tables.require(possible, name, values, "a true ratio needs risks between 0 and 1")
        chosen = available[choose("method", method, available)]
        found = coverage.coverage(chosen, measure, cases, check_alpha(alpha), progress)
        return found if any(np.ndim(value) for value in given.values()) else float(found[0])


def _warn_of_scale(frame: ModelFrame, name: str | None, levels: Sequence[Any]) -> None:
    if name is None or len(levels) <= _FEW_LEVELS or frame.data[name].dtype.kind != "f":
        return
    if (frame.data[name] % 1).any():
        low, high = np.quantile(frame.data[name], [0.25, 0.75])
        warn(
            f"Each of the {len(levels)} values of {name!r} is taken for a level. For a model that "
            f"takes it as continuous, give two values, as in contrast={{{name!r}: ({low:g}, "
            f"{high:g})}} (--contrast). For levels, write cut() or factor({name})."
        )


def _check_offset(frame: ModelFrame, measure: str) -> None:
    text = frame.formula.text
    if measure == "rate" and not frame.formula.offsets:
        raise RiskformulaError(
            f"measure='rate' needs person-time, which {text!r} lacks. Write "
            "events ~ group + offset(log(time))."
        )
    if measure != "rate" and frame.formula.offsets:
        raise RiskformulaError(
            f"measure={measure!r} counts subjects, so it takes no offset(), as {text!r} has. For "
            "events in person-time give measure='rate'."
        )


def _check_errors(errors: Misclassification | None, measure: str) -> None:
    if errors is not None and measure == "rate":
        raise RiskformulaError(
            "misclassification= corrects counts of subjects, not person-time. Leave it out, or "
            "use measure='risk'."
        )
    if measure == "odds" and getattr(errors, "outcome", None) is not None:
        warn(
            "Errors in the outcome are corrected as in a cohort. In a case-control study "
            "that is wrong, since it needs the sampling fractions."
        )
