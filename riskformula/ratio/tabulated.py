"""The counts behind model-free ratios, for a paper's table."""

import pandas as pd

from riskformula.errors import label
from riskformula.formula.factors import Factor
from riskformula.formula.outcome import Outcome
from riskformula.inference.sampling import Sampling
from riskformula.ratio.comparisons import Comparisons
from riskformula.regression.subjects import count_subjects
from riskformula.regression.tabulated import of_cells
from riskformula.reporting.document import row_keys
from riskformula.reporting.tabulated import Tabulated, sums_by_level

_SIDES = ("Unexposed", "Exposed")


def of_tables(comparisons: Comparisons, measure: str) -> Tabulated:
    if comparisons.cells is not None:
        return of_cells(comparisons.cells, rates=measure == "rate")
    size = "person_time" if measure == "rate" else "subjects"
    keys, counts, terms = row_keys(comparisons.index), {}, {}
    for key, a, n1, b, n0 in zip(keys, *(x.sum(axis=-1) for x in comparisons.tables), strict=True):
        name = ", ".join(map(label, key)) if len(keys) > 1 else ""
        counts[name] = pd.DataFrame({size: [n0, n1], "events": [b, a]}, _SIDES)
        terms[key] = (name, _SIDES[1], _SIDES[0])
    return Tabulated(counts, terms=terms)


def of_follow_up(name: str, group: Factor, outcome: Outcome, sampling: Sampling) -> Tabulated:
    assert outcome.stop is not None
    weights, start = sampling.frequencies, 0 if outcome.start is None else outcome.start
    columns = {
        "subjects" if outcome.start is None else "rows": weights,
        "events": weights * outcome.y,
        "person_time": weights * (outcome.stop - start),
    }
    counts = sums_by_level(group.levels, group.codes, **columns)
    subjects = count_subjects(outcome, sampling, group.codes, len(counts))
    if outcome.start is not None and subjects is not None:
        counts = counts.drop(columns="rows").assign(subjects=subjects)
    return Tabulated({name: counts}, predictors=[], takes=["times"])
