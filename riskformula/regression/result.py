"""A fitted regression as users read it: coefficients, ratios, baseline hazard and predictions."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.formula.design import Design
from riskformula.formula.factors import Factor
from riskformula.formula.outcome import Outcome
from riskformula.inference.estimate import Estimate
from riskformula.inference.rubin import combine_coefficients
from riskformula.regression.cox import Cox
from riskformula.regression.fit import Regression
from riskformula.regression.fitting import Family
from riskformula.regression.functions import Ratios
from riskformula.regression.subjects import count_subjects


@dataclass
class RegressionResult:
    """`reported` has the coefficients under `names`; `coding` takes them to the design's."""

    design: Design
    family: Family
    outcome: Outcome
    regression: Regression
    names: list[str]
    reported: Estimate
    coding: Floats
    undetermined: Bools
    loglik: float

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.reported.values, self.names).mask(self.undetermined)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(self.reported.std_err, self.names).mask(self.undetermined)

    def cov_params(self) -> pd.DataFrame:
        open_ = self.undetermined | self.undetermined[:, None]
        covariance = np.where(open_, np.nan, self.reported.covariance)
        return pd.DataFrame(covariance, self.names, self.names)

    @cached_property
    def nobs(self) -> int:
        """Subjects; where they are unknown, rows."""
        sampling = self.regression.sampling
        subjects = count_subjects(self.outcome, sampling)
        return round((sampling.frequencies if subjects is None else subjects).sum())

    @cached_property
    def counts_subjects(self) -> bool:
        """Whether `nobs` does. Person-time in groups may be split follow-up, or hospitals'."""
        sampling = self.regression.sampling
        if self.family.name == "poisson" and self.regression.likelihood.offset.any():
            return sampling.groups is None and sampling.no_units is None
        return count_subjects(self.outcome, sampling) is not None

    def combined(self, fits: Sequence["RegressionResult"]) -> tuple["RegressionResult", float]:
        """With the coefficients of all imputations by Rubin's rules; and the complete data's df."""
        df, size = self.regression.sampling.df, self.regression.sampling.frequencies.sum()
        if np.isinf(df):  # as in R's mice
            size = self.outcome.events if self.family.name == "cox" else size
            df = max(size - len(self.regression.beta), 1)
        pooled = combine_coefficients([f.reported for f in fits], [f.names for f in fits], df)
        regression = copy.copy(self.regression)
        regression.coefficients = pooled
        open_ = np.any([fit.undetermined for fit in fits], axis=0)
        return replace(self, regression=regression, reported=pooled, undetermined=open_), df

    def ratios(self, exposed: pd.DataFrame, unexposed: pd.DataFrame) -> Ratios:
        """The ratio of each person in `exposed` to the one beside them in `unexposed`."""
        high, low = (self.design.rows(people, finite=True) for people in (exposed, unexposed))
        return Ratios(self.regression, high - low)

    def baseline_hazard(self) -> pd.Series:
        """The cumulative hazard where all terms are 0, by stratum and event time."""
        regression, cox, frame = self.regression, self.regression.likelihood, self.design.frame
        assert isinstance(cox, Cox)
        rows, sets = self.outcome.rows, cox.sets
        # The likelihood's predictor is centred within each stratum.
        centre = np.zeros(len(frame.strata().levels))
        centre[frame.strata().codes[rows]] = (
            regression.coded @ regression.params + frame.offset()[rows]
        ) - cox.predictor(regression.beta[None])[:, 0]
        steps = cox.hazard_increments(regression.beta[None], cox.observed())[:, 0]
        index = pd.MultiIndex.from_arrays([sets.stratum, sets.times], names=["stratum", "time"])
        return pd.Series(steps * np.exp(-centre[sets.stratum]), index).groupby("stratum").cumsum()

    def predict(self, data: pd.DataFrame, times: Sequence[float] = ()) -> Floats:
        """Each row's risk or expected count; from a Cox model, its risk at each of `times`."""
        frame, formula = self.design.frame, self.design.formula
        offsets: Any = (part.evaluate(data) for part in formula.offsets)
        predictor = self.design.rows(data) @ self.regression.params + sum(offsets)
        if self.family.name != "cox":
            return self.family.link.mean(predictor)
        keys = [Factor.of(part.evaluate(data)).values for part in formula.strata]
        levels, cumulative = frame.strata().levels, np.zeros((len(data), len(times)))
        for stratum, curve in self.baseline_hazard().groupby("stratum"):
            inside = [key == level for key, level in zip(keys, levels[stratum], strict=True)]
            passed = np.searchsorted(curve.index.get_level_values("time"), times, side="right")
            cumulative[np.all(inside, axis=0)] = np.append(0, curve)[passed]
        return -np.expm1(-cumulative * np.exp(predictor)[:, None])
