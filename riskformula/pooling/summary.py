"""The words and tables of a pooled summary."""

from functools import partial

import pandas as pd

from riskformula.inference.result import Description
from riskformula.reporting.document import (
    Block,
    Paragraph,
    Table,
    figure,
    interval_words,
    p_value,
    row_names,
    share,
)
from riskformula.reporting.figures import Measured

_MODELS = {
    "reml": "random effects, tau2 by REML",
    "dersimonian-laird": "random effects, tau2 by DerSimonian and Laird",
    "common": "common effect",
}
_SCALES = {"linear": "untransformed", "log-complement": "log(1 - estimate)"}


def describe(
    measure: Measured,
    model: str,
    facts: list[tuple[str, str]],
    frame: pd.DataFrame,
    studies: pd.DataFrame,
    narrow: bool,
) -> Description:
    title, scale = f"Pooled {measure.name}", _SCALES.get(measure.scale, measure.scale)
    facts = [*facts, ("Model", _MODELS[model]), ("Weights", f"inverse variance; scale: {scale}")]
    body: list[Block] = [
        Table.of(title, frame[["estimate", "std_err", "lower", "upper", "studies"]]),
        Paragraph(_reading(measure, frame)),
    ]
    if narrow:
        body.append(
            Paragraph(
                "The studies scatter less than the model expects, which makes the Hartung-Knapp "
                "standard error smaller than Wald's. Compare with method='wald'."
            )
        )
    formats = {"i2": share, "q_p_value": p_value, "weight": share}
    body.append(Table.of("Heterogeneity", frame[["tau2", "i2", "q", "q_p_value"]], formats))
    if "prediction_lower" in frame:
        limits = frame[["prediction_lower", "prediction_upper"]]
        body.append(Table.of("Prediction interval, for the true value in a new study", limits))
    body.append(Table.of("Studies, with Wald limits", studies, formats))
    return title, facts, body


def _reading(measure: Measured, frame: pd.DataFrame) -> str:
    first = int(frame["estimate"].notna().argmax())
    row, write = frame.iloc[first], partial(figure, decimals=3)
    name = row_names(frame.index)[first]
    text = (
        f"Over {row['studies']:.0f} studies, the {measure.name} for {name} "
        f"is {write(row['estimate'])} ({interval_words(row, frame.attrs['alpha'], write)}). "
    )
    if "prediction_lower" not in frame:
        return text + "This assumes that all studies have one true value."
    text += (
        "This is the mean of the studies' true values; that of a new study is predicted to lie "
        f"from {write(row['prediction_lower'])} to {write(row['prediction_upper'])}."
    )
    return text + " So few studies say little about that spread." * int(row["studies"] < 5)
