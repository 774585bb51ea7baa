"""The further header rows that questionnaire tools write under the column names."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

_IMPORT_ID = re.compile(r"""\{["']ImportId["']:""")
_RESPONDENT = re.compile(r"respondent[ _]?id", re.IGNORECASE)
_VALUE = re.compile(r"[-+<>]?[.,]?\d[\d.,:/ T-]*")
_NO_ANSWER = re.compile(
    r"\W*|n/?a|nan|null|none|missing|refused|unknown|unbekannt|(not|no|don.t|keine?) .*",
    re.IGNORECASE,
)
_FIRST_LOOK = 300
_FEWEST_ANSWERS = 4


def is_export(rows: Sequence[Sequence[str]]) -> bool:
    """Whether these first rows are the header of Qualtrics or SurveyMonkey, names first."""
    return any(map(_are_import_ids, rows[1:3])) or (len(rows) > 1 and _are_choices(*rows[:2]))


def may_be_further_header(names: list[str], rows: list[list[str]]) -> bool:
    """Whether `without_questions` might leave out one of these first two rows."""
    return is_export([names, *rows]) or not any(map(_VALUE.fullmatch, rows[0]))


def without_questions(
    names: list[str], columns: list[pa.Array], notes: list[str]
) -> tuple[list[str], list[pa.Array], list[str]]:
    """The names, the columns without further header rows, and each column's question if any."""
    rows = [[cells[i].as_py() for cells in columns] for i in range(min(2, len(columns[0])))]
    for i, row in enumerate(rows):
        if _are_import_ids(row):
            return names, [cells[i + 1 :] for cells in columns], rows[0] if i else []
    if rows and _are_choices(names, rows[0]):
        return _with_choices(names, rows[0]), [cells[1:] for cells in columns], []
    if rows and _are_questions(rows[0], columns):
        written = ", ".join(filter(None, rows[0]))[:60]
        notes.append(f"The row under the names ({written}) describes the columns, and is left out.")
        return names, [cells[1:] for cells in columns], rows[0]
    return names, columns, []


def _are_import_ids(row: Sequence[str]) -> bool:
    return 2 * sum(bool(_IMPORT_ID.match(cell)) for cell in row) > sum(map(bool, row))


def _are_choices(names: Sequence[str], row: Sequence[str]) -> bool:
    return bool(names and _RESPONDENT.fullmatch(names[0]) and any(row) and not row[0]) and not (
        len(row) > 1 and _VALUE.fullmatch(row[1])
    )


def _with_choices(names: list[str], choices: list[str]) -> list[str]:
    """SurveyMonkey names a question once, over the columns of all its choices."""
    joined, question = [], ""
    for name, choice in zip(names, choices, strict=True):
        question = name or question
        plain = choice in ("", "Response", "Open-Ended Response")
        joined.append(name if plain else f"{question} {choice}")
    return joined


def _are_questions(row: list[str], columns: list[pa.Array]) -> bool:
    """Whether the row has only words, over answers that are of another kind."""
    filled = [(cell, cells[1:]) for cell, cells in zip(row, columns, strict=True) if cell]
    if any(_VALUE.fullmatch(cell) or _NO_ANSWER.fullmatch(cell) for cell, _ in filled):
        return False
    over_numbers, asks = set(), False
    for cell, below in filled:
        if pc.any(pc.equal(below, cell)).as_py():
            return False
        answers = [a for a in below[:_FIRST_LOOK].to_pylist() if not _NO_ANSWER.fullmatch(a)]
        if len(answers) < _FEWEST_ANSWERS:
            continue
        if all(map(_VALUE.fullmatch, answers)):
            over_numbers.add(cell)
        asks |= " " in cell and "?" in cell and not any("?" in answer for answer in answers)
    return len(over_numbers) > 1 or (asks and len(filled) > 1)
