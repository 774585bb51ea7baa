"""The functions of a formula that make a factor or choose its reference."""

import ast
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import TreatmentContrasts

from riskformula.errors import RiskformulaError, label, listing, shown, warn
from riskformula.formula.factors import Factor, cross, find_level, match_level
from riskformula.formula.syntax import column_of, function_of

if TYPE_CHECKING:
    from riskformula.formula.expression import Expression


def bind_levels(source: pd.DataFrame, expressions: Iterable["Expression"]) -> None:
    """Give ``as.numeric(f)`` all levels of a factor of words: R counts those without rows too."""
    for expression in expressions:
        for node in ast.walk(expression.tree):
            converts = function_of(node) in ("as_numeric", "as_integer")
            if not (converts and isinstance(node, ast.Call) and len(node.args) == 1):
                continue
            name = column_of(node.args[0])
            if name is None or not isinstance(source[name].dtype, pd.CategoricalDtype):
                continue
            levels = source[name].cat.remove_unused_categories().cat.categories
            if levels.inferred_type == "string" and pd.to_numeric(levels, "coerce").hasnans:
                key = f"_levels{len(expression.bound)}_"
                expression.bound[key] = source[name].cat.categories.tolist()
                node.keywords.append(ast.keyword("_levels", ast.Name(key, ast.Load())))


def as_factor(
    values: Any,
    levels: Any = None,
    labels: Any = None,
    ordered: bool = False,  # changes only R's coding, which no measure depends on
    *,
    _state: dict[str, Any],
) -> Factor:
    factor = Factor.of(values, levels)
    if labels is None:
        return factor
    levels = _state.setdefault("levels", list(factor.levels if levels is None else levels))
    if len(labels) != len(levels):
        raise RiskformulaError(f"it has {len(labels)} labels for {len(levels)} levels")
    names = np.array(list(labels), dtype=object)
    return Factor.of(names[factor.codes_in(levels)], list(dict.fromkeys(labels)))


def as_character(values: Any) -> Factor:
    factor = Factor.of(values)
    texts = [str(v).upper() if isinstance(v, bool) else label(v) for v in factor.levels]
    return Factor.of(np.array(texts, dtype=object)[factor.codes])


def interaction(*columns: Any, drop: bool = True, sep: str = ".") -> Factor:
    """The combinations that occur, named and ordered as in R: the first column runs fastest."""
    factors = [Factor.of(column) for column in reversed(columns)]
    crossed = cross(factors, len(factors[0]))
    names = tuple(sep.join(map(label, reversed(level))) for level in crossed.levels)
    if len(set(names)) < len(names):
        raise RiskformulaError(f"two combinations get one name with sep={sep!r}; choose another")
    return Factor(crossed.codes, names)


def cut(
    values: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Any:
    if np.ndim(breaks) == 0:
        raise RiskformulaError("give the cut points, as in cut(x, c(0, 10, Inf))")
    breaks, values = np.sort(np.asarray(breaks, dtype=float)), np.asarray(values, dtype=float)
    if (np.diff(breaks) == 0).any():
        raise RiskformulaError(f"its cut points {listing(breaks)} are not distinct")
    opening, closing = "(]" if right else "[)"
    short = [round(edge) if 1e5 < abs(edge) < np.inf else float(f"{edge:.6g}") for edge in breaks]
    edges = pairwise(short if len(set(short)) == len(breaks) else breaks)
    bands = [f"{opening}{label(low)}, {label(high)}{closing}" for low, high in edges]
    codes = np.searchsorted(breaks, values, side="left" if right else "right") - 1
    if include_lowest:
        end = 0 if right else -1
        codes[values == breaks[end]] = range(len(bands))[end]
        bands[end] = f"[{bands[end][1:-1]}]"
    if (outside := (codes < 0) | (codes >= len(bands))).any():
        raise RiskformulaError(
            f"{label(values[outside][0])} lies outside the cut points. Widen them, or write "
            "include.lowest=TRUE"
        )
    if labels is False:
        return codes + 1
    return as_factor(codes, range(len(bands)), bands if labels is None else labels, _state={})


def ntile(x: Any, n: int, *, _state: dict[str, Any]) -> Any:
    """dplyr's groups of equal size, numbered from 1, but with equal values in one group."""
    values = np.asarray(x, dtype=float)
    if not _state:
        if np.ndim(n) or not 1 <= n <= len(values):
            raise RiskformulaError("the number of groups must be from 1 to the number of rows")
        ordered = np.sort(values)
        size, larger = divmod(len(values), int(n))
        groups = np.arange(1, int(n))
        ends = groups * size + np.minimum(groups, larger)
        _state["highest"] = ordered[ends - 1]
        if (ordered[ends - 1] == ordered[ends]).any():
            name = shown(x.name) if getattr(x, "name", None) else "its variable"
            warn(
                f"ntile() keeps equal values of {name} together in the lower group, where dplyr "
                "splits them by the order of the rows. Choose the cut points with cut(), or make "
                "a column of dplyr's groups."
            )
    return np.where(np.isnan(values), np.nan, np.searchsorted(_state["highest"], values) + 1)


def _against(factor: Factor, level: Any, state: dict[str, Any]) -> Factor:
    if not state:
        state["reference"] = factor.levels[find_level(level, factor.levels, "it")]
    # New rows need not hold the reference.
    return replace(factor, reference=match_level(state["reference"], factor.levels) or 0)


def relevel(values: Any, ref: Any, *, _state: dict[str, Any]) -> Factor:
    factor = Factor.of(values)
    if not _state and type(ref) is int and 1 <= ref <= len(factor.levels):
        counted, position = factor.levels[ref - 1], match_level(ref, factor.levels)
        if position is None:
            ref = counted
        elif position != ref - 1:
            warn(
                f"relevel(ref={ref}) takes the level {ref} as the reference; R would take level "
                f"number {ref}, which is {shown(counted)}. Write ref='{ref}' to say which."
            )
    return _against(factor, ref, _state)


def coded(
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
        # patsy also takes a position.
        base = factor.levels[base] if -len(factor.levels) <= base < len(factor.levels) else base
    return _against(factor, base, _state)
