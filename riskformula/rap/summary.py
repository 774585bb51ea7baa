"""The words and tables of a RAP summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.inference.result import Description
from riskformula.rap.fitted import Fitted
from riskformula.regression.levels import level_counts, ratio_name
from riskformula.regression.summary import coefficient_table, likelihood_fact
from riskformula.reporting import style
from riskformula.reporting.document import (
    Block,
    Lines,
    Paragraph,
    Table,
    interval_words,
    row_names,
    stub,
    whole,
)
from riskformula.reporting.tables import condition, decimals, printed

_MOST_EQUATIONS = 9


def quantity(fitted: Fitted) -> str:
    return "risk" if fitted.result.family.name in ("binomial", "conditional") else "rate"


def describe(
    fitted: Fitted,
    frame: pd.DataFrame,
    at: Mapping[str, Any] | None,
    combinations: tuple[pd.DataFrame, pd.DataFrame],
) -> Description:
    structure, outcome = fitted.structure, fitted.result.outcome
    facts = [
        ("Formula", fitted.formula),
        ("Model", str(fitted.result.family)),
        ("Event", f"{outcome.meaning}; {whole(outcome.events)} events"),
        ("Exposure", ", ".join(map(style.column, structure.exposure_titles))),
        ("Age", f"{style.column(structure.age)} ({'linear' if structure.linear else 'curved'})"),
        (
            "RAP depends on",
            ", ".join(map(style.column, structure.modifiers)) or "nothing: it is constant",
        ),
        ("Subjects" if fitted.result.counts_subjects else "Rows used", f"{fitted.result.nobs:,}"),
        ("Rows dropped", fitted.dropped),
        likelihood_fact(fitted.result),
        *fitted.variance,
    ]
    body: list[Block] = [
        printed("RAP, in years (the unit of age)", frame, "RAP"),
        Paragraph(_sentence(fitted, frame, at)),
        *_age_groups(fitted),
        *_ratios_and_counts(fitted, at, frame.attrs["alpha"]),
        _equations(fitted, *combinations),
        coefficient_table(fitted.result, frame.attrs["alpha"]),
    ]
    return f"{quantity(fitted).capitalize()} advancement period", facts, body


def _sentence(fitted: Fitted, frame: pd.DataFrame, at: Mapping[str, Any] | None) -> str:
    comparisons = fitted.structure.comparisons(at)
    estimand = fitted.estimand(comparisons)
    row, (exposure, title, *point) = frame.iloc[0], frame.index[0]
    high, low = map(condition, comparisons.labels[0])
    exposure = style.column(exposure)
    exposed, others = f"those with {high}", f"those with {low}"
    if title == "per unit":
        exposed, others = f"those with one unit more of {exposure}", "the others"
    given = zip(frame.index.names[2:], point, strict=True)
    place = " and ".join(
        f"{style.column(name)} = {stub(value, name)}" for name, value in given if value != ""
    )
    opening = f"At {place}, " if place else "Other things equal, "
    write = decimals(2)
    limits = interval_words(row, frame.attrs["alpha"], write)
    what, size = quantity(fitted), row["estimate"]
    if np.isinf(size):
        return f"{opening}at no age do {others} have the {what} of {exposed}."
    if estimand.slope[0] @ estimand.params <= 0:
        return (
            f"{opening}the ratio of the effect of {exposure} to that of age is {write(size)} "
            f"({limits}). It is no advancement, since the fitted {what} does not rise with age."
        )
    return (
        f"{opening}{exposed} have the {what} that {others} have when {write(abs(size))} "
        f"years {'older' if size >= 0 else 'younger'} (RAP {write(size)}; {limits}). "
        "This is not a difference in life expectancy."
    )


def _ratios_and_counts(fitted: Fitted, at: Mapping[str, Any] | None, alpha: float) -> list[Table]:
    """The counts of each exposure's levels, and the ratios of the RAP's rows."""
    structure, result, tables = fitted.structure, fitted.result, []
    variables = [structure.variables[name] for name in structure.exposures]
    if counts := {v.name: level_counts(result, v) for v in variables if not v.continuous}:
        caption = "Levels of the exposure"
        if result.regression.sampling.weighted:
            caption += " (unweighted)"
        stacked = pd.concat(counts.values())
        keys = [(name, level) for name, frame in counts.items() for level in frame.index]
        stacked.index = pd.MultiIndex.from_tuples(keys, names=["exposure", "level"])
        tables.append(printed(caption, stacked))
    if (measure := ratio_name(result)) is None:
        return tables
    comparisons = structure.comparisons(at)
    estimate = fitted.ratios(comparisons).estimate()
    columns = [measure.replace(" ", "_"), "lower", "upper"]
    ratios = pd.DataFrame(
        np.c_[estimate.values, estimate.limits(alpha).T], comparisons.index, columns
    )
    caption = f"{measure.capitalize()}s, conditional on the other terms (Wald limits)"
    by_level = len(counts) == len(variables) and not structure.contrast
    if not by_level or ratios.index.nlevels > 2 or len(ratios) + len(counts) != len(stacked):
        return [*tables, printed(caption, ratios, alpha=alpha)]
    # One ratio for each level but the reference, so they fit beside the counts.
    compared = np.concatenate([np.arange(len(v.labels)) != v.reference for v in variables])
    beside = np.tile([1, np.nan, np.nan], (len(stacked), 1))
    beside[compared] = ratios
    stacked[columns] = beside
    if len(counts) == 1:
        stacked = stacked.droplevel(0).rename_axis(variables[0].name)
    caption = f"{tables[0].caption}, with conditional {measure}s and Wald limits"
    return [printed(caption, stacked, alpha=alpha)]


def _age_groups(fitted: Fitted) -> list[Paragraph]:
    return [
        Paragraph(
            f"{name} is held fixed while age moves: the RAP uses the continuous effect of age "
            "within a group, and not the step between groups."
        )
        for name in fitted.structure.age_groups
    ]


def _equations(fitted: Fitted, numerator: pd.DataFrame, denominator: pd.DataFrame) -> Lines:
    caption = "RAP = numerator / denominator, in the coefficients b"
    if not fitted.structure.linear:
        caption = (
            "The RAP r solves predictor(unexposed, age + r) = predictor(exposed, age). At the "
            "solution it is this numerator / denominator, in the coefficients b"
        )
    lines = [
        f"{name}: {_combination(numerator.iloc[i])} / {_combination(denominator.iloc[i])}"
        for i, name in enumerate(row_names(numerator.index[:_MOST_EQUATIONS]))
    ]
    if len(numerator) > _MOST_EQUATIONS:
        lines.append(f"and {len(numerator) - _MOST_EQUATIONS} more in linear_combinations()")
    return Lines(caption, lines, code=True)


def _combination(row: pd.Series) -> str:
    if row.isna().any():
        return "(no solution)"
    terms = [
        f"{'-' if weight < 0 else '+'} {f'{abs(weight):.5g}*'.removeprefix('1*')}b[{name}]"
        for name, weight in row[row != 0].items()
    ]
    text = " ".join(terms).removeprefix("+ ") or "0"
    return f"({text})" if len(terms) > 1 or "*" in text else text
