"""From a design and an outcome to a fit, with errors that name the term at fault."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, listing, warn
from riskformula.formula.compact import CompactMatrix, Matrix
from riskformula.formula.design import Design
from riskformula.formula.outcome import Outcome
from riskformula.inference.sampling import Sampling, merging
from riskformula.regression.basis import Basis, compact_basis, orthonormal_basis
from riskformula.regression.conditional import Conditional
from riskformula.regression.cox import Cox
from riskformula.regression.fit import Regression
from riskformula.regression.glm import GLM
from riskformula.regression.likelihood import Likelihood, blocks
from riskformula.regression.links import BINOMIAL_LINKS, Link, Poisson
from riskformula.regression.matched_sets import refuse_matching_variables, warn_of_set_dummies
from riskformula.regression.newton import MOST_STEPS, Maxima, invert, maximise, undetermined
from riskformula.regression.quasi_newton import quasi_newton
from riskformula.regression.risk_sets import RiskSets

LEAST_COMPACT_CELLS = 2**20  # A smaller design matrix is quicker to form than to avoid.
_MOST_GRADIENT_STEPS = 150
_SMALL_GRADIENT = 1e-8  # per event; a step far past the maximum leaves a larger one
_NEGLIGIBLE = 1e-14  # the squared length of a step, in standard errors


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
    matrix: Matrix,
    outcome: Outcome,
    family: Family,
    sampling: Sampling,
    offset: Floats,
    strata: Ints,
) -> tuple[Likelihood, Basis]:
    """The likelihood on an orthonormal basis of `matrix`, which has one row per outcome."""
    weights = sampling.weights
    compact = None
    if isinstance(matrix, CompactMatrix):
        compact = compact_basis(matrix, weights, strata if family.has_baseline else None)
    if not family.has_baseline:
        design, basis = compact or _on_basis(np.asarray(matrix), weights)
        return GLM(design, outcome.y, weights, offset, family.link), basis
    # The baseline takes up whatever is constant within a stratum or a matched set.
    totals = np.bincount(strata, weights)
    averaging = merging(strata, values=weights / totals[strata])
    if compact:
        design, basis = compact
    else:
        centred = np.asarray(matrix)
        means = averaging @ centred
        centred = centred - (means[strata] if len(totals) > 1 else means)
        design, basis = _on_basis(centred, weights, np.abs(means).max(axis=0))
    offset = offset - (averaging @ offset)[strata]
    if outcome.stop is None:
        design = np.asarray(design)
        return Conditional(design, outcome.y, weights, offset, strata, sampling.frequencies), basis
    sets = RiskSets.build(outcome.start, outcome.stop, outcome.y > 0, strata)
    counts = sampling.frequencies if sampling.weighted else None
    return Cox(design, outcome.y, weights, offset, sets, family.ties == "efron", counts), basis


def _on_basis(
    matrix: Floats, weights: Floats, scales: Floats | None = None
) -> tuple[Matrix, Basis]:
    basis = orthonormal_basis(matrix, weights, scales)
    return matrix @ basis.matrix, basis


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
    rows = outcome.rows
    matrix = _coded(design, rows, family)
    if family.name == "conditional":
        refuse_matching_variables(design, np.asarray(matrix), strata[rows])
    else:
        warn_of_set_dummies(design, matrix, outcome, family.name)
    likelihood, basis = build_likelihood(
        matrix, outcome, family, sampling, offset[rows], strata[rows]
    )
    guarded = design.columns_with(essential)
    _report_collinearity(design, basis, guarded)
    found, information = _maximum(likelihood)
    regression = Regression(
        likelihood, sampling, matrix, basis.matrix, found.beta[0], found.flat[0], information
    )
    if not found.converged[0] and family.link_name == "log" and family.name == "binomial":
        riskiest = regression.matrix[likelihood.predictor(found.beta).argmax()]
        excess = (riskiest - regression.matrix.mean(axis=0)) * regression.params
        raise RiskformulaError(
            "The log-binomial model did not converge: its fitted risk reaches 1 for some "
            f"subjects, mostly through {design.term_name(int(excess.argmax()))!r}. Use "
            "family='poisson' with cov_type='robust', or link='logit'."
        )
    if not found.converged[0]:
        raise RiskformulaError(
            f"The fit did not converge in {MOST_STEPS} steps. The largest effect is that of "
            f"{design.term_name(int(_effects(regression).argmax()))!r}, which may separate the "
            "outcome. Check it for extreme values, simplify the model, or merge sparse levels."
        )
    open_ = undetermined(basis.matrix, regression.flat)
    uninformed = _uninformed(likelihood, basis) if open_.any() else open_
    _report_uninformed(design, uninformed, guarded)
    _report_separation(design, open_ & ~uninformed, guarded, regression)
    open_[list(basis.aliases)] = True
    return regression, open_


def _coded(design: Design, rows: Ints, family: Family) -> Matrix:
    if len(rows) * len(design.names) >= LEAST_COMPACT_CELLS and family.name != "conditional":
        return design.compact(rows)
    matrix = design.matrix()
    return matrix if np.array_equal(rows, np.arange(len(matrix))) else matrix.take(rows, axis=0)


@np.errstate(all="ignore")
def _maximum(likelihood: Likelihood) -> tuple[Maxima, Floats | None]:
    """The maximum, with the information there if that is already known.

    A large Cox model's information costs many gradients, but on an orthonormal basis is near the
    identity times the number of events. So gradients go first, and Newton's step is the check.
    """
    samples, start = likelihood.observed(), likelihood.start()
    if not (isinstance(likelihood, Cox) and isinstance(likelihood.design, CompactMatrix)):
        return maximise(likelihood, samples, start), None
    scale = likelihood.information_scale
    guess = np.eye(len(start)) / scale
    beta, converged = quasi_newton(
        likelihood, samples, start[None], guess, _MOST_GRADIENT_STEPS, _NEGLIGIBLE
    )
    slope = likelihood.score(beta, samples)[0]
    if not (np.abs(slope).max() < _SMALL_GRADIENT * scale and likelihood.admissible(beta)[0]):
        return maximise(likelihood, samples, start), None
    if converged[0]:
        information = likelihood.information(beta, samples)
        inverse, flat = invert(information, scale)
        if not flat.any() and slope @ inverse[0] @ slope < _NEGLIGIBLE:
            return Maxima(beta + slope @ inverse[0], converged, flat), information[0]
    return maximise(likelihood, samples, beta[0]), None  # as with a level that has no events


def _effects(regression: Regression) -> Floats:
    """Each coefficient's size, per standard deviation of its column."""
    matrix = regression.coded
    mean = np.ones(len(matrix)) @ matrix / len(matrix)
    pieces = (np.asarray(matrix[rows]) - mean for rows in blocks(*matrix.shape))
    squares = sum((piece**2).sum(axis=0) for piece in pieces)
    return np.abs(regression.params) * np.sqrt(squares / len(matrix))


