"""The partition of the joint attributable risk among exposures."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.reporting import plotting
from riskformula.reporting.document import share

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def partition(frame: pd.DataFrame, ax: "Axes | None", title: str) -> "Axes":
    """Each bar starts where the one above ends, so that together they span the joint risk."""
    from matplotlib.ticker import PercentFormatter

    ax = plotting.axes(ax, height=1.8 + 0.42 * len(frame))
    values, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy().T
    starts, rows = np.cumsum(values) - values, np.arange(len(frame) + 1)
    ax.barh(
        rows,
        [*values, values.sum()],
        0.62,
        [*starts, 0],
        color=["C0"] * len(frame) + ["0.55"],
        alpha=0.7,
    )
    ax.hlines(rows[:-1], starts + lower, starts + upper, color="black", linewidth=1)
    ax.axvline(0, color="0.5", linewidth=0.8, zorder=0)
    ax.set_yticks(rows, [*(plotting.plain(str(name)) for name in frame.index), "joint"])
    ax.set_ylim(len(frame) + 0.6, -0.6)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(f"{title} ({plotting.interval_note(frame)})")
    figures = [
        f"{share(v)} ({share(a)} to {share(b)})"
        for v, a, b in zip(values, lower, upper, strict=True)
    ]
    plotting.figures_beside(ax, [*figures, share(values.sum())])
    return ax


def curves(frame: pd.DataFrame, ax: "Axes | None", title: str, time: str) -> "Axes":
    """Each exposure's fraction against time, within its pointwise band."""
    from matplotlib.ticker import PercentFormatter

    ax, lines, names = plotting.axes(ax), [], []
    for name, rows in frame.groupby(level="exposure", sort=False):
        rows = rows.droplevel("exposure").sort_index()
        (line,) = ax.plot(rows.index, rows["estimate"], marker="o" if len(rows) < 12 else "")
        ax.fill_between(
            rows.index, rows["lower"], rows["upper"], color=line.get_color(), alpha=0.18, lw=0
        )
        lines.append(line)
        names.append(str(name))
    ax.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    ax.set_xlim(left=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(f"Time ({plotting.plain(time)})")
    ax.set_ylabel(f"{title}\n(pointwise {plotting.interval_note(frame)})")
    plotting.legend(ax, lines, names)
    return ax
