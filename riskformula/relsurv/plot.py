"""Survival curves with their bands, over the numbers at risk."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.reporting import plotting, stacked
from riskformula.reporting.document import whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("relative", "components", "crude")
_STACKED_POINTS = 121  # Each costs an influence function.
_POINTS = 800  # more than the axis has pixels
_MOST_GROUPS = 20
_COMPONENTS: dict[str, Any] = {"observed": "--", "expected": ":"}


def _ticks(end: float) -> Floats:
    from matplotlib.ticker import MaxNLocator

    ticks = np.round(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, end), 10)
    return ticks[(ticks >= 0) & (ticks <= end)]


def times_to_draw(grids: Sequence[Floats], end: float) -> Floats:
    """Every step of a short curve, and an even grid that lets expected survival move."""
    if len(grids) > _MOST_GROUPS:
        raise RiskformulaError(
            f"A plot shows at most {_MOST_GROUPS} groups. Draw .curves yourself."
        )
    steps = [grid if len(grid) < _POINTS / len(grids) else grid[-1:] for grid in grids]
    times = np.concatenate([*steps, np.linspace(0, end, _POINTS), _ticks(end)])
    return np.unique(np.round(times[times <= end], 10))


def times_to_stack(grids: Sequence[Floats], end: float) -> Floats:
    """An even grid, and the end of each group's follow-up."""
    stacked.check_panels(len(grids))
    return np.union1d(np.linspace(0, end, _STACKED_POINTS), [min(grid[-1], end) for grid in grids])


def draw(
    frame: pd.DataFrame,
    labels: Sequence[str],
    ax: "Axes | None",
    kind: str,
    measure: str,
    end: float,
    start: float = 0,
) -> "Axes":
    from matplotlib.lines import Line2D
    from matplotlib.ticker import PercentFormatter

    ax = plotting.axes(ax, height=4.8 + 0.18 * len(labels))
    size, ticks = len(frame) // len(labels), _ticks(end)
    ticks = np.append(start, ticks[ticks > start + (end - start) / 12])
    times = frame.index.get_level_values(-1).to_numpy()[:size]
    lines, names = [], []
    _below(ax, "At risk", start, line=0, ha="left", fontweight="bold")
    for number, name in enumerate(labels):
        curve, colour = frame.iloc[number * size : (number + 1) * size], f"C{number}"
        lines += ax.step(times, curve["estimate"], where="post", color=colour)
        names.append(name or measure.lower())
        lower, upper = curve["lower"], curve["upper"]
        ax.fill_between(times, lower, upper, step="post", color=colour, alpha=0.18, linewidth=0)
        for column, style in _COMPONENTS.items() if kind == "components" else ():
            ax.step(times, curve[column], style, where="post", color=colour, linewidth=1.1)
        for tick in ticks:
            at_risk = whole(curve["at_risk"].iloc[np.searchsorted(times, tick)])
            _below(
                ax,
                at_risk,
                tick,
                line=number + 1,
                ha="center" if tick > start else "left",
                color=colour,
            )
    if kind == "components":
        lines += [Line2D([], [], color="0.3", linestyle=style) for style in _COMPONENTS.values()]
        names += _COMPONENTS
    ax.axhline(1, color="0.5", linewidth=0.8, zorder=0)
    top = min(frame["upper"].max(), 1.25 * frame["estimate"].max())
    ax.set_ylim(0, 1.03 * np.nanmax([1, top, frame["estimate"].max()]))
    ax.set_xticks(ticks)
    ax.set_xlim(start, end)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("Years since diagnosis")
    ax.set_ylabel(f"{measure} ({plotting.interval_note(frame)})")
    if len(lines) > 1:
        plotting.legend(ax, lines, names)
    return ax


def _below(ax: "Axes", text: str, time: float, line: int, **style: Any) -> None:
    ax.annotate(
        text, (time, 0), (0, -46 - 13 * line), xycoords=("data", "axes fraction"),
        textcoords="offset points", fontsize="small", annotation_clip=False, **style,
    )  # fmt: skip
