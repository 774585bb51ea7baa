"""The words and tables of a ratio's summary."""

from collections.abc import Callable
from dataclasses import replace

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
from riskformula.reporting.tables import condition, decimals, points, printed

MOST_ROWS = 60
_HOMOGENEITY_LEVEL = 0.05


def describe(
    comparisons: Comparisons, measure: str, frame: pd.DataFrame, weighted: Floats | None = None
) -> Description:
    """`weighted` are the levels' risks under sampling weights, the reference last."""
    title = name_of(measure).capitalize()
    if comparisons.strata is not None:
        title = f"Mantel-Haenszel {name_of(measure)}"
    raw = comparisons.groups or [("group 1", "group 0")]
    groups = [(condition(high), condition(low)) for high, low in raw]
    shown, caption = frame.iloc[:MOST_ROWS], title
    if len(frame) > MOST_ROWS:
        caption += f" (the first {MOST_ROWS} of {len(frame):,}; summary_frame() has all)"
    body: list[Block] = [Paragraph(_sentence(comparisons, measure, frame, *groups[0]))]
    if comparisons.groups is None and len(frame) > 1:
        body.insert(0, _estimates(caption, _with_fractions(shown), measure))
    else:
        body[:0] = [
            _cross_table(comparisons, shown, raw, measure, weighted),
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

    def names(write: Callable[[str], str]) -> list[str]:
        compared = (write(high) for high, _ in groups[: len(frame)])
        return [*compared, f"{write(groups[0][1])} (reference)"]

    table = pd.DataFrame(
        {"event": events, "no event": totals - events, "total": totals},
        names(str),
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
    shown = table.set_axis(names(condition))
    formats = {table.columns[-1]: decimals(3)}
    return replace(printed(caption, shown, write=whole, formats=formats), frame=table)


def _sentence(
    comparisons: Comparisons, measure: str, frame: pd.DataFrame, high: str, low: str
) -> str:
    row = frame.iloc[0]
    opening = "The" if comparisons.strata is None else "Within strata, the"
    if comparisons.groups is None and len(frame) > 1:
        opening = "In the first table, the"
    if measure == "difference":
        limits = interval_words(row, frame.attrs["alpha"], points)
        return (
            f"{opening} risk of {condition(comparisons.event)} for {high} minus that for {low} is "
            f"{points(row['estimate'])} percentage points ({limits})."
        )
    subject, verb = (
        f"{opening} {measure} of {condition(comparisons.event)}",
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
    frame = _with_fractions(strata).rename(columns={"group 1": "compared", "group 0": "reference"})
    table = _estimates(f"The strata's own {kind}s, with score limits", frame, measure)
    # The exposure goes only now, since its name finds the labels of its levels.
    same = 2 if len(homogeneity) == 1 else 1
    header, *rows = (row[same:] for row in (table.header, *table.rows))
    frame = frame.droplevel(list(range(same)))
    return [Table(table.caption, header, rows, table.stubs - same, frame), *test]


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
