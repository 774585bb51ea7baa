"""The forest plot of a pooled analysis."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError
from riskformula.reporting import plotting
from riskformula.reporting.document import figure, row_names, share
from riskformula.reporting.figures import Measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 120
_LIMITS = ["estimate", "lower", "upper"]


def forest(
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
    ax = plotting.axes(ax, height=1.2 + 0.3 * lines)
    log = measure.name.endswith("ratio")
    null = float(measure.scale == "log")
    drawn = studies[_LIMITS], frame[_LIMITS], frame.filter(like="prediction_"), null
    left, right = _ends(np.concatenate([np.ravel(part) for part in drawn]), log)
    labels: list[str] = []
    figures: list[str] = []
    headings = []

    def line(name: str, text: str, lower: float, upper: float, colour: str, width: float) -> int:
        y = len(labels)
        labels.append(plotting._short(name, 36))
        figures.append(text)
        ax.plot(np.clip([lower, upper], left, right), [y, y], color=colour, linewidth=width)
        for beyond, end, arrow in ((lower < left, left, "<"), (upper > right, right, ">")):
            if beyond:
                ax.plot(end, y, arrow, color=colour, clip_on=False)
        return y

    starts = np.cumsum([0, *frame["studies"]])
    for i, (name, row) in enumerate(
        zip(row_names(frame.index), frame.to_dict("records"), strict=True)
    ):
        headings.append(line(name, "Estimate (interval), weight", np.nan, np.nan, "none", 0))
        own = studies.iloc[starts[i] : starts[i + 1]]
        for key, (value, low, high, weight) in zip(
            own.index, own[[*_LIMITS, "weight"]].to_numpy(), strict=True
        ):
            y = line(key[-1], f"{_text(value, low, high)}, {share(weight)}", low, high, "C0", 1.2)
            size = 12 * np.sqrt(weight / own["weight"].max())  # The area is the weight.
            ax.plot(value, y, "s", color="C0", markersize=max(size, 1.5))
        value, low, high = (row[column] for column in _LIMITS)
        y = line(f"Pooled (I² = {row['i2']:.0%})", _text(value, low, high), low, high, "0.15", 0)
        corners = np.clip([low, value, high, value], left, right)
        ax.fill(corners, [y, y - 0.35, y, y + 0.35], color="0.15")
        if random:
            low, high = row["prediction_lower"], row["prediction_upper"]
            line(
                "Prediction interval", f"{figure(low, 2)} to {figure(high, 2)}", low, high, "C3", 3
            )
    if log:
        ax.set_xscale("log")
        plotting._log_ticks(ax.xaxis, decades=np.log10(right / left))
    ax.axvline(null, color="0.5", linewidth=0.8, zorder=0)
    ax.set_xlim(left, right)
    ax.set_ylim(lines - 0.4, -0.6)
    ax.set_yticks(range(lines), labels)
    ax.tick_params(axis="y", length=0)
    for y in headings:
        ax.get_yticklabels()[y].set_fontweight("bold")
    ax.set_xlabel(f"{plotting.plain(measure.name.capitalize())}\n({plotting.interval_note(frame)})")
    plotting.figures_beside(ax, figures)
    return ax


def _text(value: float, lower: float, upper: float) -> str:
    return f"{figure(value, 2)} ({figure(lower, 2)} to {figure(upper, 2)})"


def _ends(values: np.ndarray, log: bool) -> np.ndarray:
    with np.errstate(divide="ignore"):
        scaled = np.log(values).clip(-14, 14) if log else values[np.isfinite(values)]
    margin = 0.06 * (np.ptp(scaled) or 1)
    ends = np.array([scaled.min() - margin, scaled.max() + margin])
    return np.exp(ends) if log else ends
