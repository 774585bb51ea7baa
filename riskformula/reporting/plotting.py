"""What the plots share. matplotlib is loaded only when one is drawn."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskformula.errors import percent
from riskformula.reporting.document import visible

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
