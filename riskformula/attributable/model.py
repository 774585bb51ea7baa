"""The AttributableRisk model: what the user types, checked and estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from riskformula.attributable import checks, exposures
from riskformula.attributable import scenario as scenarios
from riskformula.attributable.measures import NAMES, Measure
from riskformula.attributable.regressions import adjustment, regression_result
from riskformula.attributable.results import AttributableResult, CountedAttributableResult, Study
from riskformula.attributable.standardised import Standardised
from riskformula.attributable.stratified import Stratified
from riskformula.counts.estimand import Counted
from riskformula.errors import RiskformulaError, choose, label, recording
from riskformula.formula.cells import CellCounts
from riskformula.formula.design import Design
from riskformula.formula.outcome import binary_outcome, require_events
from riskformula.inference import clusters
from riskformula.inference.model import Model, over_imputations
from riskformula.inference.resampling import settled_seed, whole_number
from riskformula.inference.sampling import Sampling
from riskformula.inference.survey import Survey
from riskformula.misclassification import Misclassification
from riskformula.regression.model import RegressionModel, choose_family, read_outcome
from riskformula.reporting.calls import call_text
from riskformula.reporting.document import whole

_MOST_ORDERS = 10_000
_MOST_COUNTED_EXPOSURES = 10


class AttributableRisk(Model):
    """The population attributable fraction (PAF): the share of cases due to exposures.

    Parameters
    ----------
    formula : str
        ``"d ~ e"`` and ``"d ~ e + strata(c)"`` are model-free. Any other formula is a
        regression, which is standardised: Cox's with ``Surv()``, Poisson's with ``offset()``, and
        otherwise logistic. It is run as code.
    data : DataFrame, path or Imputations
        A pandas or polars frame, or a file that `read_table` opens. It is never changed.
    exposure : str or list, optional
        The exposures' columns; by default the first variable on the right. For a partial risk,
        an inner list is a group that every order of removal keeps together.
    measure : str
        ``"adjusted"`` (each exposure removed alone), ``"joint"``, ``"sequential"``, ``"extra"``,
        ``"partial"``, ``"prevented"`` or ``"preventable"``.
    design : {"cohort", "case-control"}
        A cross-sectional study counts as a cohort.
    ordered : bool
        For a partial risk: remove the groups only in the order given.
    reference : dict, optional
        An exposure's unexposed level or value, if not its first or lowest.
    weights : str, optional
        A column of frequencies.
    misclassification : Misclassification, optional
        Errors to correct for, in a model-free formula with one exposure.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.
    subset : str or array of bool, optional
        The rows to analyse, as in ``"age >= 40 & sex == 'female'"``. A missing value is False.
    ties : {"efron", "breslow"}
        How the Cox model, and its baseline hazard, treat tied events.
    scenario : dict, optional
        New values in place of removal, as in ``{"bmi": "pmin(bmi, 25)"}``: each an expression of
        the observed data, or one value. Its columns are the default exposures.
    matched : str, optional
        The column of matched sets in a case-control study, for conditional logistic regression.
    survey : Survey, optional
        Sampling weights, with any strata and clusters, or replicate weights.

    Notes
    -----
    The population attributable fraction (PAF) is ``1 - P(D | exposure removed) / P(D)``. From a
    Cox model both are fitted risks by a time, which ``summary_frame(times=...)`` chooses.

    References
    ----------
    Vogel (2002), dissertation on the effects of misclassification on the attributable risk.

    Bruzzi, Green, Byar, Brinton and Schairer (1985), Am J Epidemiol 122, 904-914.

    Eide and Gefeller (1995), J Clin Epidemiol 48, 645-655.

    Chen, Lin and Zeng (2010), Biometrika 97, 713-726.

    Examples
    --------
    >>> from riskformula import AttributableRisk, datasets
    >>> cohort = datasets.load("vogel_cohort")
    >>> result = AttributableRisk("disease ~ exposed + strata(stratum)", cohort, weights="n").fit()
    >>> result.estimate.round(2).to_dict()
    {'exposed': 0.24}
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        exposure: str | Sequence[str | Sequence[str]] | None = None,
        measure: str = "adjusted",
        design: str = "cohort",
        ordered: bool = False,
        reference: Mapping[str, Any] | None = None,
        weights: str | None = None,
        misclassification: Misclassification | None = None,
        missing: str = "drop",
        subset: Any = None,
        ties: str = "efron",
        scenario: Mapping[str, Any] | None = None,
        matched: str | None = None,
        survey: Survey | None = None,
    ) -> None:
        self._begin(AttributableRisk, locals())
        choose("measure=", measure, NAMES)
        choose("design=", design, ("cohort", "cross-sectional", "case-control"))
        checks.require_case_control(design, matched)
        self._kind, self._errors = design, misclassification
        with recording(self._warnings):
            frame = self._read(
                formula,
                data,
                weights=weights,
                missing=missing,
                reference=reference,
                subset=subset,
                survey=survey,
                fractional_weights=True,
                matched=matched,
            )
            checks.require_design(frame, design)
            self._changes = scenarios.read(scenario, frame, self._source, survey is not None)
            if exposure is None and self._changes:
                exposure = list(self._changes)
            self._names, groups = exposures.named(frame, exposure, measure, ordered)
            scenarios.check_use(self._changes, self._names, measure)
            self._measure = Measure(measure, groups, bool(ordered))
            followed = frame.formula.outcome_kind == "Surv" or bool(frame.formula.offsets)
            family = "poisson" if frame.formula.offsets else "binomial"
            family = "cox" if frame.formula.outcome_kind == "Surv" else family
            self._family = choose_family(frame, family, None, ties)
            if exposure is None:
                checks.warn_of_lone_exposure(frame, measure, self._names[0])
            self._parts = None
            if followed or self._changes or matched is not None:
                self._outcome = read_outcome(frame, self._family)
                checks.require_terms_only(frame, self._names)
                checks.refuse_sets_as_cox_strata(frame, self._outcome)
            else:
                self._outcome = binary_outcome(frame)
                require_events(self._outcome, and_others=True)
                with checks.explaining_matched_sets(frame, self._outcome):
                    self._parts = exposures.counted_parts(frame, self._names)
            if self._parts is None and exposure is None:
                exposures.require_one_column(frame, self._names[0])
            if self._parts is None and misclassification is not None:
                raise RiskformulaError(
                    "A correction needs a model-free formula, such as 'disease ~ exposure + "
                    f"strata(covariate)'; {frame.formula.text!r} is a regression."
                )
            if self._parts is not None and len(self._parts) > _MOST_COUNTED_EXPOSURES:
                raise RiskformulaError(
                    f"strata() takes at most {_MOST_COUNTED_EXPOSURES} exposures. Write factor() "
                    "for a regression."
                )

    @over_imputations
    def fit(
        self,
        cov_type: str | None = None,
        groups: str | None = None,
        *,
        n_orders: int = 400,
        seed: int | None = None,
    ) -> AttributableResult:
        """Estimate the measure.

        Parameters
        ----------
        cov_type : {"cluster"}, optional
            Implied by `groups`.
        groups : str, optional
            The column that names each row's cluster. Every interval then allows for clustering.
        n_orders : int
            The orders of removal that are sampled for a partial risk of more than 15 exposures.
        seed : int, optional
            For that sample. Without it one is drawn, and the summary gives it.

        Returns
        -------
        AttributableResult
        """
        measure = replace(
            self._measure,
            n_orders=whole_number("n_orders", n_orders, 4, _MOST_ORDERS) // 2 * 2,
            seed=settled_seed(seed),
        )
        with recording(list(self._warnings)) as warnings:
            sampling = self._sampling(cov_type, groups)
            estimate = self._standardised if self._parts is None else self._stratified
            result = estimate(measure, sampling, warnings)
        sample = {"n_orders": measure.n_orders, "seed": measure.seed} if measure.is_sampled else {}
        call = call_text(f"{self._call}.fit", cov_type=cov_type, groups=groups, **sample)
        return result._made_by(call, self._inputs, sample.get("seed"))

    def _stratified(
        self, measure: Measure, sampling: Sampling, warnings: list[str]
    ) -> AttributableResult:
        cells, case_control = (
            CellCounts.of(self._frame, self._parts or []),
            self._kind == "case-control",
        )
        clusters.check_levels(sampling, cells.names, cells.factors)
        pairs = list(zip(cells.names, cells.factors, strict=True))
        targets = [
            exposures.target_level(name, len(f.levels), f.reference, measure.name)
            for name, f in pairs
        ]
        statistic = Stratified(measure, measure.plan(), targets, case_control)
        counted = Counted(
            cells,
            sampling,
            statistic,
            self._errors,
            case_control,
            Standardised.scale,
            Standardised.failure,
        )
        with checks.explaining_matched_sets(self._frame, self._outcome):
            statistic.require_unexposed(cells, counted.counts)
        checks.warn_of_matched_strata(self._frame, self._outcome, case_control)
        how = "none (crude)"
        if cells.strata is not None:
            how = f"{len(cells.strata):,} strata of {', '.join(cells.strata.names)}, model-free"
        levels = [
            f"{name} = {label(f.levels[t])}" for (name, f), t in zip(pairs, targets, strict=True)
        ]
        return CountedAttributableResult(
            self._study(measure, sampling, cells.names, levels, how), counted, warnings
        )

    def _standardised(
        self, measure: Measure, sampling: Sampling, warnings: list[str]
    ) -> AttributableResult:
        design = Design(self._frame, baseline=self._family.has_baseline)
        clusters.check_columns(sampling, self._frame, self._names)
        points = {
            name: (change.text, change.values)
            if (change := self._changes.get(name))
            else exposures.target_value(design, name, measure.name)
            for name in self._names
        }
        targets = {name: value for name, (_, value) in points.items()}
        model = RegressionModel(design, self._family, self._outcome)
        levels = [f"{name} = {text}" for name, (text, _) in points.items()]
        case_control = self._kind == "case-control"
        study = self._study(measure, sampling, self._names, levels, adjustment(model, case_control))
        return regression_result(study, model, sampling, targets, case_control, warnings)

    def _study(
        self,
        measure: Measure,
        sampling: Sampling,
        names: list[str],
        levels: list[str],
        how: str,
    ) -> Study:
        subjects, outcome = self._outcome.weights.sum(), self._outcome
        rare = " (odds ratios stand for risk ratios, as for a rare disease)"
        facts = [
            ("Formula", self._frame.formula.text),
            ("Design", self._kind + rare * (self._kind == "case-control")),
            ("Event", f"{outcome.meaning}; {whole(outcome.events)} cases"),
            ("Scenario" if self._changes else "Everyone set to", "; ".join(levels)),
            ("Adjustment", how),
        ]
        if len(set(measure.groups)) > 1:
            groups = pd.Series(names).groupby(list(measure.groups)).agg(", ".join)
            facts.append(
                ("Groups", (", then " if measure.ordered else " and ").join("{" + groups + "}"))
            )
        if measure.is_sampled:
            facts.append(("Orders", f"{measure.n_orders:,} sampled, seed {measure.seed}"))
        unit = "Rows" if outcome.start is not None or self._family.name == "poisson" else "Subjects"
        facts += [(unit, whole(subjects)), ("Rows dropped", self._frame.dropped)]
        # Under a "model-based" fit the fraction's own variance still comes from influence values.
        facts += [f for f in sampling.facts() if not (sampling.model_based and f[0] == "Variance")]
        index = pd.Index([" + ".join(names)] if measure.name == "joint" else names, name="exposure")
        settings = {f"target of {n}": text for n, text in zip(names, levels, strict=True)}
        if measure.name == "sequential":
            settings["order of removal"] = ", ".join(names)
        scenario = bool(self._changes)
        return Study(measure, index, round(subjects), facts, scenario, settings=settings)
