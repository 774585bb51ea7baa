"""The words and tables of a ratio's summary."""

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.inference.result import Description
from riskformula.ratio import benefit
from riskformula.ratio.comparisons import Comparisons, kind_of, name_of
from riskformula.ratio.tables import COUNT_NAMES
from riskformula.reporting import forest
from riskformula.reporting.document import (
    Block,
    Lines,
    Paragraph,
    Table,
    interval_words,
    row_keys,
    row_names,
    whole,
)
from riskformula.reporting.tables import decimals, printed

MOST_ROWS = 60
_HOMOGENEITY_LEVEL = 0.05


def describe(
    comparisons: Comparisons, measure: str, frame: pd.DataFrame, weighted: Floats | None = None
) -> Description:
    """`weighted` are the levels' risks under sampling weights, the reference last."""
    title = name_of(measure).capitalize()
    if comparisons.strata is not None:
        title = f"Mantel-Haenszel {name_of(measure)}"
    groups = comparisons.groups or [("group 1", "group 0")]
    shown, caption = frame.iloc[:MOST_ROWS], title
    if len(frame) > MOST_ROWS:
        caption += f" (the first {MOST_ROWS} of {len(frame):,}; summary_frame() has all)"
    body: list[Block] = [Paragraph(_sentence(comparisons, measure, frame, *groups[0]))]
    if comparisons.groups is None and len(frame) > 1:
        body.insert(0, _estimates(caption, _with_fractions(shown), measure))
    else:
        body[:0] = [
            _cross_table(comparisons, shown, groups, measure, weighted),
            _estimates(caption, shown.drop(columns=COUNT_NAMES), measure),
        ]
    compared = groups[0][0] if len(groups) == 1 else "each other level"
    fact = "Ratio", f"the {measure} in {compared} over that in {groups[0][1]}"
    if measure == "difference":
        fact = "Difference", f"the risk in {compared} minus that in {groups[0][1]}"
        lines = [
            f"{name}: {benefit.needed_to_treat(row, frame.attrs['alpha'])}"
            for name, (_, row) in zip(row_names(shown.index), shown.iterrows(), strict=True)
        ]
        body += [Lines("Number needed to treat", lines), Paragraph(benefit.READING)]
    return title, [fact, *comparisons.facts], body


def _estimates(caption: str, frame: pd.DataFrame, measure: str) -> Table:
    write = decimals(3 if measure == "difference" else 2)
    return printed(caption, frame, name_of(measure).capitalize(), write)


def _with_fractions(frame: pd.DataFrame) -> pd.DataFrame:
    table = frame[["estimate", "lower", "upper"]].copy()
    for position, (name, side) in enumerate({"group 1": "1", "group 0": "0"}.items()):
        pairs = zip(frame[f"events{side}"], frame[f"total{side}"], strict=True)
        table.insert(position, name, [f"{events}/{total:.12g}" for events, total in pairs])
    return table


def _cross_table(
    comparisons: Comparisons,
    frame: pd.DataFrame,
    groups: list[tuple[str, str]],
    measure: str,
    weighted: Floats | None,
) -> Table:
    events, totals = (
        np.append(frame[f"{name}1"], frame[f"{name}0"].iloc[0]) for name in ("events", "total")
    )
    names = [*(high for high, _ in groups[: len(frame)]), f"{groups[0][1]} (reference)"]
    table = pd.DataFrame(
        {"event": events, "no event": totals - events, "total": totals},
        names,
    )
    name = "risk" if measure == "difference" else measure
    table[name] = table["event"] / table["no event" if measure == "odds" else "total"]
    if measure == "rate":
        table = table.drop(columns="no event").set_axis(["events", "person-time", name], axis=1)
        table["person-time"] = [float(f"{time:.12g}") for time in totals]  # exp(log()) is inexact
    caption = "Counts" if comparisons.strata is None else "Counts over all strata"
    caption += ", as measured" * ("uncorrected" in frame)
    if weighted is not None:
        risks = np.append(weighted[: len(frame)], weighted[-1])
        table[f"weighted {name}"] = risks / (1 - risks) if measure == "odds" else risks
        table, caption = table.drop(columns=name), f"{caption} (unweighted)"
    return printed(caption, table, write=whole, formats={table.columns[-1]: decimals(3)})


def _sentence(
    comparisons: Comparisons, measure: str, frame: pd.DataFrame, high: str, low: str
) -> str:
    row = frame.iloc[0]
    opening = "The" if comparisons.strata is None else "Within strata, the"
    if comparisons.groups is None and len(frame) > 1:
        opening = "In the first table, the"
    if measure == "difference":
        limits = interval_words(row, frame.attrs["alpha"], lambda value: decimals(1)(100 * value))
        return (
            f"{opening} risk of {comparisons.event} for {high} minus that for {low} is "
            f"{decimals(1)(100 * row['estimate'])} percentage points ({limits})."
        )
    subject, verb = (
        f"{opening} {measure} of {comparisons.event}",
        "are" if measure == "odds" else "is",
    )
    limits = interval_words(row, frame.attrs["alpha"], decimals(2))
    if np.isnan(row["estimate"]):
        return f"{subject} for {high} cannot be compared with that for {low} ({limits})."
    if np.isinf(row["estimate"]):
        return f"{subject} for {high} over that for {low} has no finite estimate ({limits})."
    times = decimals(2)(row["estimate"])
    return f"{subject} for {high} {verb} {times} times that for {low} ({limits})."


def strata_blocks(
    strata: pd.DataFrame | None, homogeneity: pd.DataFrame, sparse: Bools, measure: str
) -> list[Block]:
    name, kind = "Breslow-Day-Tarone" if measure == "odds" else "score test", kind_of(measure)
    caption = f"Test that the strata share one {kind} ({name})"
    valid = homogeneity[~sparse]
    test: list[Block] = [printed(caption, valid)] if len(valid) else []
    if sparse.any():
        which = f" for {'; '.join(row_names(homogeneity.index[sparse]))}" if len(valid) else ""
        test.append(
            Paragraph(
                f"The strata are too sparse to test that they share one {kind}{which}. The pooled "
                f"{kind} and its limits do not need large strata."
            )
        )
    if (valid["p_value"] < _HOMOGENEITY_LEVEL).any():
        test.append(
            Paragraph(
                f"With P below {_HOMOGENEITY_LEVEL}, the strata seem to differ: the pooled {kind} "
                f"is then only an average, so report their own {kind}s too."
            )
        )
    if strata is None:
        return [
            Paragraph(f"The strata are too many to list; by_stratum() has their {kind}s."),
            *test,
        ]
    table = _with_fractions(strata).droplevel([0, 1] if len(homogeneity) == 1 else 0)
    table = table.rename(columns={"group 1": "compared", "group 0": "reference"})
    return [_estimates(f"The strata's own {kind}s, with score limits", table, measure), *test]


def with_strata(pooled: pd.DataFrame, strata: pd.DataFrame) -> list[forest.Line]:
    """For a forest plot: each comparison's strata, then its pooled estimate."""
    lines, names = [], forest.names(pooled.index)
    for key, name, row in zip(
        row_keys(pooled.index), names, pooled.to_dict("records"), strict=True
    ):
        own = strata[[other[:2] == key for other in strata.index]].droplevel([0, 1])
        lines.append(forest.Line(name, "heading"))
        lines += map(forest.Line.of, forest.names(own.index), own.to_dict("records"))
        lines.append(forest.Line.of("Mantel-Haenszel", row, "pooled"))
    return lines
