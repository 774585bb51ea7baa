"""The counts and the adjustment that a paper's table prints beside a model's estimates."""

from collections.abc import Iterable, Sequence

from riskformula.errors import label
from riskformula.formula.cells import CellCounts
from riskformula.formula.variables import describe
from riskformula.regression.levels import level_counts, total_counts
from riskformula.regression.result import RegressionResult
from riskformula.regression.wording import steps_of
from riskformula.reporting.tabulated import Tabulated, sums_by_level


def of_regression(
    fit: RegressionResult, exposures: Iterable[str], takes: Sequence[str], *, ratios: bool = False
) -> Tabulated:
    design, formula = fit.design, fit.design.formula
    known = {*formula.predictors, *design.expressions}
    variables = [describe(design, name) for name in exposures if name in known]
    counts = {v.name: level_counts(fit, v).rename(label) for v in variables if not v.continuous}
    strata = [part.title for part in formula.strata]
    steps = {v.name: own[0] for v in variables if len(own := steps_of(design, v)) == 1}
    return Tabulated(
        counts, total_counts(fit), formula.predictors, strata, takes, {}, ratios, steps
    )


def of_cells(cells: CellCounts, *, rates: bool = False) -> Tabulated:
    """The cells of `rates` add up to person-time."""
    outcome, formula = cells.outcome, cells.frame.formula
    events = {"events": outcome.weights * outcome.y}
    columns = events | {"person_time": outcome.weights} if rates else None
    columns = columns or {"subjects": outcome.weights} | events
    counts = {
        name: sums_by_level(factor.levels, factor.codes[outcome.rows], **columns)
        for name, factor in zip(cells.names, cells.factors, strict=True)
    }
    total = {name: float(values.sum()) for name, values in columns.items()}
    return Tabulated(counts, total, formula.predictors, [part.title for part in formula.strata])
