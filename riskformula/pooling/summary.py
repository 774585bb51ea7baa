"""The words and tables of a pooled summary."""

from functools import partial

import pandas as pd

from riskformula.errors import percent
from riskformula.inference.result import Description
from riskformula.reporting.document import (
    Block,
    Paragraph,
    interval_words,
    p_value,
    row_names,
    share,
)
from riskformula.reporting.figures import Measured
from riskformula.reporting.tables import Writer, decimals, printed

_MODELS = {
    "reml": "random effects, tau2 by REML",
    "dersimonian-laird": "random effects, tau2 by DerSimonian and Laird",
    "common": "common effect",
}
_HEADINGS = {"tau2": "tau2", "i2": "I2", "q": "Cochran's Q", "q_p_value": "P"}
_SCALES = {"linear": "untransformed", "log-complement": "log(1 - estimate)"}


def describe(
    measure: Measured,
    model: str,
    facts: list[tuple[str, str]],
    frame: pd.DataFrame,
    studies: pd.DataFrame,
) -> Description:
    title, scale = f"Pooled {measure.name}", _SCALES.get(measure.scale, measure.scale)
    facts = [*facts, ("Model", _MODELS[model]), ("Weights", f"inverse variance; scale: {scale}")]
    table = partial(
        printed,
        measure=_heading(measure),
        write=_writer(measure),
        alpha=frame.attrs["alpha"],
        headings=_HEADINGS | {"prediction_lower": f"{percent(1 - frame.attrs['alpha'])} limits"},
        formats={
            "tau2": decimals(4),
            "i2": share,
            "q": decimals(2),
            "q_p_value": p_value,
            "weight": share,
        },
    )
    body: list[Block] = [
        table(title, frame[["estimate", "std_err", "lower", "upper", "studies"]]),
        Paragraph(_reading(measure, frame)),
    ]
    body.append(table("Heterogeneity", frame[["tau2", "i2", "q", "q_p_value"]]))
    if "prediction_lower" in frame:
        limits = frame[["prediction_lower", "prediction_upper"]]
        body.append(table("Prediction interval, for the true value in a new study", limits))
    body.append(table("Studies, with Wald limits", studies))
    return title, facts, body


def _heading(measure: Measured) -> str:
    if measure.name.endswith("advancement period"):
        return "RAP"
    if measure.name.endswith("attributable risk"):
        return "PAF"
    return measure.name.capitalize() if len(measure.name) <= 20 else "Estimate"


def _writer(measure: Measured) -> Writer:
    return decimals(2 if measure.name.endswith(("ratio", "advancement period")) else 3)


def _reading(measure: Measured, frame: pd.DataFrame) -> str:
    first = int(frame["estimate"].notna().argmax())
    row, write = frame.iloc[first], _writer(measure)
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
