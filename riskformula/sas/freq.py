"""PROC FREQ's ratios and differences: row 1 against row 2, in SAS's order of levels."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError, choose, label, listing, silenced, warn
from riskformula.formula.syntax import quote
from riskformula.ratio.exact import MOST_SUBJECTS
from riskformula.ratio.model import RatioCI
from riskformula.reporting.calls import Name, call_text
from riskformula.reporting.document import p_value
from riskformula.sas import freq_options, values
from riskformula.sas.calls import Call
from riskformula.sas.freq_options import MOST_TABLES, Tables
from riskformula.sas.step import Step
from riskformula.sas.syntax import at_line

_ONLY_PRINTING = ("COMPRESS", "FORMCHAR", "NLEVELS", "PAGE")


@dataclass(frozen=True)
class _Rows:
    """Some of the rows, with the Python conditions that select them and their names in words."""

    frame: pd.DataFrame
    conditions: tuple[str, ...] = ()
    names: tuple[str, ...] = ()

    def where(self, keep: pd.Series, condition: str, *name: str) -> "_Rows":
        keep = keep.fillna(False).astype(bool)
        if keep.all():
            return replace(self, names=(*self.names, *name))
        return _Rows(self.frame[keep], (*self.conditions, condition), (*self.names, *name))

    def split(self, name: str, levels: list[Any]) -> Iterator["_Rows"]:
        """The rows of each level that occurs; None stands for the missing value."""
        column, text = self.frame[name], f"data[{name!r}]"
        for level in levels:
            if level is None:
                keep, condition = column.isna(), f"{text}.isna()"
                if blanks := values.blanks(column):
                    keep, condition = (
                        keep | column.isin(blanks),
                        f"({condition} | {text}.isin({blanks!r}))",
                    )
            elif isinstance(level, str | int | float):
                keep, condition = column == level, f"({text} == {values.literal(level)})"
            else:  # A date, for instance, has no plain literal.
                keep, condition = (
                    column.map(str) == str(level),
                    f"({text}.map(str) == {str(level)!r})",
                )
            if keep.any():
                yield self.where(
                    keep, condition, f"{name} = {'missing' if level is None else label(level)}"
                )

    @property
    def code(self) -> Name:
        return Name(f"data[{' & '.join(self.conditions)}]" if self.conditions else "data")


@dataclass
class _Settings:
    """What holds for every table of the procedure."""

    data_order: bool = False
    prints: bool = True
    weight: str | None = None
    zeros: bool = False
    by: dict[str, bool] = field(default_factory=dict)
    exact: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Layout:
    """A 2x2 table's variables, with their levels in SAS's order."""

    row: str
    column: str
    sides: list[Any]
    outcomes: list[Any]
    tables: Tables
    settings: _Settings

    def step(
        self,
        rows: _Rows,
        measure: str,
        number: int,
        methods: list[str],
        subtitle: str,
        strata: list[str] | None = None,
    ) -> Step:
        row, column, event = self.row, self.column, self.outcomes[number - 1]
        formula = f"I({quote(column)} == {values.literal(event)}) ~ {quote(row)}"
        if strata:
            formula += f" + strata({', '.join(map(quote, strata))})"
        arguments: dict[str, Any] = {} if measure == "risk" else {"measure": measure}
        arguments |= {"reference": {row: self.sides[1]}, "weights": self.settings.weight}
        model = RatioCI(formula, rows.frame, **arguments)
        reading = (
            f"As in SAS, this is the {'odds' if measure == 'odds' else 'risk'} of {column} = "
            f"{label(event)} (column {number}) in {row} = {label(self.sides[0])} (row 1) "
            f"{'minus' if measure == 'difference' else 'over'} that in {row} = "
            f"{label(self.sides[1])} (row 2). TABLES takes the group first and the outcome second"
        )
        option = "RISKDIFF" if measure == "difference" else "RELRISK" if strata is None else None
        reading += f"; {option}(COLUMN=) picks the event." if option else "."
        if measure == "odds":
            with silenced():  # At no difference, the score is Cochran, Mantel and Haenszel's.
                of_risks: dict[str, Any] = arguments | {"measure": "difference"}
                p = RatioCI(formula, rows.frame, **of_risks).fit().test().iloc[0]
            reading += f" The Cochran-Mantel-Haenszel test has the p-value {p_value(p)}."
        return Step(
            "PROC FREQ",
            model.fit,
            call_text("RatioCI", formula, rows.code, **arguments),
            self.tables.alpha,
            methods[0],
            side_by_side=tuple(methods) if len(methods) > 1 else (),
            subtitle=subtitle,
            reading=reading,
            notes=[*self.settings.notes, *self.tables.notes],
            prints=self.settings.prints,
        )


def translate(call: Call, data: pd.DataFrame) -> list[Step]:
    """One step for each BY group, table and column that is asked for."""
    settings, statements = _read(call, data)
    with at_line(call.line, call.name):
        groups = _groups(_Rows(data.reset_index(drop=True)), settings.by, missing=True)
    steps: list[Step] = []
    skipped: list[str] = []
    for group in groups:
        for line, tables in statements:
            with at_line(line, call.name):
                for names in tables.requests:
                    steps += _steps(group, names, tables, settings, skipped)
                    if len(steps) + len(skipped) > MOST_TABLES:
                        raise RiskformulaError(f"It asks for more than {MOST_TABLES} tables.")
    if not steps:
        with at_line(call.line, call.name):
            raise RiskformulaError(skipped[0] if skipped else "The data have no complete rows.")
    for message in skipped:
        warn(message)
    for step in steps:
        step.notes += skipped
    return steps


def _read(call: Call, data: pd.DataFrame) -> tuple[_Settings, list[tuple[int, Tables]]]:
    settings, statements, seen = _Settings(), [], set()
    with at_line(call.line, call.name):
        for name, value in call.parameters.items():
            if choose("option", name, ("ORDER", "NOPRINT", *_ONLY_PRINTING)) == "ORDER":
                settings.data_order = (
                    choose("ORDER=", value.upper(), ("INTERNAL", "DATA")) == "DATA"
                )
            elif name == "NOPRINT":
                settings.prints = False
            else:
                settings.notes.append(f"{name}: no effect.")
        if not any(keyword.startswith("table") for _, keyword, _ in call.statements):
            raise RiskformulaError("It needs TABLES group*outcome / RELRISK;")
    for line, keyword, text in call.statements:
        with at_line(line, call.name):
            if keyword.startswith("table"):
                statements.append((line, freq_options.read_tables(text, data)))
            elif keyword in seen:
                raise RiskformulaError(f"{keyword.upper()} stands twice. Keep one.")
            elif keyword == "exact":
                settings.exact = freq_options.read_exact(text, settings.notes)
            elif keyword == "weight":
                settings.weight, settings.zeros = freq_options.read_weight(text, data)
            else:
                settings.by = freq_options.read_by(text, data)
        seen.add(keyword)
    for line, tables in statements:
        with at_line(line, call.name):
            if not (tables.methods or tables.differences or tables.common or settings.exact):
                raise RiskformulaError(
                    "No measure is asked for: add / RELRISK, RISKDIFF or CMH, or EXACT RELRISK;"
                )
            tables.methods = _methods(tables.methods, settings.exact)
    return settings, statements


def _methods(asked: dict[int, list[str]], exact: dict[int, str]) -> dict[int, list[str]]:
    """Each column's methods. The exact one leads; SAS prints Wald's limits beside it."""
    found = {}
    for column in sorted({*asked, *exact}):
        methods = asked.get(column, ["wald"])
        if "exact" in methods and column not in exact:
            raise RiskformulaError(f"CL=EXACT needs the statement EXACT RELRISK(COLUMN={column});")
        first = [exact[column]] if column in exact else []
        found[column] = list(
            dict.fromkeys([*first, *(name for name in methods if name != "exact")])
        )
    return found


def _groups(rows: _Rows, variables: dict[str, bool], missing: bool) -> list[_Rows]:
    groups = [rows]
    for name, descending in variables.items():
        found = [level for level in values.levels(rows.frame[name]) if not values.is_blank(level)]
        levels = [None] * missing + found
        if len(levels) <= MOST_TABLES:
            groups = [
                part
                for group in groups
                for part in group.split(name, levels[:: -1 if descending else 1])
            ]
        if max(len(levels), len(groups)) > MOST_TABLES:
            raise RiskformulaError(
                f"{listing(variables)} would give more than {MOST_TABLES} tables."
            )
    return groups


def _steps(
    rows: _Rows, names: tuple[str, ...], tables: Tables, settings: _Settings, skipped: list[str]
) -> Iterator[Step]:
    *strata, row, column = names
    if weight := settings.weight:
        counted, sign = (
            (rows.frame[weight] >= 0, ">=") if settings.zeros else (rows.frame[weight] > 0, ">")
        )
        rows = rows.where(counted, f"(data[{weight!r}] {sign} 0)")
    appearance = rows.frame if settings.data_order else None
    for name in names:
        if blanks := values.blanks(rows.frame[name]):
            rows = rows.where(~rows.frame[name].isin(blanks), f"~data[{name!r}].isin({blanks!r})")
    complete = rows.frame.dropna(subset=list(names))
    sides, outcomes = (_two_levels(complete[name], appearance) for name in (row, column))
    layout = _Layout(row, column, sides, outcomes, tables, settings)
    single = {"risk": tables.methods, "difference": tables.differences}
    parts = (
        _groups(rows, dict.fromkeys(strata, False), missing=False) if any(single.values()) else []
    )
    for part in parts:
        title = ", ".join([f"{row}*{column}", *part.names])
        used = part.frame.dropna(subset=[row, column])
        sizes = (
            (used[weight] if weight else pd.Series(1, used.index))
            .groupby(used[row], observed=True)
            .sum()
        )
        if len(outcomes) < 2 or (sizes > 0).sum() < 2:
            skipped.append(
                f"The table {title} has no risk {'ratio' if tables.methods else 'difference'}, "
                "since it lacks a row or a column. RatioCI takes a table with no events."
            )
            continue
        if settings.exact and sizes.max() > MOST_SUBJECTS:
            raise RiskformulaError(
                f"EXACT takes at most {MOST_SUBJECTS:,} subjects a row, and {title} has "
                f"{sizes.max():,.0f}. Use RELRISK(CL=SCORE)."
            )
        for measure, columns in single.items():
            for number, methods in columns.items():
                subtitle = title + f", column {number}" * (len(columns) > 1)
                yield layout.step(part, measure, number, methods, subtitle)
    if not tables.common:
        return
    title = ", ".join(["*".join(names), *rows.names])
    used = complete[complete[weight] > 0] if weight else complete
    held = used.groupby(strata or (lambda _: 0), observed=True)[row].nunique()
    if len(outcomes) < 2 or not (held == 2).any():
        skipped.append(f"The table {title} has no common estimate: it lacks a row or a column.")
        return
    for measure, number in dict.fromkeys(tables.common):
        yield layout.step(rows, measure, number, ["wald"], f"{title}, column {number}", strata)


def _two_levels(column: pd.Series, appearance: pd.DataFrame | None) -> list[Any]:
    """Sorted, or in the order of `appearance`, where rows that lack another value count too."""
    levels = values.levels(column)
    if len(levels) > 2:
        raise RiskformulaError(
            f"The measure needs a 2x2 table, but {column.name!r} has {listing(levels, 5)}. RatioCI "
            "compares several groups."
        )
    if not all(isinstance(level, str | int | float) for level in levels):
        raise RiskformulaError(
            f"{column.name!r} must be numbers or text, but has {listing(levels)}. Convert it."
        )
    if appearance is not None:
        levels.sort(key=appearance[column.name].dropna().unique().tolist().index)
    return levels
