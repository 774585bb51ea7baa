"""The functions that a formula may call."""

from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from riskformula.errors import RiskformulaError, listing
from riskformula.formula import splines
from riskformula.formula.comparisons import COMPARISONS
from riskformula.formula.dates import DATE_FUNCTIONS, as_number
from riskformula.formula.factors import Factor
from riskformula.formula.grouping import (
    as_character,
    as_factor,
    coded,
    cut,
    interaction,
    ntile,
    relevel,
)

_LONGEST_SEQUENCE = 100_000


def _as_numeric(values: Any, *, _levels: Any = None) -> Any:
    if _levels is not None:
        return Factor.of(values).codes_in(_levels) + 1.0
    if isinstance(values, Factor):
        raise RiskformulaError("R would give the level numbers; make a column of the scores meant")
    try:
        return as_number(values)
    except RiskformulaError:
        raise
    except ValueError:
        raise RiskformulaError(
            f"it holds text ({listing(pd.Series(values).unique(), 4)}), whose order is unknown. "
            'Give the scores, as in ifelse(x == "low", 1, 2), or make the column a factor'
        ) from None


def _poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Any:
    if not _state.get("seen") and not 1 <= degree < min(len(np.unique(x)), splines.MOST_DF + 1):
        raise RiskformulaError(
            f"the degree must be from 1 to {splines.MOST_DF}, and below the number of "
            "distinct values"
        )
    _state["seen"] = True
    return np.asarray(TRANSFORMS["poly"](np.asarray(x, float), degree, raw, _state=_state))


def _scale(x: Any, center: Any = True, scale: Any = True, *, _state: dict[str, Any]) -> Any:
    x = np.asarray(x, dtype=float)
    if not _state:
        _state["center"] = x.mean() if center is True else float(center)
        spread = np.sqrt(((x - _state["center"]) ** 2).sum() / (len(x) - 1))
        _state["scale"] = spread if scale is True else float(scale or 1)
    return (x - _state["center"]) / _state["scale"]


def _round(x: Any, digits: int = 0) -> Any:
    """R's rule: the nearer of the two decimals, which np.round misses for 0.15 and the like."""
    x, unit = np.asarray(x, dtype=float), 10.0**digits
    steps = np.floor(x * unit)
    below, above = steps / unit, np.ceil(x * unit) / unit
    down = (x - below < above - x) | ((x - below == above - x) & (steps % 2 == 0))
    return np.where(down, below, above)


def _statistic(function: Any) -> Any:
    """R's summary of one column. `na.rm` has nothing left to remove."""

    def statistic(values: Any, *others: Any, na_rm: bool = False) -> Any:
        if others:
            raise RiskformulaError("it takes one column; pmin() and pmax() work row by row")
        return function(values)

    return statistic


def _sequence(from_: float, to: float, by: float | None = None) -> list[Any]:
    if np.ndim(from_) or np.ndim(to):
        raise RiskformulaError("a range runs between two numbers; for a product, write a * b")
    by = by or (1 if to >= from_ else -1)
    steps = int((to - from_) / by + 1e-10)
    if not 0 <= steps < _LONGEST_SEQUENCE:
        raise RiskformulaError(f"a sequence must have 1 to {_LONGEST_SEQUENCE:,} values")
    return [round(from_ + step * by, 12) for step in range(steps + 1)]


def _for_numpy(value: Any) -> Any:
    """Under pandas 2, NumPy cannot compare a Timestamp with an array of dates."""
    return value.to_datetime64() if isinstance(value, pd.Timestamp) else value


def _as_logical(values: Any) -> Any:
    if np.asarray(values).dtype.kind not in "iufb":
        raise RiskformulaError('it takes numbers; compare levels, as in x == "yes"')
    return values != 0


KEEP_LEVELS = {
    "C": coded,
    "relevel": relevel,
    **dict.fromkeys(("factor", "as_factor", "ordered"), as_factor),
}

STATEFUL = {
    **KEEP_LEVELS, "poly": _poly, "scale": _scale,
    "ns": splines.ns, "bs": splines.bs, "cr": splines.cr, "rcs": splines.rcs, "ntile": ntile,
    **{name: TRANSFORMS[name] for name in ("center", "standardize")},
}  # fmt: skip

FUNCTIONS: dict[str, Any] = {
    **STATEFUL, **COMPARISONS, **DATE_FUNCTIONS,
    **{name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly", "contr")},
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs")},
    **{name: _statistic(getattr(np, name)) for name in ("mean", "median", "min", "max")},
    "sd": _statistic(partial(np.std, ddof=1)),
    "IQR": _statistic(lambda values: np.ptp(np.quantile(values, [0.25, 0.75]))),
    "quantile": lambda x, probs=(0, 0.25, 0.5, 0.75, 1), na_rm=False: np.quantile(x, probs),
    "log": lambda values, base=np.e: np.log(as_number(values)) / np.log(base),
    "round": _round,
    "pmin": lambda *values: reduce(np.minimum, map(_for_numpy, values)),
    "pmax": lambda *values: reduce(np.maximum, map(_for_numpy, values)),
    "np": np, "pd": pd, "Inf": np.inf, "int": int, "float": float, "str": str, "bool": bool,
    "ceiling": np.ceil, "floor": np.floor, "ifelse": np.where, "cut": cut,
    "trunc": np.trunc, "sign": np.sign, "interaction": interaction,
    "as_character": as_character, "as_logical": _as_logical,
    "seq": _sequence, "_sequence_": _sequence, "as_numeric": _as_numeric,
    "I": lambda values: values,
    "c": lambda *values: [item for value in values for item in np.atleast_1d(value).tolist()],
    "as_integer": lambda values, **levels: np.trunc(_as_numeric(values, **levels)),
    "_all_": lambda *tests: reduce(np.logical_and, tests),
    "_any_": lambda *tests: reduce(np.logical_or, tests),
    "_not_": np.logical_not, "xor": np.logical_xor,
    "_among_": lambda values, wanted: np.isin(values, wanted).tolist(),
}  # fmt: skip
