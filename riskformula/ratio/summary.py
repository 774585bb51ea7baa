"""The words and tables of a ratio's summary."""

import numpy as np
import pandas as pd

from riskformula.arrays import Bools
from riskformula.inference.result import Description
from riskformula.ratio.comparisons import Comparisons
from riskformula.ratio.tables import COUNT_NAMES
from riskformula.reporting.document import (
    Block,
    Paragraph,
    Table,
    figure,
    interval_words,
    p_value,
    row_keys,
    row_names,
    whole,
)

MOST_ROWS = 60
_HOMOGENEITY_LEVEL = 0.05


def describe(comparisons: Comparisons, measure: str, frame: pd.DataFrame) -> Description:
    title = f"{measure.capitalize()} ratio"
    if comparisons.strata is not None:
        title = f"Mantel-Haenszel {measure} ratio"
    groups = comparisons.groups or [("group 1", "group 0")]
    shown, caption = frame.iloc[:MOST_ROWS], title
    if len(frame) > MOST_ROWS:
        caption += f" (the first {MOST_ROWS} of {len(frame):,}; summary_frame() has all)"
    body: list[Block] = [Paragraph(_sentence(comparisons, measure, frame, *groups[0]))]
    if comparisons.groups is None and len(frame) > 1:
        body.insert(0, Table.of(caption, _with_fractions(shown)))
    else:
        body[:0] = [
            _cross_table(comparisons, shown, groups, measure),
            Table.of(caption, shown.drop(columns=COUNT_NAMES)),
        ]
    over = f"{groups[0][0] if len(groups) == 1 else 'each other level'} over that in {groups[0][1]}"
    return title, [("Ratio", f"the {measure} in {over}"), *comparisons.facts], body


def _with_fractions(frame: pd.DataFrame) -> pd.DataFrame:
    table = frame[["estimate", "lower", "upper"]].copy()
    for position, (name, side) in enumerate({"group 1": "1", "group 0": "0"}.items()):
        pairs = zip(frame[f"events{side}"], frame[f"total{side}"], strict=True)
        table.insert(position, name, [f"{events}/{total}" for events, total in pairs])
    return table


def _cross_table(
    comparisons: Comparisons, frame: pd.DataFrame, groups: list[tuple[str, str]], measure: str
) -> Table:
    events, totals = (
        np.append(frame[f"{name}1"], frame[f"{name}0"].iloc[0]) for name in ("events", "total")
    )
    names = [*(high for high, _ in groups[: len(frame)]), f"{groups[0][1]} (reference)"]
    table = pd.DataFrame(
        {"event": events, "no event": totals - events, "total": totals},
        names,
    )
    table[measure] = table["event"] / table["total" if measure == "risk" else "no event"]
    caption = "Counts" if comparisons.strata is None else "Counts over all strata"
    caption += ", as measured" * ("uncorrected" in frame)
    return Table.of(caption, table, dict.fromkeys(table.columns[:3], whole))


def _sentence(
    comparisons: Comparisons, measure: str, frame: pd.DataFrame, high: str, low: str
) -> str:
    row = frame.iloc[0]
    opening = "The" if comparisons.strata is None else "Within strata, the"
    if comparisons.groups is None and len(frame) > 1:
        opening = "In the first table, the"
    subject, verb = (
        f"{opening} {measure} of {comparisons.event}",
        "is" if measure == "risk" else "are",
    )
    limits = interval_words(row, frame.attrs["alpha"], lambda value: figure(value, 2))
    if np.isnan(row["estimate"]):
        return f"{subject} for {high} cannot be compared with that for {low} ({limits})."
    if np.isinf(row["estimate"]):
        return f"{subject} for {high} over that for {low} has no finite estimate ({limits})."
    return (
        f"{subject} for {high} {verb} {figure(row['estimate'], 2)} times that for {low} ({limits})."
    )


def strata_blocks(
    strata: pd.DataFrame | None, homogeneity: pd.DataFrame, sparse: Bools, measure: str
) -> list[Block]:
    name = "score test" if measure == "risk" else "Breslow-Day-Tarone"
    caption = f"Test that the strata share one ratio ({name})"
    valid = homogeneity[~sparse]
    test: list[Block] = [Table.of(caption, valid, {"p_value": p_value})] if len(valid) else []
    if sparse.any():
        which = f" for {'; '.join(row_names(homogeneity.index[sparse]))}" if len(valid) else ""
        test.append(
            Paragraph(
                f"The strata are too sparse to test that they share one ratio{which}. The pooled "
                "ratio and its limits do not need large strata."
            )
        )
    if (valid["p_value"] < _HOMOGENEITY_LEVEL).any():
        test.append(
            Paragraph(
                f"With p below {_HOMOGENEITY_LEVEL}, the strata seem to differ: the pooled ratio "
                "is then only an average, so report their own ratios too."
            )
        )
    if strata is None:
        return [Paragraph("The strata are too many to list; by_stratum() has their ratios."), *test]
    table = _with_fractions(strata).droplevel([0, 1] if len(homogeneity) == 1 else 0)
    table = table.rename(columns={"group 1": "compared", "group 0": "reference"})
    return [Table.of("The strata's own ratios, with score limits", table), *test]


def with_strata(pooled: pd.DataFrame, strata: pd.DataFrame) -> pd.DataFrame:
    """For a plot: each comparison's strata, then its pooled ratio."""
    rows, names = [], []
    for key, name in zip(row_keys(pooled.index), row_names(pooled.index), strict=True):
        own = strata[[other[:2] == key for other in strata.index]]
        rows += [own, pooled.loc[[key]]]
        names += [*row_names(own.index.droplevel([0, 1])), f"Pooled: {name}"]
    frame = pd.concat([part.reset_index(drop=True) for part in rows]).set_axis(names)
    frame.attrs = pooled.attrs | {"method": "score in strata, wald pooled"}
    return frame
