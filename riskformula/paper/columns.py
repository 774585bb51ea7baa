"""One result's part of the table: its estimates by level, its counts and its summary."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from riskformula.errors import label, recording
from riskformula.inference.imputed import ImputedResult
from riskformula.inference.result import Result
from riskformula.reporting import style
from riskformula.reporting.document import Heading, row_keys
from riskformula.reporting.summary import Summary
from riskformula.reporting.tabulated import Tabulated

ROW_OPTIONS = ("at", "times", "given")
RESAMPLING = ("n_resamples", "seed", "n_jobs", "progress")
COUNTS = ("subjects", "rows", "events", "person_time")
ALL = ""  # in place of a level


class Row(NamedTuple):
    """`where` are the modifiers and the time, as pairs of name and value."""

    exposure: str
    level: str
    where: tuple[tuple[str, Any], ...] = ()


@dataclass(frozen=True)
class Column:
    """The rows of a `summary_frame`, by their place in the table."""

    measure: str
    method: str
    values: dict[Row, dict[str, float]]
    references: list[Row]

    @property
    def null(self) -> int:
        return int(bool(re.search(r"\bratios?\b", self.measure)))


@dataclass(frozen=True)
class Part:
    name: str
    result: Result
    own: Tabulated
    summary: Summary
    columns: list[Column]
    warnings: list[str]

    def count(self, row: Row, name: str) -> float | None:
        """A level's count stands once, never beside one value of a modifier or one time."""
        by_level = self.own.counts.get(row.exposure)
        if row.where:
            return None
        if by_level is not None and row.level in by_level.index:
            return float(by_level.at[row.level, name]) if name in by_level else None
        is_own = any(r[:2] == row[:2] for r in self.columns[0].values)
        if row.level in (ALL, "per unit") and (is_own or row.exposure in self.exposures):
            return self.own.total.get(name)
        return None

    @property
    def exposures(self) -> list[str]:
        return [*dict.fromkeys(row.exposure for row in self.columns[0].values)]


def tabulated(result: Result) -> Tabulated:
    """Over imputations, the counts are means."""
    if not isinstance(result, ImputedResult):
        return getattr(result, "_tabulated", None) or Tabulated()
    each = [*map(tabulated, result.imputations)]
    counts = {
        name: pd.concat([own.counts[name] for own in each]).groupby(level=0, sort=False).sum()
        / len(each)
        for name in each[0].counts
    }
    total = pd.DataFrame([own.total for own in each]).mean().to_dict()
    return replace(each[0], counts=counts, total=total)


def options_for(own: Tabulated, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that a result takes; of at=, the variables that its model has."""
    taken = {name: options[name] for name in own.takes if name in options}
    if isinstance(at := taken.get("at"), Mapping) and own.predictors is not None:
        known = "|".join(rf"(?<![\w.]){re.escape(name)}(?![\w.])" for name in own.predictors)
        taken["at"] = {name: at[name] for name in at if re.search(known, str(name))} or None
    return taken


def part_of(
    name: str, result: Any, own: Tabulated, alpha: float, method: Any, options: Mapping[str, Any]
) -> Part:
    rows = options_for(own, options)
    method = result._method(method)
    resamples = result._METHODS[method].needs != "variance"
    drawn = {key: options[key] for key in RESAMPLING if key in options and resamples}
    if "jackknife" in method and "jackknife_groups" in options and "at" in own.takes:
        rows["jackknife_groups"] = options["jackknife_groups"]
    summary = result.summary(alpha, method, **rows, **drawn)
    title = next(block.text for block in summary.blocks if isinstance(block, Heading))
    columns = [_column(own.measure or title, summary.frame, own)]
    with recording(list(summary.warnings)) as warnings:
        if own.has_ratios:
            same = method in ("bootstrap", "bootstrap-bca", "bootstrap-parametric")
            how = {"method": method, **drawn, **summary._seeded} if same else {}
            ratios = result.ratios(rows.get("at"), alpha, **how)
            columns.insert(0, _column(ratios.attrs["measure"], ratios, own))
    own = replace(own, counts={_common_name(e, own): table for e, table in own.counts.items()})
    return Part(name, result, own, summary, columns, [*dict.fromkeys(warnings)])


def _common_name(exposure: str, own: Tabulated) -> str:
    """So that ``cut(x, ...)`` has the same rows in a crude ratio as in a regression."""
    if exposure not in own.counts:
        return exposure
    names = {name: style.variable(own.steps.get(name, name)) for name in own.counts}
    return names[exposure] if len(set(names.values())) == len(names) else exposure


def _column(measure: str, frame: pd.DataFrame, own: Tabulated) -> Column:
    values: dict[Row, dict[str, float]] = {}
    references: dict[Row, None] = {}
    names = [str(name) for name in frame.index.names]
    for key, figures in zip(row_keys(frame.index), frame.to_dict("records"), strict=True):
        (exposure, level, reference), used = _place(names, key, own)
        exposure = _common_name(exposure, own)
        pairs = zip(names[used:], key[used:], strict=True)
        values[Row(exposure, level, tuple(p for p in pairs if p[1] != ""))] = figures
        if reference is not None:
            references[Row(exposure, reference)] = None
    measure = measure[:1].lower() + measure[1:]
    return Column(measure, frame.attrs["method"], values, [*references])


def _place(
    names: list[str], key: tuple[Any, ...], own: Tabulated
) -> tuple[tuple[str, str, str | None], int]:
    """A row's exposure, level and reference, and how much of its key names them."""
    if key in own.terms:
        return own.terms[key], len(key)
    if names[0] == "term":
        return own.terms.get(key[0], (key[0], "per unit", None)), 1
    if names[:2] == ["exposure", "comparison"]:
        return (key[0], *_sides(key[1], own.counts.get(key[0]))), 2
    if names[0] == "exposure" and "given" not in own.takes:
        return (key[0], ALL, None), 1
    used = len(names) - (names[-1] == "time")
    exposure = next(iter(own.counts), ", ".join(names[:used]))
    return (exposure, ", ".join(map(label, key[:used])), None), used


def _sides(comparison: str, counts: pd.DataFrame | None) -> tuple[str, str | None]:
    """The level and the reference, whose own names may hold the word vs."""
    cuts = [
        (comparison[: found.start()], comparison[found.start() + 4 :])
        for found in re.finditer("(?= vs )", comparison)
    ]
    if counts is not None:
        cuts = [cut for cut in cuts if set(cut) <= set(counts.index)]
    return cuts[0] if len(cuts) == 1 else (comparison, None)
