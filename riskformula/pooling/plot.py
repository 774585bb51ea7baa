"""The forest plot of a pooled analysis."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError
from riskformula.reporting import forest
from riskformula.reporting.figures import Measured
from riskformula.reporting.forest import Line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 120


def draw(
    frame: pd.DataFrame, studies: pd.DataFrame, measure: Measured, ax: "Axes | None"
) -> "Axes":
    """For each row: its name, its studies, the diamond and the prediction interval."""
    frame = frame[frame["estimate"].notna()]
    random = "prediction_lower" in frame
    if (lines := len(studies) + (2 + random) * len(frame)) > _MOST_LINES:
        raise RiskformulaError(
            f"A forest plot takes at most {_MOST_LINES} lines, and this needs {lines:,}. Choose "
            "fewer rows with times= or at=."
        )
    drawn, starts = [], np.cumsum([0, *frame["studies"]])
    for i, (name, row) in enumerate(
        zip(forest.names(frame.index), frame.to_dict("records"), strict=True)
    ):
        drawn.append(Line(name, "heading", remark="Estimate (CI), weight"))
        own = studies.iloc[starts[i] : starts[i + 1]]
        for key, study in zip(own.index, own.to_dict("records"), strict=True):
            weight, remark = study["weight"] / own["weight"].max(), f", {study['weight']:.0%}"
            drawn.append(Line.of(str(key[-1]), study, weight=weight, remark=remark))
        drawn.append(Line.of(f"Pooled (I²={row['i2']:.0%})", row, "pooled"))
        if random:
            limits = row["prediction_lower"], row["prediction_upper"]
            drawn.append(Line("Prediction interval", "prediction", pieces=(limits,)))
    return forest.draw(
        drawn,
        ax,
        measure.name[:1].upper() + measure.name[1:],
        frame.attrs["alpha"],
        log=measure.name.endswith("ratio"),
        shares=measure.scale == "log-complement",
        null=float(measure.scale == "log"),
    )
