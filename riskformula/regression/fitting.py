"""From a design and an outcome to a fit, with errors that name the term at fault."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, listing, warn
from riskformula.formula.design import Design
from riskformula.formula.outcome import Outcome
from riskformula.inference.sampling import Sampling
from riskformula.regression.basis import Basis, orthonormal_basis
from riskformula.regression.conditional import Conditional
from riskformula.regression.cox import Cox
from riskformula.regression.fit import Regression
from riskformula.regression.glm import GLM
from riskformula.regression.likelihood import Likelihood, blocks
from riskformula.regression.links import BINOMIAL_LINKS, Link, Poisson
from riskformula.regression.matched_sets import refuse_matching_variables, warn_of_set_dummies
from riskformula.regression.newton import MOST_STEPS, invert, maximise, undetermined
from riskformula.regression.risk_sets import RiskSets


@dataclass(frozen=True)
class Family:
    name: str  # "binomial", "poisson", "cox" or "conditional"
    link_name: str = "log"
    ties: str = "efron"

    @property
    def link(self) -> Link:
        return BINOMIAL_LINKS[self.link_name] if self.name == "binomial" else Poisson()

    @property
    def has_baseline(self) -> bool:
        """Whether a baseline hazard, or each set's own odds, takes the intercept's place."""
        return self.name in ("cox", "conditional")

    def __str__(self) -> str:
        if self.name == "conditional":
            return "Conditional logistic, exact likelihood"
        if self.name == "cox":
            return f"Cox, {self.ties.capitalize()} ties"
        return f"{self.name.capitalize()}, {self.link_name} link"


def build_likelihood(
    matrix: Floats,
    outcome: Outcome,
    family: Family,
    sampling: Sampling,
    offset: Floats,
    strata: Ints,
) -> tuple[Likelihood, Basis]:
    """The likelihood on an orthonormal basis of `matrix`, which has one row per outcome."""
    weights = sampling.weights
    if not family.has_baseline:
        basis = orthonormal_basis(matrix, weights)
        return GLM(matrix @ basis.matrix, outcome.y, weights, offset, family.link), basis
    # The baseline takes up whatever is constant within a stratum or a matched set.
    totals = np.bincount(strata, weights)
    averaging = sparse.csc_array((weights / totals[strata], strata, np.arange(len(strata) + 1)))
    means = averaging @ matrix
    design = matrix - (means[strata] if len(totals) > 1 else means)
    basis = orthonormal_basis(design, weights, np.abs(means).max(axis=0))
    design = design @ basis.matrix
    offset = offset - (averaging @ offset)[strata]
    if outcome.stop is None:
        return Conditional(design, outcome.y, weights, offset, strata, sampling.frequencies), basis
    sets = RiskSets.build(outcome.start, outcome.stop, outcome.y > 0, strata)
    counts = sampling.frequencies if sampling.weighted else None
    return Cox(design, outcome.y, weights, offset, sets, family.ties == "efron", counts), basis


def fit_model(
    design: Design,
    outcome: Outcome,
    family: Family,
    sampling: Sampling,
    essential: list[str],
    offset: Floats | None = None,
    strata: Ints | None = None,
) -> tuple[Regression, Bools]:
    """The fit, and which coefficients it leaves open. None may involve an `essential` column."""
    offset = design.frame.offset() if offset is None else offset
    if strata is None:
        matched = family.name == "conditional"
        strata = design.frame.sets() if matched else design.frame.strata().codes
    matrix, rows = design.matrix(), outcome.rows
    if not np.array_equal(rows, np.arange(len(matrix))):
        matrix = matrix.take(rows, axis=0)
    if family.name == "conditional":
        refuse_matching_variables(design, matrix, strata[rows])
    else:
        warn_of_set_dummies(design, matrix, outcome, family.name)
    likelihood, basis = build_likelihood(
        matrix, outcome, family, sampling, offset[rows], strata[rows]
    )
    guarded = design.columns_with(essential)
    _report_collinearity(design, basis, guarded)
    found = maximise(likelihood, likelihood.observed(), likelihood.start())
    regression = Regression(
        likelihood, sampling, matrix, basis.matrix, found.beta[0], found.flat[0]
    )
    if not found.converged[0] and family.link_name == "log" and family.name == "binomial":
        riskiest = matrix[likelihood.predictor(found.beta).argmax()]
        excess = (riskiest - matrix.mean(axis=0)) * regression.params
        raise RiskformulaError(
            "The log-binomial model did not converge: its fitted risk reaches 1 for some "
            f"subjects, mostly through {design.term_name(int(excess.argmax()))!r}. Use "
            "family='poisson' with cov_type='robust', or link='logit'."
        )
    effects = np.abs(regression.params) * _spread(matrix)
    if not found.converged[0]:
        raise RiskformulaError(
            f"The fit did not converge in {MOST_STEPS} steps. The largest effect is that of "
            f"{design.term_name(int(effects.argmax()))!r}, which may separate the outcome. "
            "Check it for extreme values, simplify the model, or merge sparse levels."
        )
    open_ = undetermined(basis.matrix, regression.flat)
    uninformed = _uninformed(likelihood, basis) if open_.any() else open_
    _report_uninformed(design, uninformed, guarded)
    _report_separation(design, open_ & ~uninformed, guarded, effects)
    open_[list(basis.aliases)] = True
    return regression, open_


def _spread(matrix: Floats) -> Floats:
    """The columns' standard deviations, without a copy of the matrix."""
    mean = matrix.mean(axis=0)
    squares = sum(((matrix[rows] - mean) ** 2).sum(axis=0) for rows in blocks(*matrix.shape))
    return np.sqrt(squares / len(matrix))


