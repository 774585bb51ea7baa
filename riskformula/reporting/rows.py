"""The frame of a plot with a row for each estimate: names on the left, figures on the right."""

import textwrap
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from riskformula.errors import percent
from riskformula.reporting import plotting
from riskformula.reporting.document import visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALLEST = 6  # points: the least that journals print
_PLOT_SHARE = 0.39  # of the width, which the texts leave to the plot
_MARGINS = 26  # points, of padding around and between the three columns


def room(ax: "Axes") -> tuple[float, float]:
    """The width and height, in points, that `ax` has for itself and its labels."""
    width, height = np.array(ax.figure.bbox.size) * 72 / ax.figure.dpi
    if (spec := ax.get_subplotspec()) is None:
        return width * ax.get_position().width, height * ax.get_position().height
    cell, whole = spec.get_position(ax.figure), ax.figure.subplotpars  # type: ignore[arg-type]
    return (
        width * cell.width / (whole.right - whole.left),
        height * cell.height / (whole.top - whole.bottom),
    )


def text_size(ax: "Axes") -> float:
    """The style's size of type, or less in a narrow panel."""
    import matplotlib as mpl

    return float(min(mpl.rcParams["font.size"], max(room(ax)[0] / 30, _SMALLEST)))


def width_of(text: str, size: float, bold: bool = False) -> float:
    """In points, of the longest line."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size, weight="bold" if bold else "normal")
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] for line in text.split("\n"))


def wrapped(text: str, width: float, size: float, most: int = 3, bold: bool = False) -> str:
    """A `plain` text in `most` lines of `width` points, with its middle left out if need be."""
    text = visible(text)
    if (bare := text.lstrip("\N{EM SPACE}")) != text:  # Every line keeps the indent.
        lines = wrapped(bare, width - size, size, most, bold).split("\n")
        return "\n".join(text[0] + line for line in lines)
    if len(text) > 400:
        text = f"{text[:200]}…{text[-200:]}"
    letters = max(int(len(text) * width / max(width_of(text, size, bold), 1)), 6)
    letters = max(letters, min(max(map(len, text.split(" "))), 16))  # Words stay whole.
    lines, kept = textwrap.wrap(text, letters, break_on_hyphens=False), len(text) // 2
    while len(lines) > most:  # Names of rows often differ only at their end.
        kept -= 1
        lines = textwrap.wrap(f"{text[:kept]}…{text[-kept:]}", letters, break_on_hyphens=False)
    return "\n".join(map(plotting.plain, lines))


def with_interval(title: str, alpha: float) -> str:
    """The name of an axis. Its last part is never broken over lines."""
    return f"{title} ({percent(1 - alpha)}\N{NO-BREAK SPACE}CI)"


def label(
    ax: "Axes", names: Sequence[str], figures: Sequence[str], bold: Collection[int], xlabel: str
) -> tuple[float, float]:
    """Write the texts so that they fit. Returns the size of type, and the width left to plot in."""
    (width, height), size = room(ax), text_size(ax)
    pitch = (height - 5 * size) / (len(names) + 0.2)
    size = min(size, max(pitch / 1.15, 1))
    left = max(width_of(visible(name)[:200], 1, i in bold) for i, name in enumerate(names))
    right = max(width_of(text, 1) for text in figures)
    free, most = (1 - _PLOT_SHARE) * width - _MARGINS, int(np.clip(pitch / size / 1.25, 1, 3))
    needed = right + (left if most == 1 else min(left, max(left / most * 1.3, 9)))
    size = min(size, max(free / needed, _SMALLEST, 0.75 * size))
    for_names = max(free - right * size, 0.25 * width)
    shown = [wrapped(name, for_names, size, most, i in bold) for i, name in enumerate(names)]
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_yticks(range(len(names)), shown, fontsize=size, linespacing=1)
    # Names start at a common margin, as in a table.
    indent = max(width_of(name, size, i in bold) for i, name in enumerate(shown))
    ax.tick_params(axis="y", length=0, pad=indent + 6)
    for position, text in enumerate(ax.get_yticklabels()):
        text.set(ha="left", fontweight="bold" if position in bold else "normal")
    ax.spines["left"].set_visible(False)
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(figures)), figures, fontsize=size)
    side.tick_params(length=0, pad=6)
    side.spines["right"].set_visible(False)
    plot = max(width - _MARGINS - indent - right * size, 4 * size)
    span = plot + 2 * min(indent, right * size)
    xlabel = wrapped(xlabel, 0.95 * span, size).replace("\N{NO-BREAK SPACE}", " ")
    ax.set_xlabel(xlabel, fontsize=size)
    ax.tick_params(axis="x", labelsize=size)
    return size, plot


def linear_ticks(axis: Any, length: float, size: float, *, shares: bool = False) -> None:
    """As many round numbers as fit in `length` points; in per cent for `shares`."""
    from matplotlib import ticker

    bins = int(np.clip(length / (3.2 * size), 2, 8))
    axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5, 10]))
    write = (lambda x, _: f"{100 * x:g}%") if shares else (lambda x, _: f"{x:g}")
    axis.set_major_formatter(ticker.FuncFormatter(write))


def log_ticks(axis: Any, length: float, size: float) -> None:
    """1, then the roundest numbers that keep clear of those already chosen."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    powers = sorted(range(int(np.log10(low)) - 1, int(np.log10(high)) + 1), key=abs)
    steps = [1, 2, 5] if high / low < 1000 else [1]
    candidates = [step * 10.0**power for step in steps for power in powers]
    if high / low < 8:
        linear = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
        candidates = [1, *linear] if high / low < 3 else [*candidates, 3, 1.5, 0.3, 0.7]
    per_log, chosen = length / np.log(high / low), dict[float, float]()
    for tick in (x for x in candidates if low <= x <= high):
        half = width_of(f"{tick:g}", size) / 2 + 0.4 * size
        if all(per_log * abs(np.log(tick / x)) > half + other for x, other in chosen.items()):
            chosen[tick] = half
    axis.set_ticks(sorted(chosen), [f"{tick:g}" for tick in sorted(chosen)])
    axis.set_minor_locator(ticker.NullLocator())
