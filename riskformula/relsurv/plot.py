"""Survival curves with their bands, over the numbers at risk."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.reporting import curves, plotting, stacked
from riskformula.reporting.document import row_names, whole
from riskformula.reporting.rows import room, text_size, width_of, with_interval, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("relative", "components", "crude")
_STACKED_POINTS = 121  # Each costs an influence function.
_POINTS = 800  # more than the axis has pixels
_MOST_GROUPS = 20
_MOST_TICKS = 8
# Dashes tell the groups apart, so marks tell the components apart.
_COMPONENTS = {"observed": "o", "expected": "^"}


def _ticks(end: float, most: int) -> Floats:
    from matplotlib.ticker import MaxNLocator

    ticks = np.round(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(0, end), 10)
    return ticks[(ticks >= 0) & (ticks <= end)]


def times_to_draw(grids: Sequence[Floats], end: float) -> Floats:
    """Every step of a short curve, and an even grid that lets expected survival move."""
    if len(grids) > _MOST_GROUPS:
        raise RiskformulaError(
            f"A plot shows at most {_MOST_GROUPS} groups. Draw .curves yourself."
        )
    steps = [grid if len(grid) < _POINTS / len(grids) else grid[-1:] for grid in grids]
    ticks = [_ticks(end, most) for most in range(2, _MOST_TICKS + 1)]
    times = np.concatenate([*steps, np.linspace(0, end, _POINTS), *ticks])
    return np.unique(np.round(times[times <= end], 10))


def times_to_stack(grids: Sequence[Floats], end: float) -> Floats:
    """An even grid, and the end of each group's follow-up."""
    stacked.check_panels(len(grids))
    return np.union1d(np.linspace(0, end, _STACKED_POINTS), [min(grid[-1], end) for grid in grids])


def draw(
    frame: pd.DataFrame,
    ax: "Axes | None",
    kind: str,
    measure: str,
    span: tuple[float, float],
    *,
    at_risk: bool,
    bands: bool,
) -> "Axes":
    from matplotlib.lines import Line2D

    names = row_names(frame.index.droplevel(-1).unique()) if frame.index.nlevels > 1 else [measure]
    ax = plotting.axes(ax, height=4.8 + 0.18 * len(names) * at_risk)
    size = len(frame) // len(names)
    times, lines = frame.index.get_level_values(-1).to_numpy()[:size], []
    groups = [frame.iloc[first : first + size] for first in range(0, len(frame), size)]
    for number, curve in enumerate(groups):
        limits = (curve["lower"], curve["upper"]) if bands else None
        lines.append(curves.line(ax, times, curve["estimate"], limits, number, steps=True))
        for column, marker in _COMPONENTS.items() if kind == "components" else ():
            look: Any = curves.pen(number) | _marks(marker)
            look["markevery"] = (0.04 * (number + 1), 0.15)
            ax.step(times, curve[column], where="post", **look)
    curves.null_line(ax, 1)
    top = min(frame["upper"].max(), 1.25 * frame["estimate"].max()) if bands else 1
    ax.set_ylim(0, 1.03 * np.nanmax([1, top, frame["estimate"].max()]))
    curves.percent_scale(ax)

    rows = _row_labels(names) if frame.index.nlevels > 1 else [""]
    font, width = 0.9 * text_size(ax), room(ax)[0]
    widest = width_of(whole(frame["at_risk"].max()), font)
    gap = widest / 2 + font  # between a row's label and the start of the axis
    indent = gap + max(width_of(row, font) for row in rows)
    beside = indent < 0.36 * width
    indent = indent if beside and at_risk else 0
    fitting = (width - max(indent, curves.MARGIN) - 20) / (widest + 1.5 * font)
    start, end = span
    most = int(np.clip(fitting, 2, _MOST_TICKS))
    ticks = _ticks(end, most)
    ticks = np.append(start, ticks[ticks > start + 0.8 * (end - start) / fitting])
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xlim(start, end)
    taken = 0.0
    if at_risk:
        counts = [curve["at_risk"].to_numpy()[np.searchsorted(times, ticks)] for curve in groups]
        taken = _numbers_at_risk(ax, ticks, rows, counts, gap if beside else None)
    if kind == "components":
        lines += [Line2D([], [], color="0.3", **_marks(mark)) for mark in _COMPONENTS.values()]
        names += [name.capitalize() for name in _COMPONENTS]
    if len(lines) > 1:
        taken += curves.legend(ax, lines, names, indent)
    ylabel = with_interval(measure, frame.attrs["alpha"]) if bands else measure
    curves.name_axes(ax, "Years since diagnosis", ylabel, taken=taken)
    return ax


def _marks(marker: str) -> dict[str, Any]:
    return {"linewidth": 0.6, "marker": marker, "markersize": 3.5, "markerfacecolor": "white"}


def _row_labels(names: list[str]) -> list[str]:
    """Without the column's name where that is long: the legend has it."""
    prefix = names[0].partition(" = ")[0] + " = "
    if len(prefix) > 12 and all(name.startswith(prefix) for name in names):
        return [name.removeprefix(prefix) for name in names]
    return names


def _numbers_at_risk(
    ax: "Axes", ticks: Floats, labels: list[str], counts: list[Floats], gap: float | None
) -> float:
    """Each row's label stands `gap` points left of it, or else above it. Returns the height."""
    size = 0.9 * text_size(ax)

    def write(text: str, time: float, line: int, shift: float = 0, **look: Any) -> None:
        ax.annotate(
            text, (time, 0), (shift, -12 - size * (3.8 + 1.3 * line)), size=size,
            xycoords=("data", "axes fraction"), textcoords="offset points", annotation_clip=False,
            **look,
        )  # fmt: skip

    line, width = 0, room(ax)[0] - curves.MARGIN
    write("Number at risk", ticks[0], line, -3 * size, fontweight="bold")
    for number, (label, row) in enumerate(zip(labels, counts, strict=True)):
        colour, text = curves.pen(number)["color"], wrapped(label, width, size)
        line += 1 + text.count("\n")
        if gap is None:
            write(text, ticks[0], line, -3 * size, color=colour)
            line += 1
        elif label:
            write(text, ticks[0], line, -gap, ha="right", color=colour)
        for tick, count in zip(ticks, row, strict=True):
            write(whole(count), tick, line, ha="center")
    return 1.3 * size * (line + 1)
