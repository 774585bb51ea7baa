"""Life tables from files, as their publishers hand them out."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError, label, listing, warn
from riskformula.io.files import MEGABYTE, open_files
from riskformula.io.formats import File, format_of
from riskformula.io.settings import Settings
from riskformula.io.statistical import TYPED_FORMATS, typed_tables
from riskformula.io.text import text_rows
from riskformula.io.workbooks import sheet_grids
from riskformula.lifetable.layouts import words
from riskformula.lifetable.layouts.crossed import read_crossed
from riskformula.lifetable.layouts.flat import unflatten
from riskformula.lifetable.layouts.hazards import hazards
from riskformula.lifetable.layouts.long import Grid, read_long

MAX_BYTES = 100 * MEGABYTE
MAX_CELLS = 5_000_000

Path = str | os.PathLike[str]
Labels = Mapping[str, Any]

_LAYOUTS = (
    "LifeTable.read knows the files of the Human Mortality Database, Destatis, ONS and SSA, "
    "popmort files, and long tables with the columns age, year and one of rate, mx, qx and px. "
    "For any other, load it with pandas and name its columns in LifeTable.from_frame."
)


def read_frames(
    paths: Sequence[Path], labels: Labels | Sequence[Labels] | None = None
) -> pd.DataFrame:
    """All the files as one long frame: year, age, strata and rate, the hazard per year.

    `labels` adds what the files leave unsaid: one mapping for all of them, or one for each.
    """
    if not paths:
        raise RiskformulaError("LifeTable.read needs the path of at least one file.")
    tables = []
    for path, given in zip(paths, _labels_per_file(labels, len(paths)), strict=True):
        found = [table for file in _data_files(path) for table in _tables_in(file, given)]
        if not found:
            raise RiskformulaError(f"Found no life table in {os.fspath(path)!r}. {_LAYOUTS}")
        tables += found
    return _merged(tables)


def _labels_per_file(labels: Any, files: int) -> Sequence[Labels]:
    if labels is None or isinstance(labels, Mapping):
        labels = [labels or {}] * files
    if (
        not isinstance(labels, list | tuple)
        or len(labels) != files
        or not all(isinstance(given, Mapping) for given in labels)
        or not all(pd.api.types.is_scalar(value) for given in labels for value in given.values())
    ):
        raise RiskformulaError(
            'labels must be a dict of single values, such as {"sex": "male", "year": 2020}, '
            f"or a list with one such dict for each file ({files} here)."
        )
    return labels


def _data_files(path: Path) -> list[File]:
    """The file, or an archive's members without the documents that come with them."""
    files = open_files(path, MAX_BYTES)
    return [file for file in files if len(files) == 1 or format_of(file) not in ("pdf", "html")]


def _tables_in(file: File, given: Labels) -> list[tuple[str, pd.DataFrame]]:
    """Each life table in a file, with what messages call it. Sheets of text are passed over."""
    tables, unread = [], []
    for sheet, rows in _sheets(file).items():
        place = f"{file.name!r}, sheet {sheet!r}" if sheet else repr(file.name)
        try:
            grid = unflatten(_as_grid(rows))
            cells = read_long(grid, sheet)
            if cells is None:
                cells = read_crossed(grid, sheet)
            if cells is not None and len(cells):
                tables.append((place, hazards(_labelled(cells, given))))
            elif sum(any(cell.startswith(("0.", "0,")) for cell in row) for row in grid) >= 20:
                unread.append(sheet)
        except RiskformulaError as error:
            raise RiskformulaError(f"In {place}: {error}") from None
    if tables and unread:
        warn(
            f"In {file.name!r}, sheets with figures but no known layout are left out: "
            f"{listing(unread)}. If they belong to the life table, head them as the others."
        )
    return tables


