"""Checks on the columns that a formula uses, for what a file left as text or as labels."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, count, listing, shown, warn
from riskformula.formula.event_words import event_levels
from riskformula.formula.expression import Expression, Values
from riskformula.io.dates import looks_like_dates

_MOST_NUMBERS_AS_LEVELS = 12
_NA_VALUES = "read_table takes na_values=, a command --na-values"
_MAKES_LEVELS = re.compile(r"\b(factor|as[._](factor|character)|ordered|interaction|relevel|C)\(")
_THOUSAND_OR_FRACTION = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MARKED_NUMBER = re.compile(r"[-+$€£]? ?\d[\d.,]* ?[%$€£]?")
_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,15}")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}|\d\d[A-Za-z]{3}\d{2,4}")


def strays(column: pd.Series) -> list[Any]:
    """The distinct values of `column` that are not numbers."""
    distinct = pd.Series(column.unique(), dtype=object)
    return distinct[pd.to_numeric(distinct, errors="coerce").isna()].tolist()


def makes_levels(expression: Expression) -> bool:
    return bool(_MAKES_LEVELS.match(expression.text))


def are_proportions(values: Values) -> bool:
    """Whether an outcome lies from 0 to 1, and not only at the ends."""
    if not isinstance(values, np.ndarray) or values.ndim > 1:
        return False
    return bool(values.min() >= 0 and values.max() <= 1 and (values % 1).any())


def is_padded(frame: pd.DataFrame, name: str) -> bool:
    """Whether the reader kept this column of whole numbers as text, for its leading zeros."""
    if name not in frame.attrs.get("doubts", {}) or not pd.api.types.is_string_dtype(
        frame[name].dtype
    ):
        return False
    return all(_WHOLE_NUMBER.fullmatch(str(value)) for value in frame[name].dropna().unique())


def is_measurement(column: pd.Series) -> bool:
    """Whether a padded column that stands as a bare term is a number rather than a code."""
    return str(column.name).casefold() == "age" or column.nunique() > _MOST_NUMBERS_AS_LEVELS


def needs_codes(
    codes: Mapping[str, float], uses: Sequence[Expression], numeric: Sequence[Expression]
) -> bool:
    """Whether a column with value labels is meant by its codes, as in ``status == 2``.

    A bare event other than 0/1 keeps its labels, since 1 = yes, 2 = no is no rarer than R's 1/2.
    """
    if any(f"{q}{text}{q}" in use.text for use in uses for text in codes for q in "'\""):
        return False
    if any(use.column is None and not makes_levels(use) for use in uses):
        return True
    bare = [use for use in uses for other in numeric if use is other]
    if not bare or not set(codes.values()) <= {0, 1}:
        return False
    if (events := event_levels(list(codes))) and codes[events[0]] == 0:
        warn(
            f"The event is the code 1 of {bare[0].text!r}, but {shown(events[0])} is the label "
            f"of 0. Say which is meant, as in {bare[0].text} == {shown(events[0])} ~ ..."
        )
    return True


def check_text(column: pd.Series, *, as_term: bool) -> None:
    """Refuse, or warn of, text that was meant as numbers or dates.

    Only a bare term is refused for its many values: strata and comparisons may well use codes.
    """
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    name, texts = shown(column.name), strays(column)
    distinct = [value for value in column.unique() if isinstance(value, str)]
    _check_decimal_mark(name, distinct)
    if blank := column.isin([text for text in texts if not str(text).strip()]).sum():
        warn(
            f"The column {name} is blank in {count(blank)}, which count as a level. If they are "
            "missing, make them so."
        )
    dates = [text for text in distinct if _DATE.match(text)]
    if as_term and dates and (looks_like_dates(column) or len(dates) > _MOST_NUMBERS_AS_LEVELS):
        raise RiskformulaError(
            f"The column {name} holds dates as text, such as {shown(dates[0])}. Make a number of "
            "them, such as the year, or write factor() around it for levels."
        )
    marked = [text for text in texts if _MARKED_NUMBER.fullmatch(str(text))]
    words = [text for text in texts if not _MARKED_NUMBER.fullmatch(str(text))]
    numbers, stray_rows = column.nunique() - len(words), column.isin(words).sum()
    if stray_rows > len(column) / 2 and numbers <= len(words):
        return
    holds = f"numbers, and {listing(words, most=4)} in {count(stray_rows)}"
    if marked and not words:
        sign = "a decimal comma" if re.fullmatch(r"-?\d+,\d+", str(marked[0])) else "signs"
        holds = f"text with {sign}, such as {shown(marked[0])}"
    if as_term and numbers > _MOST_NUMBERS_AS_LEVELS:
        raise RiskformulaError(
            f"The column {name} holds {holds if texts else 'numbers stored as text'}. Make it "
            f"numeric ({_NA_VALUES}), or write factor() around it for levels."
        )
    if texts and as_term:
        warn(
            f"The column {name} holds {holds}, and is used as a factor. Write factor() around "
            f"it if that is meant; else correct those values or make them missing ({_NA_VALUES})."
        )
    elif texts:
        warn(
            f"The column {name} holds {holds}, each of which counts as a value of its own. If "
            f"they are missing, make them so ({_NA_VALUES})."
        )


def _check_decimal_mark(name: str, distinct: list[str]) -> None:
    marked = [text for text in distinct if not re.fullmatch(r"[-+]?\d+", text)]
    if marked and all(map(_THOUSAND_OR_FRACTION.fullmatch, marked)):
        raise RiskformulaError(
            f"The column {name} is ambiguous: the mark in {shown(marked[0])} may stand before "
            "decimals or between thousands. Give the decimal mark as read_table's decimal= "
            "(--decimal)."
        )
