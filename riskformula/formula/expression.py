"""One expression of a formula, such as ``ns(age, df=3)``, on the fitted rows and on new ones."""

import ast
import copy
import importlib
import re
from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import (
    RiskformulaError,
    caller,
    count,
    listing,
    silenced,
    suggestion,
    unknown_column,
    warn,
)
from riskformula.formula.comparisons import warn_of_unmatched_text
from riskformula.formula.dates import DATE_FUNCTIONS
from riskformula.formula.factors import Factor
from riskformula.formula.functions import FUNCTIONS, KEEP_LEVELS, STATEFUL
from riskformula.formula.syntax import DATA, column_of, columns_in, function_of, translate

Values = Factor | Floats

_MOST_ROWS_TO_LEARN_FROM = 2_000_000
_SPECIALS = ("Surv", "cbind", "strata", "offset")
_INSTEAD = {
    **dict.fromkeys(_SPECIALS, " It must stand alone, on its usual side of the ~."),
    **dict.fromkeys(("pspline", "s"), " For a spline, write ns(x, df=3) or rcs(x, 4)."),
    **dict.fromkeys(("paste", "paste0"), " For combinations, write interaction(a, b)."),
    "cluster": " Give the clusters as fit(cov_type='cluster', groups='column').",
}
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
# Callers have written their own functions under these names, and theirs win.
_YIELDING = {"rcs", "ntile", "xor", "is_na", *DATE_FUNCTIONS}


