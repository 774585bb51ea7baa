"""Numbers written with their unit, such as SEER*Stat's "63 years"."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from riskformula.errors import listing, shown
from riskformula.io.settings import argument

_MOST_LEVELS = 12
_FIRST_LOOK = 200
_UNITS = {
    "years": r"y|yo|yrs?|years?(?: old| of age)?|jahren?|jahr|ans?|años?|anni|jaar|år",
    "months": r"mos?|months?|monate?|mois|meses",
    "weeks": r"wks?|weeks?|wochen?",
    "days": r"days?|tage?|jours?",
    **{unit: unit for unit in ("kg", "g", "mg", "cm", "mm", "mmhg", "kg/m2", "mg/dl", "mmol/l")},
}
_QUANTITY = re.compile(
    r"(?:aged? )?(?P<under><|under |less than |unter )? ?(?P<number>\d+(?:\.\d\d?)?)(?P<plus>\+)? ?"
    rf"(?P<unit>{'|'.join(_UNITS.values())})?\.?"
    r"(?P<over> ?\+| (?:and|or|und|oder) (?:over|older|more|above|mehr|älter))?"
)
_AGE_NAME = re.compile(r"(?<![a-z])(age|alter)|Age|AGE(?<![A-Z]{4})|Alter")


class Quantity(NamedTuple):
    number: float
    unit: str | None
    open_ended: bool  # as in "85+"


def quantity(text: object) -> Quantity | None:
    """What a text such as "63", "63 years", "<1 year" or "85+ years" says."""
    found = _QUANTITY.fullmatch(str(text).strip().lower())
    if not found or (found["under"] and found["number"] != "1"):
        return None
    unit = next(
        (u for u, words in _UNITS.items() if re.fullmatch(words, found["unit"] or "")), None
    )
    number = 0.0 if found["under"] else float(found["number"])
    return Quantity(number, unit, bool(found["plus"] or found["over"]))


def is_scale(name: str, numbers: Iterable[float]) -> bool:
    """Whether the numbers are measurements. A few, as in "5 mg" and "10 mg", are groups."""
    distinct = sorted(set(numbers))
    if len(distinct) > _MOST_LEVELS:
        return True
    return bool(_AGE_NAME.search(name)) and len(distinct) > 2


def convert_quantities(frame: pd.DataFrame) -> None:
    """Make numbers of the columns of measurements that all carry one unit."""
    for j, (name, column) in enumerate(list(frame.items())):
        if column.dtype.kind != "O" or name in frame.attrs.get("value_labels", {}):
            continue
        start = [quantity(v) for v in column.dropna().iloc[:_FIRST_LOOK] if isinstance(v, str)]
        if 2 * sum(bool(q and q.unit) for q in start) <= len(start):
            continue
        meanings = {text: quantity(text) for text in column.dropna().unique()}
        read = {text: q for text, q in meanings.items() if q}
        if not is_scale(str(name), (q.number for q in read.values())):
            continue
        doubt = None
        if strays := [text for text in meanings if text not in read]:
            doubt = (
                f"is read as text, since it holds {listing(strays, most=4)} among its numbers. "
                f"If that means a missing value, name it in {argument('na_values')}."
            )
        elif len(units := {q.unit for q in read.values() if q.unit}) > 1:
            doubt = f"is read as text, since it mixes {listing(sorted(units))}. Use one unit."
        else:
            numbers = column.astype(object).map({text: q.number for text, q in read.items()})
            frame.isetitem(j, numbers.astype(float))
            if top := [text for text, q in read.items() if q.open_ended]:
                doubt = (
                    f"holds {shown(top[0])}, which is read as {read[top[0]].number:g}. To leave "
                    f"those rows out, name it in {argument('na_values')}."
                )
        if doubt:
            frame.attrs.setdefault("doubts", {})[name] = f"The column {shown(name)} {doubt}"
