"""The ExcessHazard model: what the user types, checked and fitted."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, count, recording, silenced
from riskformula.excess import fitting, summary
from riskformula.excess.baseline import Records
from riskformula.excess.patients import Patients, with_intercept
from riskformula.excess.results import ExcessResult
from riskformula.excess.specification import Specification
from riskformula.followup import expected
from riskformula.followup.cohort import DAYS_PER_YEAR
from riskformula.followup.linkage import Linkage, life_table
from riskformula.formula.design import Design
from riskformula.inference.model import Model, over_imputations
from riskformula.inference.survey import Survey
from riskformula.lifetable import LifeTable
from riskformula.reporting.calls import call_text


class ExcessHazard(Model):
    """Regression of the excess hazard: the patients' mortality over that of their population.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ stage + ns(age, df=3)"``, or with late entry
        ``Surv(start, stop, status)``. It is run as code.
    data : DataFrame, path or Imputations
        A row per patient. It is never changed.
    lifetable, date, time_unit, age, birth, match, period
        As for `RelSurv`; `period` is one window.
    df : int
        The degrees of freedom of the baseline spline. Compare fits by their ``aic``.
    knots : list of float, optional
        Its inner knots in years, in place of `df`.
    bands : list of float, optional
        Hold the baseline constant between these years, and end the follow-up at the last.
    time_varying : dict, optional
        Variables whose effects vary with time, each with the df of its spline: ``{"stage": 2}``.
    until : float, optional
        End the follow-up at this year.
    reference : dict, optional
        The reference level of a column, if not its first.
    weights, missing, subset, survey
        As for `RelSurv`.

    Notes
    -----
    The hazard is ``h*(t) + lambda(t | x)``, with h* from the life table. In bands,
    ``log lambda = g(band) + x'b``. Otherwise the log cumulative excess hazard is
    ``s(log t) + x'b``, with s a restricted cubic spline whose knots lie at centiles of the log
    times of death.

    References
    ----------
    Estève, Benhamou, Croasdale and Raymond (1990), Statistics in Medicine 9, 529-538.

    Nelson, Lambert, Squire and Jones (2007), Statistics in Medicine 26, 5486-5498.

    Andersson, Dickman, Eloranta, Lambe and Lambert (2013), Statistics in Medicine 32, 5286-5300.

    Examples
    --------
    >>> from riskformula import ExcessHazard, LifeTable, datasets
    >>> table = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    >>> result = ExcessHazard(
    ...     "Surv(futime, death) ~ sex", datasets.load("flchain"), subset="high_flc == 1",
    ...     lifetable=table, date="sample_yr", age="age", time_unit="days", df=2, until=10,
    ... ).fit()
    >>> result.net_survival(times=[5])["estimate"].round(2).tolist()
    [0.81]
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        lifetable: LifeTable | str | os.PathLike[str],
        date: str,
        time_unit: str,
        age: str | None = None,
        birth: str | None = None,
        match: Mapping[str, str] | None = None,
        period: tuple[Any, Any] | None = None,
        df: int = 5,
        knots: Sequence[float] | None = None,
        bands: Sequence[float] | None = None,
        time_varying: Mapping[str, int] | None = None,
        until: float | None = None,
        reference: Mapping[str, Any] | None = None,
        weights: str | None = None,
        missing: str = "drop",
        subset: Any = None,
        survey: Survey | None = None,
    ) -> None:
        self._begin(ExcessHazard, locals())
        specification = Specification.of(df, knots, bands, time_varying, until)
        with recording(self._warnings):
            table, source = life_table(lifetable), self._table_of(data)
            self._warnings += [text for text in table._warnings if text not in self._warnings]
            self._linkage = Linkage(table, date, time_unit, age, birth, match, period)
            frame = self._read(
                formula, data, source=source, weights=weights, missing=missing, subset=subset,
                reference=reference, survey=survey, extra=self._linkage.columns(source.columns),
            )  # fmt: skip
            if frame.formula.strata:
                raise RiskformulaError(
                    "ExcessHazard takes no strata(). For a baseline of its own in each level, "
                    "write the variable as a term, and name it in time_varying=."
                )
            self._prepare(specification)

    def _prepare(self, specification: Specification) -> None:
        frame, end = self._frame, specification.end
        linked = self._linkage.read(frame, "ExcessHazard")
        everyone = linked.patients.followed
        dead = everyone.dead & (everyone.exit <= end)
        everyone = replace(everyone, exit=everyone.exit.clip(max=end), dead=dead)
        if not (dead := dead & everyone.ever_at_risk).any():
            raise RiskformulaError(f"No one dies ({linked.event}) in the follow-up used.")
        self._design, self._cohort = Design(frame, baseline=True), everyone
        self._changing = linked.split.changing()
        fitting.require_deaths(self._design, dead)

        # Those censored at time 0 tell the likelihood nothing, and a death then has no log time.
        self._rows = rows = np.flatnonzero(everyone.ever_at_risk & (dead | (everyone.exit > 0)))
        cohort, self._rates = everyone.take(rows), linked.rates
        at_once = (cohort.exit == 0) & (specification.bands is None)
        self._records = Records(
            with_intercept(self._design.matrix()[rows]),
            cohort.entry.clip(0),
            np.where(at_once, 0.5 / DAYS_PER_YEAR, cohort.exit),
            cohort.dead.astype(float),
            expected.hazard_at_exit(cohort, linked.rates),
        )
        self._expected = expected.expected_deaths(cohort, linked.rates)
        self._baseline = specification.baseline(self._design, self._records, frame.weights[rows])
        self._facts = summary.facts(frame, linked, everyone, self._baseline, end)
        if number := frame.weights[rows] @ at_once:
            self._facts.append(("Deaths at time 0", f"{count(number, 'death')}, at half a day"))

    @over_imputations
    def fit(self, cov_type: str | None = None, groups: str | None = None) -> ExcessResult:
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "cluster"}, optional
            By default the inverse of the observed information, and with `groups` "cluster".
        groups : str, optional
            The column of clusters, such as hospitals.

        Returns
        -------
        ExcessResult
        """
        with recording(list(self._warnings)) as warnings:
            sampling = self._sampling(cov_type, groups)
            fit = fitting.fit(
                self._baseline, self._records, sampling.take(self._rows), self._expected
            )
        facts, changing = dict(self._facts), self._changing
        if "Time scale" in facts and sampling.subjects is not None:
            with silenced():  # The groups tell which rows may be one patient's.
                linked = self._linkage.read(self._frame, "ExcessHazard", groups=sampling.subjects)
            facts["Time scale"], changing = linked.facts["Time scale"], linked.split.changing()
        rows = np.flatnonzero(self._cohort.ever_at_risk)
        patients = Patients(
            self._design,
            self._linkage,
            rows,
            self._cohort.take(rows),
            sampling.weights[rows],
            changing,
        )
        result = ExcessResult(fit, patients, [*facts.items(), *sampling.facts()], warnings)
        call = call_text(f"{self._call}.fit", cov_type=cov_type, groups=groups)
        return result._made_by(call, self._inputs)