@dataclass
class Expression:
    """A syntax tree, with the caller's names that it uses and what it learned from the data."""

    text: str
    tree: ast.expr
    bound: dict[str, Any] = field(default_factory=dict)
    modules: dict[str, str] = field(default_factory=dict)  # by name, since modules do not pickle
    depends_on_sample: bool = False

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> "Expression":
        frame = caller()[0]
        scope = ChainMap(dict(frame.f_locals), frame.f_globals)
        tree = translate(text, columns, lambda name: _is_taken(name, text, scope))
        expression = cls(column_of(tree) or text.strip(), tree)
        expression._bind_callers_names(columns, scope)
        return expression

    @property
    def variables(self) -> tuple[str, ...]:
        return columns_in(self.tree)

    @property
    def column(self) -> str | None:
        return column_of(self.tree)

    @property
    def handles_text(self) -> bool:
        """Whether it compares a column with text, or calls one of its ``.str`` methods."""
        tests = [n for n in ast.walk(self.tree) if function_of(n) in ("_equal_", "_isin_")]
        names = {id(n.slice) for n in ast.walk(self.tree) if isinstance(n, ast.Subscript)}
        return ".str" in self.text or any(
            isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in names
            for test in tests
            for node in ast.walk(test)
        )

    @property
    def title(self) -> str:
        """What a table calls it: a plain column's own name, else the text."""
        return self.column or self.text

    def needs_sample(self, table: pd.DataFrame) -> bool:
        """A trial on a table's rows, whose warnings and errors need not hold for its subjects."""
        with silenced():
            try:
                return self.learn(table).depends_on_sample
            except RiskformulaError:
                return True

    def learn(self, frame: pd.DataFrame, weights: Floats | None = None) -> "Expression":
        """A copy in which knots, means and the like are fixed at their values in `frame`."""
        if weights is not None and self.needs_sample(frame):
            # Knots and medians must be those of the repeated rows.
            shrink = min(1.0, _MOST_ROWS_TO_LEARN_FROM / weights.sum())
            rows = np.repeat(np.arange(len(frame)), np.ceil(weights * shrink).astype(int))
            frame = frame[list(self.variables)].iloc[rows].reset_index(drop=True)
        learned = Expression(self.text, copy.deepcopy(self.tree), dict(self.bound), self.modules)
        learned.tree = _Learner(learned, frame).visit(learned.tree)
        return learned

    def evaluate(self, frame: pd.DataFrame, *, finite: bool = True) -> Values:
        """A factor, a vector or a matrix, with one row per row of `frame`."""
        raw = self.run(self.tree, frame)
        if not _has_rows(raw, len(frame)):
            raise RiskformulaError(f"{self.text!r} in the formula does not give one value per row.")
        if isinstance(raw, Factor):
            return raw
        values = raw if isinstance(raw, pd.Series) else np.asarray(raw)
        if values.dtype.kind in "mM" or isinstance(next(iter(values), None), date | timedelta):
            raise RiskformulaError(
                f"{self.text!r} holds dates or durations, but the formula needs a number. "
                "Make a numeric column of it first, for instance with .dt.days."
            )
        if values.dtype.kind not in "iuf":
            return self._guarded(Factor.of, values)
        numbers = np.asarray(values, dtype=float)
        if finite and not np.isfinite(numbers).all():
            bad = ~np.isfinite(numbers.reshape(len(frame), -1)).all(axis=1)
            first = frame.loc[bad, list(self.variables)].iloc[0]
            raise RiskformulaError(
                f"{self.text!r} is infinite or undefined in {count(bad.sum())}, first where "
                f"{listing(first.index)} is {listing(first)}. Correct or drop those rows."
            )
        return numbers

    def run(self, node: ast.expr, frame: pd.DataFrame) -> Any:
        """The raw value of a node of the tree."""
        if (column := column_of(node)) is not None:
            return frame[column]
        modules = {name: importlib.import_module(path) for name, path in self.modules.items()}
        names: dict[str, Any] = {"__builtins__": {}, **FUNCTIONS, **modules, **self.bound}
        names[DATA] = frame.reindex(columns=columns_in(node))  # A copy: functions may write to it.
        code = ast.fix_missing_locations(ast.Expression(node))
        with np.errstate(all="ignore"):
            return self._guarded(lambda: eval(compile(code, "<formula>", "eval"), names))

    def _guarded(self, function: Any, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:  # The formula is the user's code: any failure is theirs to see.
            reason = str(error).rstrip(".")
            if reason.startswith("Unordered Categoricals"):
                reason = (
                    "the factor's levels have no order. List those meant, as in "
                    'x %in% c("b", "c"), or make the column an ordered factor'
                )
            raise RiskformulaError(f"Cannot compute {self.text!r}: {reason}.") from None

    def _bind_callers_names(self, columns: Collection[str], scope: Mapping[str, Any]) -> None:
        called = {function_of(node) for node in ast.walk(self.tree)}
        for node in ast.walk(self.tree):
            if not isinstance(node, ast.Name) or node.id == DATA:
                continue
            name, alone = node.id, node is self.tree
            value = scope.get(name)
            ours = name in FUNCTIONS and not (name in _YIELDING and callable(value))
            if ours and not alone and (name in called or name not in _VERBS):
                continue
            if isinstance(value, ModuleType) and not alone:
                self.modules[name] = value.__name__
            elif name in called and not callable(value):
                written = name if name in self.text else name.replace("_", ".")
                known = [known for known in FUNCTIONS if not known.startswith("_")]
                hint = _INSTEAD.get(name) or suggestion(name, [*known, *_SPECIALS])
                raise RiskformulaError(
                    f"The formula calls {written}(), which is unknown here.{hint}"
                )
            elif alone or value is None or isinstance(value, pd.Series | pd.DataFrame):
                raise unknown_column(name, columns, "in the formula")
            else:
                self.bound[name] = value


# Names that mean our function only when called; bare, they are a column or the caller's value.
_VERBS = {name for name in FUNCTIONS if name.islower()} - {
    "np", "pd", "contr", "int", "float", "str", "bool",
}  # fmt: skip


def _is_taken(name: str, text: str, scope: Mapping[str, Any]) -> bool:
    """Whether `name`, which a column has in another letter case, means something else as typed."""
    if name in _CONTRASTS:
        return re.search(rf"\bC\s*\(.*[,=]\s*{name}\b(?!\s*\()", text, re.DOTALL) is not None
    value = scope.get(name)
    if isinstance(value, ModuleType):
        return f"{name}." in text
    if value is None or isinstance(value, pd.Series | pd.DataFrame):
        return False
    if not callable(value):
        warn(
            f"In {text.strip()!r}, {name} is your program's variable, not the column of that name "
            "in another letter case. For the column, spell it as the data do."
        )
    return True


def _has_rows(value: Any, rows: int) -> bool:
    is_table = isinstance(value, Factor | pd.Series | pd.DataFrame | pd.Categorical | np.ndarray)
    return is_table and getattr(value, "shape", True) != () and len(value) == rows


class _Learner(ast.NodeTransformer):
    """Give transforms their state, and turn summaries such as ``mean(age)`` into constants."""

    def __init__(self, expression: Expression, frame: pd.DataFrame) -> None:
        self.expression, self.frame = expression, frame

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if not columns_in(node):
            return node
        function = function_of(node)
        has_state = any(keyword.arg == "_state" for keyword in node.keywords)
        if function in STATEFUL and function not in self.expression.bound and not has_state:
            node.keywords.append(ast.keyword("_state", self._constant({})))
            self.expression.depends_on_sample |= function not in KEEP_LEVELS
        value = self.expression.run(node, self.frame)
        if function in ("_equal_", "_isin_"):
            warn_of_unmatched_text(*(self.expression.run(side, self.frame) for side in node.args))
        if _has_rows(value, len(self.frame)):
            return node
        self.expression.depends_on_sample = True
        return self._constant(value)

    def _constant(self, value: Any) -> ast.Name:
        name = f"_learned{len(self.expression.bound)}_"
        self.expression.bound[name] = value
        return ast.Name(name, ast.Load())
