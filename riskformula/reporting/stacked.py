"""Crude probabilities of death, stacked."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError
from riskformula.reporting import plotting
from riskformula.reporting.document import row_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 12
_COLUMNS = 3
_LAYERS = {"Dead of the disease": "#d9826b", "Dead of other causes": "#8fb4d4", "Alive": "#f0f0f0"}
_LIMITS = "#7a2a17"


def check_panels(groups: int) -> None:
    if groups > MOST_PANELS:
        raise RiskformulaError(
            f"A stacked plot shows at most {MOST_PANELS} groups, not {groups:,}. Draw "
            "crude_probabilities() yourself."
        )


def crude_probabilities(frame: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """A panel for each group of `frame`, whose last index level is the time in years.

    It has the columns ``estimate, lower, upper, other_causes``. Several panels are insets of `ax`.
    """
    times = frame.index.get_level_values(-1).to_numpy(dtype=float)
    codes, names = np.zeros(len(frame), dtype=np.intp), [""]
    if frame.index.nlevels > 1:
        groups = frame.index.droplevel(-1)
        codes, names = groups.factorize()[0], row_names(groups.unique())
    check_panels(len(names))
    columns = 2 if len(names) == 4 else min(len(names), _COLUMNS)
    rows = -(-len(names) // columns)
    ax = plotting.axes(ax, height=max(plotting.HEIGHT, 1 + 2.4 * rows))
    # Patients who outlive the life table have a negative share, which must show.
    bottom = 1.05 * np.nanmin(frame["estimate"].to_numpy(), initial=0)
    for number, name in enumerate(names):
        row, column = divmod(number, columns)
        panel = ax
        if len(names) > 1:
            box = (
                column / columns,
                1 - (row + 1) / rows,
                0.9 / columns,
                0.72 / rows if rows > 1 else 0.94,
            )
            panel = ax.inset_axes(box)
        own = np.flatnonzero(codes == number)
        own = own[np.argsort(times[own])]
        _stack(panel, times[own], frame.iloc[own])
        panel.set(xlim=(0, times.max() or 1), ylim=(bottom, 1))
        panel.set_title(plotting._short(name, 84 // columns), fontsize="medium")
        panel.tick_params(labelleft=column == 0)
    if len(names) > 1:
        ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel("Years since diagnosis", labelpad=22 if len(names) > 1 else None)
    ax.set_ylabel("Crude probability", labelpad=40 if len(names) > 1 else None)
    handles = [*panel.collections, panel.lines[0]]
    words = [*_LAYERS, f"Disease: {plotting.interval_note(frame)}"]
    plotting.legend(ax, handles, words, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def _stack(ax: "Axes", times: np.ndarray, curve: pd.DataFrame) -> None:
    from matplotlib.ticker import PercentFormatter

    disease = curve["estimate"].to_numpy()
    dead = disease + curve["other_causes"].to_numpy()
    edges = [0 * disease, disease, dead, 0 * disease + 1]
    for colour, bottom, top in zip(_LAYERS.values(), edges, edges[1:], strict=False):
        ax.fill_between(times, bottom, top, color=colour, linewidth=0)
    for limit in ("lower", "upper"):
        ax.plot(times, curve[limit], ":", color=_LIMITS, linewidth=1)
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
