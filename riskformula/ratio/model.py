"""The RatioCI model: what the user types, checked and counted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, listing, recording, warn
from riskformula.formula import steps
from riskformula.formula.cells import CellCounts
from riskformula.inference import clusters
from riskformula.inference.estimate import check_alpha
from riskformula.inference.model import Model
from riskformula.misclassification import Misclassification
from riskformula.ratio import coverage, tables
from riskformula.ratio.comparisons import Comparisons
from riskformula.ratio.corrected import PooledRatios
from riskformula.ratio.counted import CountedRatioResult
from riskformula.ratio.estimand import CountedRatios
from riskformula.ratio.methods import METHODS
from riskformula.ratio.results import RatioResult
from riskformula.reporting.calls import call_of


class RatioCI(Model):
    """Risk and odds ratios with score, MOVER-R, Wald and exact limits.

    Parameters
    ----------
    formula : str
        ``"event ~ group"``, ``"cbind(events, nonevents) ~ group"``, or either with
        ``+ strata(centre)`` for the Mantel-Haenszel ratio. It is run as code.
    data : DataFrame or path
        A pandas or polars frame, or a file that `read_table` opens. It is never changed.
    measure : {"risk", "odds"}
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

    References
    ----------
    Miettinen and Nurminen (1985), Statistics in Medicine 4, 213-226.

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
    ) -> None:
        self._begin(RatioCI, locals())
        self._measure = choose("measure=", measure, METHODS)
        with recording(self._warnings):
            frame = self._read(
                formula, data, weights=weights, missing=missing, reference=reference, subset=subset
            )
            steps.keep_interaction_whole(frame.formula, frame.data)
            parts = list(frame.formula.parts.values())
            if len(parts) != 1:
                raise RiskformulaError(
                    f"RatioCI compares the levels of one group, but {frame.formula.text!r} has "
                    f"{listing(part.text for part in parts) or 'none'}. Write event ~ group, and "
                    "adjust with + strata(centre)."
                )
            steps.warn_of_unused_references(frame.formula, [parts[0].text], frame.reference)
            cells = CellCounts.of(frame, parts)
            self._comparisons, group = Comparisons.of_cells(cells), cells.factors[0]
            ratios = PooledRatios(measure, group.comparisons(), group.reference)
            self._counted: CountedRatios | None = CountedRatios(
                cells, self._sampling(None, None), ratios, misclassification, scale="log"
            )
            if (
                measure == "odds"
                and misclassification is not None
                and misclassification.outcome is not None
            ):
                warn(
                    "Errors in the outcome are corrected as in a cohort. In a case-control study "
                    "that is wrong, since it needs the sampling fractions."
                )

    @classmethod
    def from_counts(
        cls,
        events1: ArrayLike,
        total1: ArrayLike,
        events0: ArrayLike,
        total0: ArrayLike,
        *,
        measure: str = "risk",
    ) -> "RatioCI":
        """The ratio of group 1 to group 0, for one table or for arrays of them.

        Examples
        --------
        >>> RatioCI.from_counts(11, 50, 12, 200).fit().conf_int(method="exact-score").round(4)
                lower   upper
        table
        0      1.5225  8.1755
        """
        model, given = cls.__new__(cls), [events1, total1, events0, total0]
        model._measure, model._warnings = choose("measure=", measure, METHODS), []
        model._counted, model._inputs = None, ()
        model._call = call_of("RatioCI.from_counts", cls.from_counts, locals())
        model._comparisons = Comparisons.of_counts(tables.from_counts(*given), given)
        return model

    def fit(self, cov_type: str | None = None, groups: str | None = None) -> RatioResult:
        """Estimate the ratios.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "cluster"}, optional
            The binomial variance (the default), or a sandwich. `groups` implies ``"cluster"``.
        groups : str, optional
            The column that names each row's cluster. Every interval then allows for clustering.

        Returns
        -------
        RatioResult
        """
        call = call_of(f"{self._call}.fit", self.fit, locals())
        counted, plain = self._counted, cov_type in (None, "nonrobust") and groups is None
        if counted is None:
            if not plain:
                raise RiskformulaError("Bare counts have no clusters. Give a formula and the data.")
            return RatioResult(self._comparisons, self._measure, [])._made_by(call)
        with recording(list(self._warnings)) as warnings:
            if not plain:
                counted = replace(counted, subjects=self._sampling(cov_type, groups))
                clusters.check_levels(counted.subjects, counted.cells.names, counted.cells.factors)
        result = CountedRatioResult(self._comparisons, self._measure, warnings, counted)
        return result._made_by(call, self._inputs)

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
        """The probability that a method's interval holds the true ratio, summed over all tables.

        A table for which Wald's interval is undefined counts as a miss.

        Parameters
        ----------
        total1, total0, risk1, risk0 : number or array
            The groups' sizes and true risks.

        Examples
        --------
        >>> round(RatioCI.coverage(20, 20, 0.3, 0.1, method="wald"), 3)
        0.844
        """
        available = METHODS[choose("measure=", measure, METHODS)]
        given = {"total1": total1, "total0": total0, "risk1": risk1, "risk0": risk0}
        cases = tables.numbers(**given)
        for name, values in zip(given, cases, strict=True):
            if name.startswith("total"):
                tables.require_whole(name, values, least=1)
            else:
                possible = (values > 0) & (values <= 1 if measure == "risk" else values < 1)
                tables.require(possible, name, values, "a true ratio needs risks between 0 and 1")
        chosen = available[choose("method", method, available)]
        found = coverage.coverage(chosen, measure, cases, check_alpha(alpha), progress)
        return found if any(np.ndim(value) for value in given.values()) else float(found[0])
