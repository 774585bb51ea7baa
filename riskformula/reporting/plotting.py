"""What the plots share. matplotlib is loaded only when one is drawn."""

from typing import TYPE_CHECKING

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
