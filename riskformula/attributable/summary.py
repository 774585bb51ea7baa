"""The words and table of an attributable risk's summary."""

import pandas as pd

from riskformula.attributable.measures import NAMES, Measure
from riskformula.reporting import style
from riskformula.reporting.document import Block, Paragraph, interval_words, share
from riskformula.reporting.tables import per_cent, printed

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


def title(measure: Measure, scenario: bool) -> str:
    name = NAMES[measure.name]
    if scenario:
        name = name.lower().replace("attributable risk", "impact fraction").capitalize()
    if measure.ordered or 1 < len(set(measure.groups)) < len(measure.groups):
        return f"{'Ordered' if measure.ordered else 'Grouped'} {name.lower()}"
    return name


def blocks(measure: Measure, table: pd.DataFrame, scenario: bool) -> list[Block]:
    """Over time, the sentence reads the latest rows."""
    frame, when = table, ""
    if "time" in table.index.names:
        last = table.index.get_level_values("time").max()
        frame, when = table.xs(last, level="time"), f" by time {last:g}"
    row, name = frame.iloc[0], style.column(frame.index[0])
    limits = interval_words(row, frame.attrs["alpha"], share)
    reading = _READINGS[measure.name].replace("cases", f"cases{when}", 1)
    if scenario:
        reading = reading.replace("removing {name}", "changing {name} as in the scenario")
    reading = reading.format(name=name, value=share(row["estimate"]))
    sentence = f"If the association is causal, {reading} ({limits})."
    if not row["estimate"] >= 0:
        sentence = (
            f"The estimate for {name}{when} is {share(row['estimate'])} ({limits}). It is no "
            "share of cases, since the association points the other way."
        )
    if "uncorrected" in frame:
        sentence += f" Without the correction it is {share(row['uncorrected'])}."
    if len(frame) > 1 and measure.name in ADDITIVE:
        joint = "impact fraction" if scenario else "PAF"
        rows = "At that time the rows" if when else "The rows"
        sentence += f" {rows} add up to the joint {joint}, {share(frame['estimate'].sum())}."
    elif len(frame) > 1:
        sentence += " The rows overlap, and must not be added."
    caption, heading = _caption(measure, scenario)
    return [printed(caption, table, heading, per_cent), Paragraph(sentence)]


def _caption(measure: Measure, scenario: bool) -> tuple[str, str]:
    """The table's caption, and the heading of its estimates."""
    name = title(measure, scenario)
    if "attributable risk" not in name.lower():
        return f"{name}, in %", "Fraction"
    name = name.lower().replace("attributable risk", "population attributable fraction")
    return f"{name.capitalize()} (PAF), in %", "PAF"
