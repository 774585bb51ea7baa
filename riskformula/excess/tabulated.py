"""An excess hazard model's coefficients as the levels of its variables, with their counts."""

import numpy as np

from riskformula.errors import label
from riskformula.excess.fitting import Fit
from riskformula.excess.patients import Patients
from riskformula.formula.variables import describe, level_codes, people
from riskformula.reporting.tabulated import Tabulated, sums_by_level


def tabulated(fit: Fit, patients: Patients) -> Tabulated:
    design, cohort, formula = patients.design, patients.cohort, patients.design.formula
    weights = design.frame.weights[patients.rows]
    years = cohort.exit - cohort.entry.clip(0)
    columns = {"subjects": weights, "events": weights * cohort.dead, "person_time": weights * years}
    variables = [describe(design, name) for name in formula.predictors]
    typical = {variable.name: variable.typical for variable in variables}
    counts = {}
    terms: dict[str, tuple[str, str, str | None]] = {}
    for variable in variables:
        name = variable.name
        if any(name in (own := formula.variables_of(t)) and len(own) > 1 for t in formula.terms):
            continue  # In an interaction, a coefficient is not the ratio of a whole level.
        if variable.continuous:
            terms[name] = (name, "per unit", None)
            continue
        codes = level_codes(design, variable)[patients.rows]
        rows = design.rows(people(design, [typical | {name: v} for v in variable.values]))
        steps = rows - rows[variable.reference]
        for level, step in zip(variable.labels, steps, strict=True):
            if np.count_nonzero(step) == 1 and step.sum() == 1:
                reference = label(variable.labels[variable.reference])
                terms[design.names[step.argmax()]] = (name, label(level), reference)
                counts[name] = sums_by_level(variable.labels, codes, **columns)
    total = {name: float(values.sum()) for name, values in columns.items()}
    takes = ["times"] if fit.baseline.varying else []
    return Tabulated(
        counts,
        total,
        formula.predictors,
        (),
        takes,
        terms,
        measure="excess hazard ratio",
        in_years=True,
    )
