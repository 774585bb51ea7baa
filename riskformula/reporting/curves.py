"""Curves against time, age or dose, legible in grey and in a panel of a larger figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.reporting import plotting, style
from riskformula.reporting.document import row_names
from riskformula.reporting.rows import room, text_size, width_of, with_interval, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARGIN = 40  # points that the vertical axis's label and numbers take
# Okabe and Ito's colours, which the colour-blind tell apart. Seven colours against six dashes.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dvx"
_FEW_POINTS = 12


def fitted(text: str, width: float, size: float) -> str:
    """`text` in lines of `width` points, with ordinary spaces for whoever searches the figure."""
    return wrapped(text, width, size).replace("\N{NO-BREAK SPACE}", " ")


def pen(number: int) -> dict[str, Any]:
    """The colour and dashes of a plot's curve."""
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def line(ax: "Axes", x: Floats, y: Any, limits: Any, number: int, *, steps: bool = False) -> Any:
    """A curve, within its band unless `limits` is None."""
    look = pen(number)
    if limits is not None:
        step: Any = "post" if steps else None
        ax.fill_between(
            x, limits[0], limits[1], step=step, color=look["color"], alpha=0.16, linewidth=0
        )
    marker = _MARKERS[number % len(_MARKERS)] if 2 != len(x) < _FEW_POINTS else ""
    drawstyle = "steps-post" if steps else "default"
    return ax.plot(x, y, linewidth=1.4, marker=marker, ms=4, drawstyle=drawstyle, **look)[0]


def null_line(ax: "Axes", height: float) -> None:
    ax.axhline(height, color="0.6", linewidth=0.6, zorder=0)


def time_name(column: str) -> str:
    """The column's label where it has one."""
    return named if (named := style.column(column)) != column else f"Time ({column})"


def log_scale(ax: "Axes") -> None:
    """A logarithmic vertical axis with plain numbers."""
    from matplotlib import ticker

    ax.set_yscale("log")
    decades = np.ptp(np.log10(ax.get_ylim()))
    ax.yaxis.set_major_locator(
        ticker.LogLocator(subs=(1.0,) if decades > 2.5 else (1.0, 2.0, 5.0), numticks=9)
        if decades > 0.9
        else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    ax.yaxis.set_major_formatter(
        lambda value, _: np.format_float_positional(value, 6, fractional=False, trim="-")
    )
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def percent_scale(ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator

    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 8) + 0:g}%")


def name_axes(ax: "Axes", x: str, y: str, *, taken: float = 0) -> None:
    """Label both axes. `taken` is the height, in points, of what stands above and below them."""
    (width, height), size = room(ax), text_size(ax)
    ax.set_xlabel(fitted(x, width - MARGIN - 10, size), fontsize=size)
    ax.set_ylabel(fitted(y, max(height - 30 - taken, 85), size), fontsize=size)
    ax.tick_params(labelsize=size)


def note(ax: "Axes", text: str) -> None:
    """What is held fixed, above the plot."""
    size = 0.9 * text_size(ax)
    ax.set_title(fitted(text, room(ax)[0] - MARGIN - 10, size), loc="left", fontsize=size)


def legend(ax: "Axes", handles: Sequence[Any], names: Sequence[str], indent: float = 0) -> float:
    """A legend above the axes, where no curve can be. Returns its height in points."""
    size, width = 0.9 * text_size(ax), room(ax)[0] - max(MARGIN, indent) - 10
    key = 4 * size  # the sample of the line, and the gaps around it
    texts = [fitted(name, width - key, size) for name in names]
    widths = np.array([width_of(text, size) + key for text in texts])
    fitting = (
        n
        for n in range(len(texts), 1, -1)
        if sum(part.max() for part in np.array_split(widths, n)) <= width + size
    )
    rows = -(-len(texts) // next(fitting, 1))
    columns = -(-len(texts) // rows)
    # matplotlib hides labels that begin with an underscore, unless they are set afterwards.
    box = ax.legend(
        handles, ["x"] * len(texts), loc="lower left", bbox_to_anchor=(0, 1), ncols=columns,
        frameon=False, fontsize=size, borderpad=0, borderaxespad=0.4, handlelength=2.4,
        handletextpad=0.5, columnspacing=1.1, labelspacing=0.3,
    )  # fmt: skip
    for shown, text in zip(box.get_texts(), texts, strict=True):
        shown.set_text(text)
    depths = np.array([1.4 + 1.2 * text.count("\n") for text in texts])
    height = size * max(part.sum() for part in np.array_split(depths, columns))
    # A title clears a top axis but not a legend, so an empty axis keeps the legend's place.
    spacer = ax.secondary_xaxis("top")
    spacer.set_xticks([])
    spacer.spines["top"].set_visible(False)
    spacer.set_xlabel(" ", labelpad=height, fontsize=1)
    return float(height)


def over_time(
    frame: pd.DataFrame,
    ax: "Axes | None",
    ylabel: str,
    *,
    log: bool = False,
    shares: bool = False,
    time: str = "Time",
    beside: tuple[str, Floats, Floats] | None = None,
    since: float = 0,
) -> "Axes":
    """A line within its pointwise band for each row of `frame`, whose last level is the time.

    `shares` are shown in per cent. `beside` names and gives a step curve to compare the model with.
    """
    ax, lines = plotting.axes(ax), []
    several, times = frame.index.nlevels > 1, frame.index.get_level_values(-1).to_numpy(float)
    rows = frame.index.droplevel(-1) if several else pd.Index([""] * len(frame))
    for number, row in enumerate(distinct := rows.unique()):
        own = np.flatnonzero([key == row for key in rows])
        own = own[np.argsort(times[own])]
        estimate, *limits = frame[["estimate", "lower", "upper"]].to_numpy()[own].T
        lines.append(line(ax, times[own], estimate, limits, number))
    names = row_names(distinct) if several else ["Model"]
    if distinct.names == ["term"]:
        names = [style.term(name) for name in distinct]
    elif distinct.names[:2] == ["exposure", "level"]:
        columns = [style.column(key[0]) for key in distinct]
        names = [n.replace(f"{c}, ", f"{c} = ", 1) for n, c in zip(names, columns, strict=True)]
    if beside is not None:
        lines.append(line(ax, *beside[1:], None, len(lines), steps=True))
        names.append(beside[0])
    if log:
        ax.set_yscale("log")
    elif shares:
        percent_scale(ax)
    null_line(ax, float(log))
    if log:
        log_scale(ax)
    elif not (frame["lower"] < 0).any() and not (frame["estimate"] < 0).any():
        ax.set_ylim(bottom=0)
    ax.set_xlim(left=since)
    ax.locator_params(axis="x", nbins=5 if room(ax)[0] < 300 else 8, steps=[1, 2, 5, 10])
    taken = legend(ax, lines, names) if several or beside else 0
    name_axes(ax, time, with_interval(ylabel, frame.attrs["alpha"]), taken=taken)
    return ax
