"""Which regression or estimator a formula and a measure call for, checked and fitted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, choose, shown, warn
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import is_count
from riskformula.inference import clusters
from riskformula.inference.sampling import Sampling
from riskformula.ratio.adjusted.kaplan_meier import KaplanMeierResult
from riskformula.ratio.adjusted.results import AdjustedResult, ModelRatioResult
from riskformula.ratio.adjusted.risk_results import StandardisedResult
from riskformula.regression import checks, risk_checks
from riskformula.regression.contrasts import Contrasts
from riskformula.regression.exposures import find_exposures
from riskformula.regression.model import RegressionModel, choose_family, read_outcome

MARGINAL = ("risk", "difference")
MEASURES = (*MARGINAL, "odds", "rate", "hazard")
_FAMILIES = {"rate": "poisson", "hazard": "cox"}
_MOST_GROUPS = 100


def is_called_for(frame: ModelFrame, measure: str, *arguments: Any) -> bool:
    """Whether the formula, or one of the `arguments` that only a model takes, is beyond counts."""
    timed = frame.formula.outcome_kind == "Surv" or measure == "hazard"
    return timed or len(frame.formula.parts) > 1 or any(a is not None for a in arguments)


class Adjusted:
    def __init__(
        self,
        frame: ModelFrame,
        measure: str,
        exposure: Any,
        contrast: Mapping[str, Any] | None,
        ties: str,
    ) -> None:
        _check_measure(frame, measure)
        self.frame, self.measure, formula = frame, measure, frame.formula
        timed = formula.outcome_kind == "Surv"
        name = "cox" if timed else None if frame.matched else _FAMILIES.get(measure, "binomial")
        self.family = choose_family(frame, name, None, ties)
        exposures = find_exposures(frame, exposure)
        if not exposures:
            raise RiskformulaError(f"{formula.text!r} has no exposure. Write outcome ~ exposure.")
        alone = len(formula.parts) == 1 and not (formula.strata or formula.offsets or contrast)
        self.model: RegressionModel | None = None
        if timed and alone and measure in MARGINAL:
            (part,) = formula.parts.values()
            self.outcome, self.group = read_outcome(frame, self.family), frame.factor(part)
            _check_groups(part.text, len(self.group.levels))
            return
        self.model = RegressionModel.of(frame, self.family)
        self.contrasts = Contrasts(self.model.design, exposures, contrast)
        if measure in MARGINAL:
            _require_two_values(self.contrasts)
            stop = self.model.outcome.stop
            if stop is not None and formula.strata and np.ptp(stop) == 0:
                raise RiskformulaError(
                    "With one time for all, strata() are matched sets: a case-control design, "
                    "which tells nothing of risks. Give matched= and measure='odds'."
                )

    def fit(self, sampling: Sampling, warnings: list[str]) -> AdjustedResult:
        """`sampling` is that of the frame's rows."""
        frame, model = self.frame, self.model
        if self.measure in MARGINAL and sampling.model_based and sampling.members is not None:
            raise RiskformulaError("cov_type='nonrobust' ignores groups=. Use cov_type='cluster'.")
        if model is None:
            outcome, (part,) = self.outcome, frame.formula.parts.values()
            clusters.check_levels(sampling, [part.text], [self.group])
            entries = sampling.take(outcome.rows, outcome.weights)
            entries = replace(entries, no_units=checks.why_no_units(self.family, outcome, False))
            risk_checks.warn_of_recurrence(outcome, entries)
            risk_checks.warn_of_late_strata(outcome, self.group.codes[outcome.rows], "group")
            risk_checks.outside_subcohort(outcome, entries)  # It warns of wrong weights.
            return KaplanMeierResult(frame, outcome, self.group, entries, self.measure, warnings)
        clusters.check_columns(sampling, frame, self.contrasts.exposures)
        fit = model.fit(model.entries(sampling), self.contrasts.exposures)
        if self.measure not in MARGINAL:
            return ModelRatioResult(fit, self.contrasts, self.measure, warnings)
        return StandardisedResult(fit, self.contrasts, self.measure, warnings)


def _check_measure(frame: ModelFrame, measure: str) -> None:
    choose("measure=", measure, MEASURES)
    formula = frame.formula
    if frame.matched:
        if measure != "odds":
            raise RiskformulaError(
                f"Matched sets are a case-control design, which tells nothing of risks or rates, "
                f"so measure={measure!r} does not apply. Give measure='odds' (--measure odds)."
            )
    elif formula.outcome_kind == "Surv":
        if measure not in (*MARGINAL, "hazard"):
            raise RiskformulaError(
                f"measure={measure!r} does not fit Surv(). Use 'hazard', or 'risk' or 'difference' "
                "at given times. For rates, write events ~ exposure + offset(log(time))."
            )
    elif measure == "hazard":
        raise RiskformulaError("measure='hazard' needs follow-up: Surv(time, event) ~ exposure.")
    elif measure == "rate" and not formula.offsets:
        raise RiskformulaError(
            "measure='rate' needs the person-time: events ~ exposure + offset(log(time))."
        )
    elif measure != "rate" and formula.outcome_kind == "column":
        if formula.offsets and measure in MARGINAL:
            raise RiskformulaError(
                f"measure={measure!r} takes subjects, not an offset() of person-time. Give "
                "measure='rate' (--measure rate), or write Surv(time, event)."
            )
        if formula.offsets and is_count(frame):
            raise RiskformulaError("Counts of events have no odds. Give measure='rate'.")
    if measure == "odds" and formula.offsets and "log" in formula.offsets[0].text:
        warn("The offset enters the log odds. If it is person-time, give measure='rate'.")


def _check_groups(name: str, levels: int) -> None:
    if levels == 1:
        raise RiskformulaError(f"{shown(name)} has one value in the rows used: nothing to compare.")
    if levels > _MOST_GROUPS:
        raise RiskformulaError(
            f"{shown(name)} makes {levels:,} groups; the limit is {_MOST_GROUPS}. Put it into "
            f"bands with cut(), or compare two values through a Cox model with contrast=."
        )


def _require_two_values(contrasts: Contrasts) -> None:
    for name in contrasts.exposures:
        if contrasts.pairs(variable := contrasts.variables[name]) == [None]:
            low, *_, high = variable.quartiles
            raise RiskformulaError(
                f"{shown(name)} is continuous, and a standardised risk sets everyone to one value. "
                f"Give two, as in contrast={{{name!r}: ({low:g}, {high:g})}} (--contrast), or "
                f"write factor({name}) for levels. An odds or hazard ratio can be per unit."
            )