def _terms(design: Design, columns: Ints) -> str:
    return listing(dict.fromkeys(design.term_name(column) for column in columns))


def _report_collinearity(design: Design, basis: Basis, guarded: Bools) -> None:
    left_out: dict[tuple[str, str], list[str]] = {}
    for column, made_of in basis.aliases.items():
        term = design.term_name(column)
        others = {design.term_name(int(other)) for other in np.flatnonzero(made_of)}
        if others == {term} and design.formula.strata:
            cause = "is collinear with the strata (as a factor nested in them is)"
        elif made_of.any():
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
        if guarded[column] or guarded[made_of].any():
            raise RiskformulaError(
                f"{_columns_of(term, [design.names[column]])} {cause}, so their effects cannot be "
                "told apart. Leave one out, or merge levels that do not occur together."
            )
        left_out.setdefault((term, cause), []).append(design.names[column])
    for (term, cause), names in left_out.items():
        warn(f"{_columns_of(term, names)} {cause}, and was left out.")


def _columns_of(term: str, names: list[str]) -> str:
    if len(names) > 1:
        return f"Part of the term {term!r} (columns {listing(names)})"
    return f"The term {term!r}" + f" (column {names[0]})" * (names[0] != term)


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


def _report_separation(design: Design, open_: Bools, guarded: Bools, fit: Regression) -> None:
    if not open_.any():
        return
    columns, effects = np.flatnonzero(open_), _effects(fit)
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
