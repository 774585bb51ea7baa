"""The functions that a formula may call."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import TreatmentContrasts

from riskformula.errors import RiskformulaError, listing, shown, warn
from riskformula.formula import splines
from riskformula.formula.factors import Factor, match_level


def _plain(values: Any) -> Any:
    return pd.Series(values.values).infer_objects() if isinstance(values, Factor) else values


def _number(values: Any) -> Any:
    return values.astype(float) if hasattr(values, "astype") else values


def _factor(
    values: Any, levels: Any = None, labels: Any = None, ordered: bool = False
) -> Factor:  # `ordered` changes only R's coding, which no measure depends on.
    factor = Factor.of(values, levels)
    if labels is None:
        return factor
    if levels is None:
        raise RiskformulaError("give levels= together with labels=")
    names = np.array(list(labels), dtype=object)
    return Factor.of(names[factor.codes_in(list(levels))], list(dict.fromkeys(labels)))


def _cut(values: Any, breaks: Any, labels: Any = None, right: bool = True) -> Factor:
    return Factor.of(pd.cut(values, breaks, right=right, labels=labels))


def _relevel(values: Any, ref: Any, *, _state: dict[str, Any]) -> Factor:
    factor = Factor.of(values)
    if _state:  # New rows need not hold the reference.
        return factor
    _state["seen"] = True
    return factor.against(ref, "it")


def _coded(
    values: Any, contrast: Any = None, levels: Any = None, *, _state: dict[str, Any]
) -> Factor:
    factor = Factor.of(values, levels)
    contrast = contrast() if callable(contrast) else contrast
    if not isinstance(contrast, TreatmentContrasts):
        return replace(factor, contrasts=contrast)
    base = contrast.base
    if type(contrast) is TRANSFORMS["contr"].SAS:
        base = factor.levels[-1]
    elif base is TreatmentContrasts().base:
        return factor
    elif isinstance(base, int) and not _state and match_level(base, factor.levels) is None:
        base = factor.levels[base]  # patsy also takes a position
    return _relevel(factor, base, _state=_state)


def _equal(left: Any, right: Any) -> Any:
    left, right = _plain(left), _plain(right)
    if isinstance(left, pd.Series) and np.ndim(right) == 0:
        return _isin(left, [right])
    return left == right


def _isin(values: Any, wanted: Any) -> Any:
    values, wanted = pd.Series(_plain(values)), list(np.atleast_1d(np.array(wanted, dtype=object)))
    numeric = pd.api.types.is_numeric_dtype(values)
    if numeric and any(isinstance(value, str) for value in wanted):
        wanted = list(pd.to_numeric(pd.Series(wanted)))
    if not numeric and pd.api.types.infer_dtype(values.astype(object)) == "string":
        wanted = [value if isinstance(value, str) else shown(value) for value in wanted]
    return values.isin(wanted)


def warn_of_unmatched_text(values: Any, wanted: Any) -> None:
    """A comparison with text that never occurs is more likely a typo than a wish."""
    values = pd.Series(_plain(values))
    for value in np.atleast_1d(np.array(wanted, dtype=object)):
        if isinstance(value, str) and not _isin(values, [value]).any():
            warn(
                f"The formula compares {shown(values.name)} with {shown(value)}, which never "
                f"occurs. Its values are {listing(values.unique())}."
            )


def _poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Any:
    return np.asarray(TRANSFORMS["poly"](np.asarray(x, float), degree, raw, _state=_state))


STATEFUL = {
    "C": _coded, "relevel": _relevel, "poly": _poly,
    "ns": splines.ns, "bs": splines.bs, "cr": splines.cr,
    **{name: TRANSFORMS[name] for name in ("scale", "center", "standardize")},
}  # fmt: skip

FUNCTIONS: dict[str, Any] = {
    **STATEFUL,
    **{name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly", "contr")},
    **{
        name: getattr(np, name)
        for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "floor", "round")
    },
    **{name: getattr(np, name) for name in ("mean", "median", "min", "max", "quantile")},
    "np": np, "pd": pd, "Inf": np.inf, "int": int, "float": float, "str": str, "bool": bool,
    "ceiling": np.ceil, "pmin": np.minimum, "pmax": np.maximum, "ifelse": np.where,
    "factor": _factor, "as_factor": _factor, "cut": _cut,
    "I": lambda values: values,
    "c": lambda *values: [item for value in values for item in np.atleast_1d(value).tolist()],
    "sd": lambda values: np.std(values, ddof=1),
    "as_numeric": lambda values: _number(_plain(values)),
    "as_integer": lambda values: np.trunc(_number(_plain(values))),
    "_all_": lambda *tests: reduce(np.logical_and, tests),
    "_any_": lambda *tests: reduce(np.logical_or, tests),
    "_sequence_": lambda first, last: list(range(first, last + 1)),
    "_not_": np.logical_not, "_number_": _number, "_equal_": _equal, "_isin_": _isin,
}  # fmt: skip
