"""What a summary is made of, apart from how it is rendered."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import label, percent
from riskformula.reporting import style

# Controls, overrides of the writing direction, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_OF_COLUMNS = ("exposure", "variable", "modifier")  # stubs whose values are columns
_OWN_NAMES = (*_OF_COLUMNS, "comparison", "level", "term", "method", "time")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Facts:
    pairs: list[tuple[str, str]]


@dataclass(frozen=True)
class Lines:
    """A captioned list; `code` lines are set in a fixed font."""

    caption: str
    items: list[str]
    code: bool = False


@dataclass(frozen=True)
class Table:
    """Cells as text. The first `stubs` columns say what a row is; the rest are figures."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    stubs: int
    frame: pd.DataFrame | None = field(default=None, compare=False, repr=False)  # unrounded
    added: bool = False  # on request, as a comparison of methods or a test is

    @classmethod
    def of(
        cls,
        caption: str,
        frame: pd.DataFrame,
        formats: Mapping[str, Callable[[Any], str]] | None = None,
    ) -> "Table":
        names = ["" if name is None else _heading(name) for name in frame.index.names]
        writers = [(formats or {}).get(column, figure) for column in frame.columns]
        rows = [
            [
                *stubs(frame.index.names, key),
                *(write(v) for write, v in zip(writers, values, strict=True)),
            ]
            # With its index, since pandas 2 gives no rows of a frame without columns.
            for key, (_, *values) in zip(row_keys(frame.index), frame.itertuples(), strict=True)
        ]
        return cls(caption, [*names, *map(str, frame.columns)], rows, len(names), frame)


Block = Heading | Paragraph | Facts | Lines | Table


def visible(text: str) -> str:
    """`text` on one line, with each control character written as its code."""
    return _UNPRINTABLE.sub(lambda m: " " if m[0] in "\t\n\r" else ascii(m[0])[1:-1], text)


def readable(block: Block) -> Block:
    """`block`, with all its texts `visible`."""
    match block:
        case Heading(text) | Paragraph(text):
            return replace(block, text=visible(text))
        case Facts(pairs):
            return Facts([(visible(name), visible(value)) for name, value in pairs])
        case Lines(caption, items, code):
            return Lines(visible(caption), [*map(visible, items)], code)
        case Table(caption, header, rows):
            header, *rows = ([*map(visible, row)] for row in (header, *rows))
            return replace(block, caption=visible(caption), header=header, rows=rows)


def stub(value: Any, column: Any = None) -> str:
    """A value that names a row; a level of `column`, if that is known."""
    raw = f"{value:.6g}" if isinstance(value, float) else label(value)
    if column is None and not isinstance(value, str):
        return raw
    return raw if (named := style.level(column, value)) == label(value) else named


def stubs(names: Sequence[Any], key: Sequence[Any]) -> list[str]:
    """The cells that say what a row is, from the names of an index and one of its keys."""
    row = dict(zip(names, key, strict=True))
    about = next((row[name] for name in _OF_COLUMNS if name in row), None)

    def cell(name: Any, value: Any) -> str:
        if name == "term":
            return style.term(value)
        if name in _OF_COLUMNS and isinstance(value, str):
            return style.column(value)
        if name == "comparison":
            return style.comparison(about, value)
        if name == "time" and not isinstance(value, str):  # no level, though it may equal one
            return stub(value)
        return stub(value, about if name == "level" else name)

    return [cell(name, value) for name, value in zip(names, key, strict=True)]


def _heading(name: Any) -> str:
    return str(name) if name in _OWN_NAMES else style.column(name)


def figure(value: Any, decimals: int = 4, *, fixed: bool = False) -> str:
    """A number for a table. Nothing that is not zero is rounded to it.

    ``digits=`` takes the place of `decimals`, unless they are `fixed`.
    """
    if not isinstance(value, float | np.floating):
        return label(value)
    value = float(value)
    if np.isnan(value):
        return "."
    smallest = 10.0 ** (1 - decimals)
    if not fixed and (asked := style.digits(-1)) >= 0:
        decimals, smallest = asked, 0.500001 * 10.0**-asked
    if value != 0 and np.isfinite(value) and not smallest <= abs(value) < 1e7:
        return f"{value:.2e}" if not 1e-4 <= abs(value) < 1e7 else f"{value:.2g}"
    return f"{value + 0.0:.{decimals}f}"


def whole(value: Any) -> str:
    return "." if np.isnan(value) else f"{value:,.0f}" if value == round(value) else f"{value:,.2f}"


def share(value: Any) -> str:
    return (
        f"{100 * value:.{max(style.digits(3) - 2, 0)}f}%" if np.isfinite(value) else figure(value)
    )


def p_value(value: Any) -> str:
    return "." if np.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def row_keys(index: pd.Index) -> list[tuple[Any, ...]]:
    return list(index) if isinstance(index, pd.MultiIndex) else [(key,) for key in index]


def row_names(index: pd.Index) -> list[str]:
    """One short text per row, for plots and equations."""
    return [
        ", ".join(
            text
            if name in (None, "exposure", "comparison", "level")
            else f"{_heading(name)} = {text}"
            for name, value, text in zip(index.names, key, stubs(index.names, key), strict=True)
            if not (isinstance(value, str) and not value)
        )
        for key in row_keys(index)
    ]


def interval_words(row: pd.Series, alpha: float, write: Callable[[float], str]) -> str:
    """A row's interval, for a sentence."""
    level = percent(1 - alpha)
    if not np.isnan(row.get("gap_lower", np.nan)):
        gap = f"{write(row['gap_lower'])} to {write(row['gap_upper'])}"
        return f"the {level} confidence set is unbounded, and leaves out only {gap}"
    if np.isnan(row["lower"]):
        return "this method gives no confidence interval"
    if row["lower"] == -np.inf and row["upper"] == np.inf:
        return f"the {level} confidence set is unbounded, and rules out no value"
    return f"{level} CI {write(row['lower'])} to {write(row['upper'])}"
