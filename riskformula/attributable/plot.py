"""The partition of the joint attributable risk among exposures."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.reporting import forest, plotting, rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def partition(frame: pd.DataFrame, joint: pd.DataFrame, ax: "Axes | None", title: str) -> "Axes":
    """A bar for each exposure and one for their sum. All start at 0, so whiskers are limits."""
    ax, both = plotting.axes(ax, height=1.5 + 0.42 * len(frame)), pd.concat([frame, joint])
    figures = [
        forest.Line.of("", row).figures(forest.percentage) for row in both.to_dict("records")
    ]
    names, xlabel = (
        [*forest.names(frame.index), "Joint"],
        rows.with_interval(title, frame.attrs["alpha"]),
    )
    size, length = rows.label(ax, names, figures, [len(frame)], xlabel)
    values, lower, upper = both[["estimate", "lower", "upper"]].to_numpy().T
    positions = np.arange(len(both))
    colours = ["#b5d1e8"] * len(frame) + ["0.6"]  # light, so that whiskers show in grey too
    ax.barh(positions, values, 0.6, color=colours, edgecolor="0.3", linewidth=0.5)
    ax.hlines(positions, lower, upper, color="black", linewidth=1)
    ax.plot([lower, upper], [positions] * 2, "|", color="black", markersize=0.6 * size)
    ax.axvline(0, color="0.5", linewidth=0.8, zorder=0)
    ax.use_sticky_edges = False
    ax.margins(x=0.08)
    rows.linear_ticks(ax.xaxis, length, size, shares=True)
    return ax
