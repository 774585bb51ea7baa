"""What the plots share. matplotlib is loaded only when one is drawn."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.errors import percent
from riskformula.reporting.document import figure, row_names, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH, HEIGHT = 7.5, 4.6  # inches
ADJUSTABLE = "riskformula report"  # the label of a figure whose height the plot may choose


def axes(ax: "Axes | None", height: float = HEIGHT) -> "Axes":
    """`ax`, or a new figure's."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    elif ax.figure.get_label() == ADJUSTABLE:
        ax.figure.set_figheight(height)  # type: ignore[union-attr]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: str) -> str:
    """`text`, safe from being read as mathematics."""
    return visible(text).replace("$", r"\$")


def _short(name: str, width: int) -> str:
    """A `plain` name in two lines at most, so that it leaves room for the plot."""
    name = visible(name)
    if len(name) > 2 * width - 10:  # Names of rows often differ only at their end.
        name = f"{name[: width - 6]}…{name[6 - width :]}"
    return "\n".join(map(plain, textwrap.wrap(name, width, break_on_hyphens=False)))


def legend(ax: "Axes", handles: Sequence[Any], names: Sequence[str], **style: Any) -> None:
    # matplotlib hides labels that begin with an underscore, unless they are set afterwards.
    box = ax.legend(handles, ["x"] * len(names), frameon=False, **style)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(_short(name, 60))


def interval_note(frame: pd.DataFrame) -> str:
    return f"{percent(1 - frame.attrs['alpha'])} interval, {frame.attrs['method']}"


def forest(frame: pd.DataFrame, ax: "Axes | None", xlabel: str, *, log: bool = False) -> "Axes":
    """Each row's estimate and limits. An arrow marks a limit beyond the axis."""
    ax = axes(ax, height=min(1.5 + 0.38 * len(frame), 30))
    null = float(log)
    values = frame.filter(regex="^(estimate|(gap_)?(lower|upper))$").to_numpy(dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.append(np.log(values) if log else values, 0)
    scaled = scaled[np.isfinite(scaled)]
    margin = 0.1 * (np.ptp(scaled) or 1)
    ends = np.array([scaled.min() - margin, scaled.max() + margin])
    left, right = np.exp(ends) if log else ends

    figures = []
    for position, row in enumerate(frame.to_dict("records")):
        pieces = [(row["lower"], row["upper"])]
        if not np.isnan(row.get("gap_lower", np.nan)):
            pieces = [(row["lower"], row["gap_lower"]), (row["gap_upper"], row["upper"])]
        for piece in pieces:
            ax.plot(np.clip(piece, left, right), [position] * 2, color="C0", linewidth=1.8)
        for beyond, end, arrow in (
            (row["lower"] < left, left, "<"),
            (row["upper"] > right, right, ">"),
        ):
            if beyond:
                ax.plot(end, position, arrow, color="C0", clip_on=False)
        if left <= row["estimate"] <= right:
            ax.plot(row["estimate"], position, "s", color="C0")
        limits = " and ".join(f"{figure(a, 2)} to {figure(b, 2)}" for a, b in pieces)
        figures.append(f"{figure(row['estimate'], 2)} ({limits})")

    if log:
        ax.set_xscale("log")
        _log_ticks(ax.xaxis, decades=np.log10(right / left))
    ax.axvline(null, color="0.5", linewidth=0.8, zorder=0)
    ax.set_xlim(left, right)
    ax.set_ylim(len(frame) - 0.4, -0.6)
    ax.set_yticks(range(len(frame)), [_short(name, 42) for name in row_names(frame.index)])
    ax.set_xlabel(f"{plain(xlabel)} ({interval_note(frame)})")
    figures_beside(ax, figures)
    return ax


def figures_beside(ax: "Axes", figures: Sequence[str]) -> None:
    """A text to the right of each row."""
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(figures)), figures)
    side.tick_params(length=0, pad=8)
    side.spines["right"].set_visible(False)


def _log_ticks(axis: Any, decades: float) -> None:
    from matplotlib import ticker

    steps = (1.0,) if decades > 2.5 else (1.0, 2.0, 5.0)
    locator = (
        ticker.LogLocator(subs=steps)
        if decades > 0.9
        else ticker.MaxNLocator(8, steps=[1, 2, 5, 10])
    )
    axis.set_major_locator(locator)
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())