def _terms(design: Design, columns: Ints) -> str:
    return listing(dict.fromkeys(design.term_name(column) for column in columns))


def _report_collinearity(design: Design, basis: Basis, guarded: Bools) -> None:
    for column, made_of in basis.aliases.items():
        if made_of.any():
            cause = f"is collinear with {_terms(design, np.flatnonzero(made_of))}"
        elif design.frame.matched is not None:
            cause = "is constant within each matched set, and so collinear with the sets"
        elif design.formula.strata:
            cause = (
                "is constant within each stratum (as a variable matched on is), and so collinear "
                "with the strata"
            )
        else:
            cause = "is constant or empty, and so collinear with the baseline"
        subject = f"The term {design.term_name(column)!r}"
        if design.names[column] != design.term_name(column):
            subject += f" (column {design.names[column]})"
        if guarded[column] or guarded[made_of].any():
            raise RiskformulaError(
                f"{subject} {cause}, so their effects cannot be told apart. Leave one out, or "
                "merge levels that do not occur together."
            )
        warn(f"{subject} {cause}, and was left out.")


def _uninformed(likelihood: Likelihood, basis: Basis) -> Bools:
    """The coefficients on which no risk set bears, even before any has run off to infinity."""
    if not isinstance(likelihood, Cox):
        return np.zeros(len(basis.matrix), dtype=bool)
    information = likelihood.expected_information(likelihood.start())
    return undetermined(basis.matrix, invert(information, likelihood.information_scale)[1])


def _report_uninformed(design: Design, uninformed: Bools, guarded: Bools) -> None:
    if not uninformed.any():
        return
    cause = (
        f"{_terms(design, np.flatnonzero(uninformed))} does not vary among those at risk at any "
        "event, or only in step with other terms, so its effect cannot be estimated"
    )
    if guarded[uninformed].any():
        raise RiskformulaError(f"{cause}. Check the time scale, the entry times and the strata.")
    warn(f"{cause}. The others are not affected.")


def _report_separation(design: Design, open_: Bools, guarded: Bools, effects: Floats) -> None:
    if not open_.any():
        return
    columns = np.flatnonzero(open_)
    columns = columns[np.argsort(-effects[columns])]
    culprits = columns[effects[columns] >= 0.2 * effects[columns[0]]]
    cause = (
        f"Separation: {_terms(design, culprits)} predicts the outcome perfectly in some or all "
        "rows (a level may have no events, or only events)"
    )
    if guarded[open_].any():
        raise RiskformulaError(
            f"{cause}, so the effect of {_terms(design, columns[guarded[columns]])} has no finite "
            "estimate. Merge sparse levels, or leave the term out."
        )
    warn(f"{cause}. Its coefficients have no finite estimate; the others are not affected.")
