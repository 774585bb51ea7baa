"""Curves against time or age."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.reporting import plotting
from riskformula.reporting.document import row_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def over_time(
    frame: pd.DataFrame, ax: "Axes | None", ylabel: str, *, log: bool = False, time: str = "Time"
) -> "Axes":
    """A line within its pointwise band for each row of `frame`, whose last level is the time."""
    ax, lines = plotting.axes(ax), []
    several, times = frame.index.nlevels > 1, frame.index.get_level_values(-1).to_numpy(float)
    rows = frame.index.droplevel(-1) if several else pd.Index([""] * len(frame))
    for row in (distinct := rows.unique()):
        own = np.flatnonzero([key == row for key in rows])
        own = own[np.argsort(times[own])]
        estimate, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy()[own].T
        (line,) = ax.plot(times[own], estimate, marker="o" if len(own) < 12 else "")
        ax.fill_between(times[own], lower, upper, color=line.get_color(), alpha=0.18, lw=0)
        lines.append(line)
    if log:
        ax.set_yscale("log")
        plotting._log_ticks(ax.yaxis, np.ptp(np.log10(ax.get_ylim())))
    ax.axhline(float(log), color="0.5", linewidth=0.8, zorder=0)
    ax.set_xlim(left=0)
    ax.set_xlabel(plotting.plain(time))
    ax.set_ylabel(f"{plotting.plain(ylabel)}\n(pointwise {plotting.interval_note(frame)})")
    if several:
        plotting.legend(ax, lines, row_names(distinct))
    return ax
