"""Tables with one header row and a row for each age: HMD, SSA, popmort and plain ones."""

import re

import pandas as pd

from riskformula.errors import RiskformulaError, listing, warn
from riskformula.lifetable.layouts import words

Grid = list[list[str]]

_HEADER_WITHIN = 100
_DESCRIPTIONS = re.compile(
    r"country|cntry|popname|source|notes?|comments?|units?|flags?|status|version|n|width|interval"
    r"|remarks?|footnotes?|(be|an)merkung(en)?|hinweise?|quelle|einheit"
)


def read_long(grid: Grid, sheet: str) -> pd.DataFrame | None:
    """The cells of a long table, still as text; None if the grid has another layout.

    The columns are age, measure and value, then year, sex and strata as far as they are named.
    """
    start = next((i for i in range(min(len(grid) - 1, _HEADER_WITHIN)) if _is_header(grid, i)), -1)
    if start < 0:
        return None
    header = grid[start]
    titles = [sheet, *(" ".join(filter(None, row)) for row in grid[:start])]
    refuse_cohort(" ".join(titles[1:] + header))
    values = _value_columns(header, titles)
    roles = {role: i for i, role in enumerate(words.roles_of(header)) if role}

    body = pd.DataFrame(_aligned([row for row in grid[start + 1 :] if row != header], header))
    if body.empty:
        return None
    # Footnotes go; a row with a value, or with an age and no value, stays.
    is_age = {cell: words.age_of(cell) is not None for cell in body[roles["age"]].unique()}
    has_value = body[list(values)].apply(lambda cells: cells.str.match(r"-?[.,]?\d")).any(axis=1)
    body = body[body[roles["age"]].map(is_age) | has_value].apply(_fill_merged, skip=values)

    keys = pd.DataFrame({role: body[i] for role, i in roles.items()})
    others = [i for i in range(len(header)) if i not in values and i not in roles.values()]
    keys = _with_strata(keys, {header[i]: body[i] for i in others})
    for role, named_in in (("sex", words.sex_in), ("year", words.period_in)):
        named = set(filter(None, map(named_in, titles[1:]))) or {named_in(sheet)} - {None}
        if role not in keys and len(named) == 1:
            keys[role] = named.pop()
    return pd.concat(
        keys.assign(measure=measure, value=body[i], **({"sex": sex} if sex else {}))
        for i, (measure, sex) in values.items()
    )


def refuse_cohort(titles: str) -> None:
    """Raise if the titles are those of a cohort table."""
    if words.is_cohort(titles):
        raise RiskformulaError(
            "This is a cohort table, whose years are years of birth. Expected survival needs "
            "a period table (from the Human Mortality Database: Mx_1x1, mltper_1x1, fltper_1x1)."
        )


def _is_header(grid: Grid, index: int) -> bool:
    row, below = grid[index], grid[index + 1]
    roles = words.roles_of(row)
    if roles.count("age") != 1 or roles.count("year") > 1 or roles.count("sex") > 1:
        return False
    named = [words.measure_and_sex(name) for name in row]
    useful = [pair for pair in named if pair[0] in words.MEASURES]
    if len(set(useful)) < len(useful) or not (useful or any(sex for _, sex in named)):
        return False
    if "year" in roles and useful:
        return True
    age = roles.index("age")
    if age >= len(below) or words.age_of(below[age]) is None:
        return False
    # Anything else above the header may be a label that spans columns.
    return "year" in roles or not any(any(above[1:]) for above in grid[:index])


def _aligned(rows: Grid, header: list[str]) -> Grid:
    """The rows, each cut or padded to the cells that stand under the header."""
    width = len(header)
    longer = [row for row in rows if len(row) > width and row[width]]
    if any(row[width - 1] == "0" and row[width].isdigit() for row in longer):
        raise RiskformulaError(
            "Rows have more cells than the header, as if commas were both delimiter and decimal "
            "mark. Save the file with semicolons between the cells."
        )
    numbered = len(longer) == len(rows) == len({row[0] for row in rows if row[0].isdigit()})
    # R's write.table gives its row numbers no header.
    skip = int(numbered and words.role_of(header[0]) != "age")
    return [(row + [""] * width)[skip : skip + width] for row in rows]


def _value_columns(header: list[str], titles: list[str]) -> dict[int, tuple[str, str | None]]:
    """The measure and sex of each column that gives the hazards."""
    named = dict(enumerate(map(words.measure_and_sex, header)))
    for best in words.MEASURES:
        if found := {i: (best, sex) for i, (measure, sex) in named.items() if measure == best}:
            return found
    sexes = {i: sex for i, (measure, sex) in named.items() if sex and not measure}
    measure = _measure_in(" ".join(titles).lower()) if sexes else None
    if measure is None:
        raise RiskformulaError(
            f"None of the columns {listing(header)} holds death rates or probabilities."
        )
    return {i: (measure, sex) for i, sex in sexes.items()}


def _measure_in(title: str) -> str:
    """What columns that are headed only by a sex hold."""
    if re.search(r"\bq\(?x\b|probabilit\w+ of d|death probabilit|sterbewahrsch", title):
        return "qx"
    if re.search(r"\bp\(?x\b|survival probabilit|überlebenswahrsch", title):
        return "px"
    if re.search(r"\bmx\b|death rate|sterberate", title):
        return "mx"
    if other := re.search(r"deaths|exposure|population size|life expectancy|births", title):
        raise RiskformulaError(
            f"The title says that this table holds {other[0]}. Use a table of death rates "
            "(from the Human Mortality Database: Mx_1x1, mltper_1x1, fltper_1x1)."
        )
    warn(
        "Nothing in the life table's file says what its columns for the sexes hold; they are "
        "read as death rates per year. If they are probabilities, head them qx_male and qx_female."
    )
    return "mx"


def _fill_merged(cells: pd.Series, skip: dict[int, tuple[str, str | None]]) -> pd.Series:
    """Repeat a label that stands only in the first row of its block."""
    blank = cells == ""
    if cells.name in skip or not blank.mean() >= 0.5 or blank.iloc[0]:
        return cells
    return cells.mask(blank).ffill()


def _with_strata(keys: pd.DataFrame, others: dict[str, pd.Series]) -> pd.DataFrame:
    """Add the columns that divide the population, and leave out counts, flags and notes."""
    ages = keys["age"].nunique()
    candidates = {}
    for name, cells in others.items():
        if not name or words.role_of(name) or words.measure_and_sex(name) != (None, None):
            continue
        # Each level of a stratum has a life table of its own, and so has most of the ages.
        if keys["age"].groupby(cells).nunique().median() > ages / 2:
            candidates[name] = cells
    is_text = {name: cells.str.contains(r"[^\d.,]").any() for name, cells in candidates.items()}
    # Of a region's name and its code, the name is kept.
    for name in sorted(candidates, key=lambda name: not is_text[name]):
        column = f"{name}_" if name in ("measure", "value") else name
        wider = keys.assign(**{column: candidates[name]})
        divides = wider.duplicated().sum() < keys.duplicated().sum()
        constant = candidates[name].nunique() == 1 and candidates[name].iloc[0] != ""
        if divides or (constant and not _DESCRIPTIONS.fullmatch(name.lower())):
            keys = wider
    return keys
