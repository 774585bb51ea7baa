"""A sensitivity analysis over scenarios of misclassification, and its heat map."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, is_number, listing, silenced, warn
from riskformula.inference.estimate import check_alpha
from riskformula.misclassification.accuracy import Accuracy
from riskformula.misclassification.model import Misclassification
from riskformula.reporting import forest, plotting
from riskformula.reporting import rows as layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RATES = (
    "exposure_sensitivity",
    "exposure_specificity",
    "outcome_sensitivity",
    "outcome_specificity",
)
MOST_SCENARIOS = 10_000
_COLUMNS = ["estimate", "std_err", "lower", "upper"]
_MOST_LABELLED = 12  # cells along a side of the heat map


def analyse(
    table: Callable[[Misclassification], pd.DataFrame],
    rows: pd.Index,
    rates: tuple[Any, ...],
    errors: Any,
    alpha: float,
) -> pd.DataFrame:
    check_alpha(alpha)
    grid = {
        name: _values(name, given)
        for name, given in zip(RATES, rates, strict=True)
        if given is not None
    }
    named = isinstance(errors, Mapping) and all(
        isinstance(e, Misclassification) for e in errors.values()
    )
    if (errors is not None) if grid else not (named and errors):
        raise RiskformulaError(
            "Give either lists of rates, such as exposure_sensitivity=[0.8, 0.9], or errors= with "
            "a Misclassification for each scenario's name."
        )
    if (
        np.prod([len(values) for values in grid.values()] or [len(errors)], dtype=float)
        > MOST_SCENARIOS
    ):
        raise RiskformulaError(
            f"A sensitivity analysis takes at most {MOST_SCENARIOS:,} scenarios."
        )
    frames, ruled_out = {}, []
    for key in product(*grid.values()) if grid else product(errors):
        with silenced() as notes:
            try:
                frame = table(
                    _assumed(dict(zip(grid, key, strict=True))) if grid else errors[key[0]]
                )[_COLUMNS]
            except RiskformulaError as error:
                frame, notes = pd.DataFrame(np.nan, rows, _COLUMNS), [str(error)]
                ruled_out.append(error)
        frames[key] = frame.assign(note=" ".join(notes))
    if len(ruled_out) == len(frames):
        raise ruled_out[0]
    if ruled_out:
        warn(f"{len(ruled_out):,} of {len(frames):,} scenarios are ruled out; their notes say why.")
    return pd.concat(frames, names=list(grid) or ["scenario"])


def _values(name: str, given: Any) -> list[float]:
    values = np.ravel(given).tolist()
    if not values or not all(is_number(value) and 0 < value <= 1 for value in values):
        raise RiskformulaError(
            f"{name}= takes fractions above 0 and up to 1; got {listing(values)}."
        )
    return list(dict.fromkeys(round(float(value), 12) for value in values))


def _assumed(rates: dict[str, float]) -> Misclassification:
    pairs = [[rates.get(name, 1.0) for name in names] for names in (RATES[:2], RATES[2:])]
    exposure, outcome = (Accuracy(*pair) for pair in pairs)
    return Misclassification(exposure=exposure, outcome=None if pairs[1] == [1, 1] else outcome)


def heat_map(frame: pd.DataFrame, rows: pd.Index, title: str, ax: "Axes | None") -> "Axes":
    estimates = frame["estimate"].iloc[:: len(rows)].droplevel(list(range(-rows.nlevels, 0)))
    varying = [name for name in estimates.index.names if len(estimates.index.unique(name)) > 1]
    if len(varying) != 2:
        raise RiskformulaError(
            "A heat map needs several values of exactly two rates, such as "
            "exposure_sensitivity=[0.8, 0.9, 1] and exposure_specificity=[0.95, 1]."
        )
    grid = estimates.reset_index().pivot(index=varying[1], columns=varying[0], values="estimate")
    ax, values = plotting.axes(ax), np.ma.masked_invalid(grid.to_numpy())
    (width, height), size = layout.room(ax), layout.text_size(ax)
    # Cividis runs evenly from dark to light, and so keeps its order in grey.
    image = ax.imshow(values, origin="lower", aspect="auto", cmap="cividis")
    bar = ax.figure.colorbar(image, ax=ax)
    bar.set_label(layout.wrapped(f"{title}, corrected", 0.75 * height, size), fontsize=size)
    bar.ax.tick_params(labelsize=size)
    ax.tick_params(labelsize=size)
    across, up = 0.9 * width - 11 * size, height - 6 * size
    for axis, ticks, length in ((ax.xaxis, grid.columns, across), (ax.yaxis, grid.index, up)):
        names = [f"{tick:.4g}" for tick in ticks]
        each = max(layout.width_of(name, size) for name in names) + size
        step = -(-len(ticks) // int(np.clip(length / each, 2, _MOST_LABELLED)))
        axis.set_ticks(range(0, len(ticks), step), names[::step])
        axis.set_label_text(ticks.name.replace("_", " ").capitalize(), fontsize=size)
    if max(grid.shape) <= _MOST_LABELLED:
        _write_cells(ax, grid.to_numpy(), across / grid.shape[1], up / grid.shape[0], size)
    name = layout.wrapped(forest.names(rows)[0], across, size, most=2)
    ax.set_title(name, loc="left", fontsize=size)
    return ax


def _write_cells(ax: "Axes", values: np.ndarray, width: float, height: float, size: float) -> None:
    """Each cell's estimate, if type that can be read fits in `width` by `height` points."""
    texts = ["ruled\nout" if np.isnan(x) else forest.number(x) for x in values.ravel()]
    widest = max(layout.width_of(text, 1) for text in texts)
    size = min(0.9 * size, 0.9 * width / widest, height / (2.4 if np.isnan(values).any() else 1.2))
    if size < 5:
        return
    middle = (np.nanmin(values) + np.nanmax(values)) / 2
    for ((y, x), value), text in zip(np.ndenumerate(values), texts, strict=True):
        colour = "white" if value <= middle else "black"
        ax.text(x, y, text, ha="center", va="center", fontsize=size, color=colour)
