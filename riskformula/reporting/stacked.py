"""Crude probabilities of death, stacked."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, percent
from riskformula.reporting import curves, plotting
from riskformula.reporting.document import row_keys, row_names, stubs
from riskformula.reporting.rows import room, text_size, width_of, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 12
_COLUMNS = 3
# Dark, middle and light, so that they differ in grey.
_LAYERS = {"Dead of the disease": "#cf6a4c", "Dead of other causes": "#a9c8e2", "Alive": "#f3f3f3"}


def check_panels(groups: int) -> None:
    if groups > MOST_PANELS:
        raise RiskformulaError(
            f"A stacked plot shows at most {MOST_PANELS} groups, not {groups:,}. Draw "
            "crude_probabilities() yourself."
        )


def crude_probabilities(
    frame: pd.DataFrame, ax: "Axes | None" = None, *, bands: bool = True
) -> "Axes":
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
    several, size = len(names) > 1, text_size(ax)
    width, height = room(ax)
    across = (width - curves.MARGIN) / columns
    if max(width_of(name, 0.9 * size) for name in names) > 0.85 * across and several:
        # The levels alone, where the columns' names would take the panels' room.
        names = [", ".join(stubs(groups.names, key)) for key in row_keys(groups.unique())]
    titles = [wrapped(name, 0.85 * across, 0.9 * size) for name in names]
    heading = size * (2.2 + 1.1 * max(title.count("\n") for title in titles))
    share = max(1 - heading * rows / max(height - 90, 1), 0.4)
    for number, title in enumerate(titles):
        row, column = divmod(number, columns)
        panel = ax
        if several:
            box = column / columns, 1 - (row + 1) / rows, 0.88 / columns, share / rows
            panel = ax.inset_axes(box)
            panel.set_title(title, fontsize=0.9 * size, pad=3)
        own = np.flatnonzero(codes == number)
        own = own[np.argsort(times[own])]
        _stack(panel, times[own], frame.iloc[own], bands)
        panel.set(xlim=(0, times.max() or 1), ylim=(bottom, 1))
        panel.locator_params(axis="x", nbins=int(np.clip(across / 30, 2, 8)), steps=[1, 2, 5, 10])
        if height / rows < 120:
            panel.set_yticks([0, 0.5, 1])
        lowest = number + columns >= len(names)
        panel.tick_params(labelleft=column == 0, labelbottom=lowest, labelsize=size)
    words = [*_LAYERS, f"{percent(1 - frame.attrs['alpha'])} CI, disease"][: 3 + bands]
    taken = curves.legend(ax, [*panel.collections, *panel.lines[:1]], words)
    curves.name_axes(ax, "Years since diagnosis", "Crude probability", taken=taken)
    if several:
        ax.set(xticks=[], yticks=[], frame_on=False)
        ax.xaxis.labelpad, ax.yaxis.labelpad = 10 + 1.2 * size, 10 + 3 * size
    return ax


def _stack(ax: "Axes", times: np.ndarray, curve: pd.DataFrame, bands: bool) -> None:
    disease = curve["estimate"].to_numpy()
    dead = disease + curve["other_causes"].to_numpy()
    edges = [0 * disease, disease, dead, 0 * disease + 1]
    for colour, bottom, top in zip(_LAYERS.values(), edges, edges[1:], strict=False):
        ax.fill_between(times, bottom, top, color=colour, linewidth=0)
    for limit in ("lower", "upper") if bands else ():
        ax.plot(times, curve[limit], ":", color="black", linewidth=1)
    ax.spines[["top", "right"]].set_visible(False)
    curves.percent_scale(ax)
