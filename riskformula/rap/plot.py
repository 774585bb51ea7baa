"""The pictures of a RAP."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose
from riskformula.formula.variables import frame_quantiles
from riskformula.rap import risk_curves
from riskformula.rap.doses import Doses
from riskformula.rap.fitted import Fitted
from riskformula.reporting import curves, forest, plotting, style
from riskformula.reporting.document import row_names
from riskformula.reporting.rows import with_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

At = Mapping[str, Any] | None
Tabulate = Callable[[At], pd.DataFrame]
_LABEL = "RAP in years"
_LIMITS = ["estimate", "lower", "upper"]


def draw(fitted: Fitted, table: Tabulate, ax: "Axes | None", kind: str | None, at: At) -> "Axes":
    structure = fitted.structure
    scales = [name for name in structure.modifiers if structure.variables[name].continuous]
    scales.sort(key=lambda name: (np.size((at or {}).get(name, [0, 0])) < 2, name != structure.age))
    if kind is None:
        kind = "modifier" if scales and np.size((at or {}).get(scales[0], [0, 0])) > 1 else "forest"
    choose("kind=", kind, ("modifier", "forest", "curves", "dose-response"))
    if kind == "curves":
        return risk_curves.draw(fitted, plotting.axes(ax), at)
    if kind == "forest":
        return forest.forest(table(at), ax, _LABEL)
    if not scales:
        raise RiskformulaError("The RAP depends on no continuous variable. Use kind='forest'.")
    points = dict(at or {})
    grid = points.pop(scales[0], None)
    if grid is None:
        low, high = frame_quantiles(structure.design.frame, scales[0], (0.02, 0.98))
        grid = np.linspace(low, high, 41)
    return _band(table(points | {scales[0]: grid}), plotting.axes(ax))


def dose_response(doses: Doses, frame: pd.DataFrame, ax: "Axes | None") -> "Axes":
    """`frame` runs over the doses, and within each over the modifiers' values."""
    ax, reference = plotting.axes(ax), doses.reference
    count, place = len(frame) // len(doses.doses), np.searchsorted(doses.doses, reference)
    x, values = np.insert(doses.doses, place, reference), frame[_LIMITS].to_numpy()
    found = [(x, np.insert(values[row::count], place, 0, axis=0)) for row in range(count)]
    names = row_names(frame.index[:count].droplevel([0, 1])) if frame.index.nlevels > 2 else []
    lines = _lines(ax, found, frame)
    ax.plot(reference, 0, "o", color="black", markerfacecolor="white", markersize=5)
    taken = curves.legend(ax, lines, names) if count > 1 else 0
    if count == 1 and names:
        curves.note(ax, f"At {names[0]}")
    scale = f"{style.column(doses.exposures[0])} (reference {reference:.6g})"
    curves.name_axes(ax, scale, with_interval(_LABEL, frame.attrs["alpha"]), taken=taken)
    return ax


def _band(frame: pd.DataFrame, ax: "Axes") -> "Axes":
    rows_of: dict[Any, list[int]] = {}
    for position, key in enumerate(keys := frame.index.droplevel(-1)):
        rows_of.setdefault(key, []).append(position)
    scale = pd.to_numeric(frame.index.get_level_values(-1), errors="coerce").to_numpy(dtype=float)
    values, found = frame[_LIMITS].to_numpy(), []
    for rows in rows_of.values():
        if np.isnan(scale[rows]).all():  # This exposure's RAP does not depend on the modifier.
            found.append((np.array([np.nanmin(scale), np.nanmax(scale)]), values[[rows[0]] * 2]))
        else:
            found.append((scale[rows], values[rows]))
    names = row_names(keys[[rows[0] for rows in rows_of.values()]])
    taken = curves.legend(ax, _lines(ax, found, frame), names)
    measure = with_interval(_LABEL, frame.attrs["alpha"])
    curves.name_axes(ax, style.column(frame.index.names[-1]), measure, taken=taken)
    return ax


def _lines(ax: "Axes", found: list[tuple[Floats, Floats]], frame: pd.DataFrame) -> list[Any]:
    """A band that is unbounded, or nearly so, runs to the edge of the plot."""
    values = frame[_LIMITS].to_numpy()
    seen, estimates = (np.append(v[np.isfinite(v)], 0) for v in (values, values[:, 0]))
    reach = 3 * max(np.ptp(estimates), np.nan_to_num(frame["std_err"].median(), posinf=0), 1e-9)
    low, high = max(seen.min(), estimates.min() - reach), min(seen.max(), estimates.max() + reach)
    low, high = low - 0.08 * (high - low) - 1e-9, high + 0.08 * (high - low) + 1e-9
    lines = [
        curves.line(ax, x, rows[:, 0], rows[:, 1:].T.clip(low, high), number)
        for number, (x, rows) in enumerate(found)
    ]
    curves.null_line(ax, 0)
    ax.set_ylim(low, high)
    return lines