def _sheets(file: File) -> Mapping[str, Iterable[Sequence[Any]]]:
    kind = format_of(file)
    if kind == "text":
        return {"": text_rows(file)}
    if kind in ("xlsx", "xls"):
        return sheet_grids(file, MAX_CELLS)
    if kind in TYPED_FORMATS:
        frames = {name: read() for name, read in typed_tables(file, Settings()).items()}
        return {
            name if len(frames) > 1 else "": [
                list(frame),
                *frame.astype(object).where(frame.notna(), None).to_numpy(),
            ]
            for name, frame in frames.items()
        }
    raise RiskformulaError(
        f"{file.name!r} is "
        + (
            "a web page, perhaps a site's login page: download the table again."
            if kind == "html"
            else f"in the {kind} format, which LifeTable.read does not open: save it as CSV."
        )
    )


def _as_grid(rows: Iterable[Sequence[Any]]) -> Grid:
    """Cells as trimmed text, without empty rows, so that a layout is the same in any format."""
    grid = [cells for row in rows if any(cells := [_text(cell) for cell in row])]
    if not any(any(row[1:]) for row in grid[10:]) and len(grid) > 10:
        # A text file that a spreadsheet took in as one column.
        return [" ".join(row).split() for row in grid]
    return grid


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    return "" if cell is None else str(cell).removesuffix(".0")


def _labelled(table: pd.DataFrame, given: Labels) -> pd.DataFrame:
    for key, value in given.items():
        name, text = words.role_of(str(key)) or str(key), label(value)
        meaning = {"sex": _sex, "year": words.period_of}.get(name, str)
        if name in ("age", "rate", "measure", "value") or meaning(text) is None:
            raise RiskformulaError(
                f"labels cannot set {name} to {value!r}. It takes a sex, a year or a stratum."
            )
        if name in table and set(table[name].map(meaning)) != {meaning(text)}:
            raise RiskformulaError(
                f"labels gives {name} as {value!r}, but the file has "
                f"{listing(table[name].unique())}. Label only what a file leaves unsaid."
            )
        table[name] = meaning(text)
    if "year" not in table:
        raise RiskformulaError(
            'Nothing names the year. Pass it as in labels={"year": 2020}, or one '
            "such dict for each file, in a list."
        )
    return table


def _sex(cell: str) -> str:
    return words.sex_of(cell) or cell


def _merged(tables: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    spelling: dict[str, str] = {}
    for _, table in tables:
        table.columns = [spelling.setdefault(name.lower(), name) for name in table]
    for name in spelling.values():
        for place, table in tables:
            if name not in table:
                example = '"male"' if name == "sex" else "..."
                raise RiskformulaError(
                    f"Nothing in {place} names the {name}, as the other tables do. Pass labels, "
                    f'a list with a dict such as {{"{name}": {example}}} or {{}} for each file.'
                )
    frame = pd.concat([table for _, table in tables], ignore_index=True)
    if "sex" in frame:
        frame = _with_sexes(frame)
    elif len(tables) > 1 and frame.drop(columns="rate").duplicated().any():
        raise RiskformulaError(
            "The tables cover the same years and ages, and nothing in them names a sex. Pass a "
            'dict for each file, as in labels=[{"sex": "male"}, {"sex": "female"}].'
        )
    else:
        warn(
            f"Nothing in {tables[0][0]} names a sex, so its rates will be used for everyone. "
            'Say whom it covers with labels={"sex": "male"}, "female" or "total".'
        )
    strata = [name for name in frame if name not in ("year", "age", "rate")]
    for name in ("year", "age", *strata):
        frame[name] = _numbers_if_all(frame[name])
    return frame[["year", "age", *strata, "rate"]].reset_index(drop=True)


def _with_sexes(frame: pd.DataFrame) -> pd.DataFrame:
    """Sexes as male and female. Totals go, or stand for everyone if there is nothing else."""
    names = {cell: _sex(cell) for cell in frame["sex"].unique()}
    # Beside a 0, a 1 may be either sex.
    if {cell for cell in names if cell.isdigit()} == {"1", "2"}:
        names |= {"1": "male", "2": "female"}
    frame["sex"] = frame["sex"].map(names)
    total = frame["sex"] == words.TOTAL
    return frame.drop(columns="sex") if total.all() else frame[~total].copy()


def _numbers_if_all(cells: pd.Series) -> pd.Series:
    cells = cells.where(cells != "", None)
    try:
        return pd.to_numeric(cells)
    except ValueError:
        return cells
