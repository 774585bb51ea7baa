"""Maximise the likelihood, and say what the data leave open."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, listing, shown, warn
from riskformula.excess.baseline import Baseline, Records, Spline
from riskformula.excess.likelihood import ExcessLikelihood, on_basis
from riskformula.formula.design import Design
from riskformula.inference.sampling import Sampling
from riskformula.regression.basis import orthonormal_basis
from riskformula.regression.fit import Regression
from riskformula.regression.newton import MOST_STEPS, maximise, undetermined

_PATTERNS_TO_CHECK = 500
_PILOT_STRIDE, _PILOT_DEATHS = 13, 20_000  # Every 13th row, once there are so many deaths.
_PILOT_INFORMATION = 10  # in deaths, that a pilot fit needs in every direction


@dataclass
class Fit:
    regression: Regression
    baseline: Baseline
    records: Records
    undetermined: Bools


def require_deaths(design: Design, dead: Bools) -> None:
    """In each level of a factor, and of a column with two values. `dead` is for all rows."""
    for key, part in design.formula.parts.items():
        if not design.is_categorical(key):
            flat = np.asarray(design.frame.values(part))
            if flat.ndim > 1 or not ((flat == flat.min()) | (flat == flat.max())).all():
                continue
        factor = design.frame.factor(part)
        if (none := np.bincount(factor.codes, dead, len(factor.levels)) == 0).any():
            raise RiskformulaError(
                f"No one with {part.text} = {listing(np.array(factor.levels, object)[none])} dies "
                "in the follow-up used, so that level has no excess hazard ratio. Merge it with "
                "another, or leave it out with subset=."
            )


def fit(baseline: Baseline, records: Records, sampling: Sampling, expected: Floats) -> Fit:
    """`expected` are each row's expected deaths."""
    weights = sampling.weights
    observed, surplus = weights @ records.dead, weights @ (records.dead - expected)
    if surplus <= 0:
        raise RiskformulaError(
            f"There is no excess mortality to model: {observed:,.0f} deaths against "
            f"{observed - surplus:,.1f} expected from the life table. Check the life table and "
            "time_unit. RelSurv describes survival above the population's."
        )
    if surplus < 3 * np.sqrt(observed):
        warn(
            f"The excess mortality is near zero: {observed:,.0f} deaths against "
            f"{observed - surplus:,.1f} expected. Ratios of such hazards mean little, and their "
            "intervals are unreliable."
        )
    matrix = baseline.design(records.people, records.exit)
    basis = orthonormal_basis(matrix, weights)
    if basis.aliases:
        column, made_of = next(iter(basis.aliases.items()))
        others = listing(np.array(baseline.names)[made_of]) or "the baseline"
        raise RiskformulaError(
            f"{shown(baseline.names[column])} is collinear with {others}, so their effects cannot "
            "be told apart. Leave one out, or merge levels that do not occur together."
        )
    design = on_basis(matrix, basis.matrix)
    likelihood = ExcessLikelihood.of(baseline, records, basis.matrix, design, weights)
    start = np.zeros(len(baseline.names))  # a constant hazard that gives the surplus of deaths
    start[0] = np.log(surplus / (weights @ (records.exit - records.entry)))
    start[baseline.shape[0] : baseline.shape[0] + 1] = isinstance(baseline, Spline)
    start = np.linalg.solve(basis.matrix, start).astype(float)
    found = maximise(likelihood, likelihood.observed(), _improved(likelihood, start))
    if not found.converged[0]:
        raise RiskformulaError(
            f"The fit did not converge in {MOST_STEPS} steps. The excess hazard may be near zero "
            "in some group or late in the follow-up. Lower df or time_varying, end the follow-up "
            "sooner with until=, or merge levels."
        )
    regression = Regression(
        likelihood, sampling, matrix, basis.matrix, found.beta[0], found.flat[0]
    )
    if (open_ := undetermined(basis.matrix, regression.flat)).any():
        warn(
            "Some level or stretch of time has no excess mortality: no more deaths than expected. "
            f"So {listing(np.array(baseline.names)[open_])} has no finite estimate. Merge it with "
            "another level or band. Predictions take its excess hazard as 0."
        )
    if isinstance(baseline, Spline):
        _warn_of_negative_hazard(baseline, records, regression.params)
    return Fit(regression, baseline, records, open_)


@np.errstate(all="ignore")
def _improved(likelihood: ExcessLikelihood, start: Floats) -> Floats:
    """A pilot fit to some of the rows spares a large cohort half of Newton's steps."""
    if len(likelihood.deaths) < _PILOT_DEATHS:
        return start
    pilot = likelihood.take(np.arange(0, len(likelihood.y), _PILOT_STRIDE))
    found = maximise(pilot, pilot.observed(), start)
    information = np.nan_to_num(pilot.negative_hessian(found.beta[0], pilot.weights))
    # A coefficient that has drifted far would look undetermined to the whole fit too.
    determined = np.linalg.eigvalsh(information)[0] > _PILOT_INFORMATION * pilot.weights.mean()
    if not (found.converged[0] and determined):
        return start
    possible = np.isfinite(likelihood.loglik(found.beta, likelihood.observed())[0])
    return found.beta[0] if possible else start


def _warn_of_negative_hazard(baseline: Spline, records: Records, params: Floats) -> None:
    moving = [0, *baseline.varying]
    spread = records.people[:: len(records.exit) // _PATTERNS_TO_CHECK + 1, moving]
    ends = [f(records.people[:, moving], axis=0) for f in (np.argmin, np.argmax)]
    people = np.vstack([spread, records.people[np.concatenate(ends)][:, moving]])
    times = np.geomspace(np.exp(baseline.knots[0]), records.exit.max(), 400)
    slopes = people @ baseline.table(params)[moving] @ baseline.columns(times, derivative=True).T
    if len(negative := times[(slopes < 0).any(axis=0)]):
        warn(
            f"The fitted excess hazard falls below zero{' for some patients' * (len(moving) > 1)} "
            f"between {negative[0]:.3g} and {negative[-1]:.3g} years, where net survival rises and "
            "ratios mean nothing. Lower df, or end the follow-up sooner with until=."
        )
