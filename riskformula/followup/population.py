"""Match patients to a life table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, listing, shown, suggestion, warn
from riskformula.followup.cohort import Cohort
from riskformula.followup.life_lines import Rates
from riskformula.io.levels import match_name
from riskformula.lifetable import LifeTable

_USUAL_OPEN_AGE = 85  # A table that ends sooner has probably been cut short.


def matched_columns(table: LifeTable, columns: pd.Index, match: Any) -> dict[str, str]:
    """The data's column for each of the table's strata."""
    if match is not None and not isinstance(match, Mapping):
        raise RiskformulaError('match= takes a mapping, such as {"sex": "geschlecht"}.')
    known = table.by + table._constants
    found = {match_name(name, known) or name: column for name, column in (match or {}).items()}
    for name in found:
        if name not in known:
            raise RiskformulaError(
                f"match= names {shown(name)}, but the life table is by "
                f"{listing(table.by) or 'age and year alone'}. Put the table's name first, as in "
                'match={"sex": "geschlecht"}.'
            )
    for name in table.by:
        column = found.get(name, match_name(name, columns))
        if name not in found and column is None:
            raise RiskformulaError(
                f"The life table is by {shown(name)}, but the data have no such column."
                f"{suggestion(name, columns)} Name it, as in match={{{shown(name)}: 'its column'}}."
            )
        found[name] = match_name(column, columns) or column
    return found


def rates_for(table: LifeTable, cohort: Cohort, age_name: str) -> Rates:
    """The part of the table that any patient can reach within the longest follow-up."""
    if (young := cohort.age < table._youngest).any():
        raise RiskformulaError(
            f"The life table starts at age {table._youngest}, but the age from {shown(age_name)} "
            f"is lower in {count(young.sum())}. Drop those rows, or use a fuller table."
        )
    reach = int(cohort.exit.max()) + 3
    years = range(int(cohort.date.min()), int(cohort.date.max()) + reach)
    return Rates(table._hazards(years, int(cohort.age.max()) + reach), years.start)


def warn_of_missing_years(table: LifeTable, cohort: Cohort, weights: Floats) -> None:
    end = cohort.date + cohort.exit
    if table._years[:, 0].max() <= cohort.date.min() and end.max() <= table._years[:, 1].min() + 1:
        return
    first, last = table._years[cohort.stratum].T
    start = cohort.date + cohort.entry.clip(0)
    weights = weights * cohort.ever_at_risk
    # The calendar runs at 365.25 days a year, so New Year can come up to two days off.
    slack = 2 / 365
    outside = np.minimum(end, first - slack) - start, end - np.maximum(start, last + 1 + slack)
    if (time := sum(weights @ side.clip(0) for side in outside)) > 0:
        share = 100 * time / (weights @ (end - start))
        warn(
            f"{f'{share:.3g}' if share >= 0.1 else 'Under 0.1'}% of the person-time lies outside "
            f"the life table's years ({first.max()} to {last.min()}), and takes the nearest year's "
            "rates."
        )


def warn_of_missing_ages(table: LifeTable, cohort: Cohort, weights: Floats) -> None:
    oldest = int(table._oldest.max())
    if oldest >= _USUAL_OPEN_AGE:
        return
    weights, start = weights * cohort.ever_at_risk, cohort.entry.clip(0)
    if (time := weights @ (cohort.exit - np.maximum(start, oldest + 1 - cohort.age)).clip(0)) > 0:
        warn(
            f"The life table ends at age {oldest}, and {time:,.0f} person-years at higher ages "
            "take that age's rates. Unless those are for all older people, expected survival is "
            "too high. Use a fuller table."
        )
