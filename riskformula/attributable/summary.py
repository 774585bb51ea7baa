"""The words and table of an attributable risk's summary."""

import pandas as pd

from riskformula.attributable.measures import NAMES, Measure
from riskformula.reporting.document import Block, Paragraph, Table, interval_words, share

ADDITIVE = ("partial", "sequential")
_READINGS = {
    "adjusted": "removing {name} would avoid {value} of the cases",
    "joint": "removing {name} would avoid {value} of the cases",
    "sequential": "removing {name} first would avoid {value} of the cases",
    "extra": "removing {name} after all the others would avoid a further {value} of today's cases",
    "partial": "{name} accounts for {value} of the cases, on average over the orders of removal",
    "prevented": "{name} now prevents {value} of the cases that would occur without it",
    "preventable": "giving everyone {name} would avoid {value} of the cases",
}


def title(measure: Measure) -> str:
    name = NAMES[measure.name]
    if measure.ordered or 1 < len(set(measure.groups)) < len(measure.groups):
        return f"{'Ordered' if measure.ordered else 'Grouped'} {name.lower()}"
    return name


def blocks(measure: Measure, frame: pd.DataFrame) -> list[Block]:
    row, name = frame.iloc[0], str(frame.index[0])
    limits = interval_words(row, frame.attrs["alpha"], share)
    reading = _READINGS[measure.name].format(name=name, value=share(row["estimate"]))
    sentence = f"If the association is causal, {reading} ({limits})."
    if not row["estimate"] >= 0:
        sentence = (
            f"The estimate for {name} is {share(row['estimate'])} ({limits}). It is no share of "
            "cases, since the association points the other way."
        )
    if "uncorrected" in frame:
        sentence += f" Without the correction it is {share(row['uncorrected'])}."
    if len(frame) > 1 and measure.name in ADDITIVE:
        sentence += (
            f" The rows add up to the joint attributable risk, {share(frame['estimate'].sum())}."
        )
    elif len(frame) > 1:
        sentence += " The rows overlap, and must not be added."
    return [Table.of(f"{title(measure)}, as a fraction", frame), Paragraph(sentence)]
