"""The RAP's jackknife and bootstrap intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, warn
from riskformula.intervals import replicates
from riskformula.intervals.resampling import Resampling, whole_number
from riskformula.intervals.wald import limits, quantile
from riskformula.rap.fitted import Estimand
from riskformula.rap.intervals import gradient
from riskformula.regression.fit import Regression, undetermined
from riskformula.regression.newton import Maxima
from riskformula.regression.subjects import Bootstrap, Jackknife, ParametricBootstrap, Subjects

MOST_JACKKNIFE_REFITS = 50_000
_MOST_SUBJECTS_TO_GROUP = 100_000_000
Interval = tuple[dict[str, Floats], dict[str, Any]]  # the columns, and how they were made


@dataclass
class _Refits:
    """Each sample's coefficients, followed by a 1 for each row whose RAP they determine."""

    refit: Callable[[range, np.random.Generator], Maxima]
    basis: Floats
    rows: Floats

    def __call__(self, items: range, rng: np.random.Generator) -> Floats:
        found = self.refit(items, rng)
        open_ = undetermined(self.rows @ self.basis, found.flat).reshape(len(items), 2, -1)
        usable = found.converged[:, None] & ~open_.any(axis=1)
        return np.hstack([np.where(found.converged[:, None], found.beta, 0) @ self.basis.T, usable])


class Resampler:
    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._last: tuple[Any, Floats] | None = None  # Sister methods share their refits.

    @cached_property
    def subjects(self) -> Subjects:
        return Subjects(self.regression)

    def _values(
        self, estimand: Estimand, refit: Any, options: Resampling, total: int, key: Any
    ) -> Floats:
        rows = np.vstack([estimand.numerator, estimand.denominator])
        key = (key, total, rows.tobytes())
        if self._last is None or self._last[0] != key:
            job = _Refits(refit, self.regression.basis, rows)
            params, usable = np.hsplit(
                options.run(job, self.subjects.batch, total), [rows.shape[1]]
            )
            self._last = key, np.where(usable > 0, estimand.values(params), np.nan)
        return self._last[1]

    def bootstrap(
        self, estimand: Estimand, method: str, alpha: float, options: Resampling
    ) -> Interval:
        parametric = method == "bootstrap-parametric"
        refit = ParametricBootstrap(self.regression) if parametric else Bootstrap(self.subjects)
        values = self._values(
            estimand, refit, options, options.n_resamples, (parametric, options.seed)
        )
        failed = replicates.report_failures(values, "separation, an empty level or no convergence")
        acceleration = None
        if method == "bootstrap-bca":
            subjects, regression = self.subjects, self.regression
            slopes = regression.inverse_information @ (gradient(estimand) @ regression.basis).T
            influence = subjects.per_unit(subjects.refit.row_scores @ slopes)
            acceleration = replicates.acceleration(influence, subjects.sizes)
        found = replicates.bootstrap_limits(values, alpha, estimand.estimate, acceleration)
        return dict(zip(("std_err", "lower", "upper"), found, strict=True)), options.record(failed)

    def jackknife(
        self, estimand: Estimand, method: str, alpha: float, options: Resampling, groups: int | None
    ) -> Interval:
        sizes, refit, record = self.subjects.sizes, Jackknife(self.subjects), {}
        if groups is not None:
            if sizes.sum() > _MOST_SUBJECTS_TO_GROUP:
                raise RiskformulaError("The grouped jackknife takes at most 100 million subjects.")
            most = min(sizes.sum(), MOST_JACKKNIFE_REFITS)
            refit.groups = whole_number("jackknife_groups", groups, 2, int(most))
            kinds = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes.astype(np.intp))
            refit.shuffled = np.random.default_rng(options.seed).permutation(kinds)
            sizes, record = np.ones(groups), {"groups": groups, "seed": options.seed}
        elif len(sizes) > MOST_JACKKNIFE_REFITS:
            raise RiskformulaError(
                f"The exact jackknife needs {len(sizes):,} refits, and its time grows with their "
                f"square; the limit is {MOST_JACKKNIFE_REFITS:,}. Give jackknife_groups=500, or "
                "use the bootstrap."
            )
        values = self._values(estimand, refit, options, len(sizes), ("jackknife", *record.values()))
        if (failed := ~np.isfinite(values).all(axis=1)).any():
            warn(
                f"{failed.sum():,} of {len(values):,} jackknife refits failed or gave no finite "
                "RAP, so the rows concerned have no jackknife interval. Use 'fieller' or 'profile'."
            )
        centre, std_err = replicates.jackknife_moments(estimand.estimate, values, sizes)
        q = quantile(alpha, sizes.sum() - 1 if method == "jackknife-t" else None)
        lower, upper = limits(centre, std_err, q)
        columns = {"std_err": std_err, "lower": lower, "upper": upper, "jackknife_estimate": centre}
        return columns, record
