"""From the text of a life table's cells to ages, years and hazards."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, count, listing
from riskformula.lifetable import columns
from riskformula.lifetable.cells import Cells, arrange, to_hazards
from riskformula.lifetable.layouts import words
from riskformula.lifetable.strata import Strata

_MISSING = ["..", "\u2013", "/", ":", "x", "n/a", "#n/a", "null"]


def hazards(table: pd.DataFrame) -> pd.DataFrame:
    """Replace the columns measure and value, as a layout gives them, by rate."""
    table = table.reset_index(drop=True)
    measure, text = table.pop("measure").iloc[0], table.pop("value")
    table["age"] = _parsed(table["age"], words.age_of, "7, 5-9 or 110+")
    table["year"] = _parsed(table["year"], words.period_of, "1999 or 1999-2001")
    values = columns.numbers(text.mask(text.str.lower().isin(_MISSING), "").rename(measure))
    if measure in ("mx", "rate"):
        return table.assign(rate=values)
    ages, ends = columns.ages(table["age"])
    _check_probabilities(pd.Series(values), ages < 90, measure)
    years = columns.years(table["year"])
    strata, stratum = Strata.of(table, [name for name in table if name not in ("age", "year")])
    order = np.lexsort((ages, years, stratum))
    cells = arrange(Cells(strata, stratum, years, ages, ends, values).take(order))
    return table.iloc[order].assign(rate=to_hazards(cells, measure, measure).value)


def _parsed(cells: pd.Series, parse: Callable[[str], str | None], examples: str) -> pd.Series:
    meanings = {cell: parse(cell) for cell in cells.unique()}
    if bad := [cell for cell, meaning in meanings.items() if meaning is None]:
        raise RiskformulaError(
            f"The {cells.name} cannot be read in {count(cells.isin(bad).sum())}: "
            f"{listing(bad, 4)}. Write it as {examples}."
        )
    return cells.map(meanings)


def _check_probabilities(values: pd.Series, younger: np.ndarray, measure: str) -> None:
    outside = values[(values < 0) | (values > 1)]
    if len(outside):
        raise RiskformulaError(
            f"{measure} is a probability, but lies outside 0 to 1 in {count(len(outside))}: "
            f"{listing(outside.unique(), 3)}. Divide figures per 1,000 or 100,000 first."
        )
    typical = values[younger].dropna().median()
    if typical < 0.5 if measure == "px" else typical > 0.5:
        read_as, other = ("surviving", "qx") if measure == "px" else ("dying", "px")
        raise RiskformulaError(
            f"The probability of {read_as} is typically {typical:.3g}, which looks like its "
            f"complement. If it is, head the column {other}."
        )
