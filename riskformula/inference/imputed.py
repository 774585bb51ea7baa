"""The result of a model that was fitted to several imputations."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.errors import (
    RiskformulaError,
    UnavailableError,
    choose,
    count,
    is_number,
    silenced,
    warn,
)
from riskformula.inference import rubin
from riskformula.inference.methods import Interval
from riskformula.inference.result import Description, Result, result_frame
from riskformula.inference.tables import note, watching

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_COEFFICIENTS = ("params", "bse", "cov_params", "ratios", "linear_combinations", "modifiers")
_ANALYTIC_ONLY = "Rubin's rules combine the imputations' estimates and standard errors"
_TESTS = ("test_proportional_hazards", "test_linear_age", "test_homogeneity", "test_groups")


class ImputedResult(Result):
    """A result combined by Rubin's rules, with the methods of the model's own that can be.

    Its tables add ``df``, Barnard and Rubin's degrees of freedom, and ``fmi``, the fraction of
    missing information. Their further columns are means over the imputations.

    Attributes
    ----------
    imputations : list of results
        Each imputation's own result.
    """

    def __init__(self, results: Sequence[Result], warnings: list[str]) -> None:
        first, self.imputations, self._warnings = results[0], list(results), warnings
        self._METHODS, self._sampling = first._METHODS, first._sampling
        self._made_by(first._call, first._inputs, first._seed)
        self._labelled_as(first)
        self.nobs = round(np.mean([result.nobs for result in results]))
        # A copy of the first result words the summary and draws the plots, from combined tables.
        self._view: Any = copy.copy(first)
        self._complete_df = self._view._combine(results)
        for name in first._COMBINED_TABLES:
            if hasattr(first, name):
                setattr(self._view, name, partial(self._combined_table, name))

    @property
    def interval_methods(self) -> tuple[str, ...]:
        """The names that `method` takes for this result. The first is the default."""
        own = self.imputations[0].interval_methods
        return tuple(name for name in own if self._METHODS[name].needs == "variance")

    def summary_frame(
        self, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The combined estimates. The arguments are those of the model's own result."""
        frame: pd.DataFrame = self._view.summary_frame(alpha, self._method(method), **options)
        return frame

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the combined estimates, as the model's own result does."""
        options["method"] = self._method(options.get("method"))
        drawn: Axes = self._view.plot(ax, **options)
        return drawn

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("__") or name in ("_view", "imputations"):
                raise AttributeError(name)
            found = getattr(self._view, name)
            if name.startswith("_") or name in self._view._COMBINED_TABLES:
                return found
            if name == "ratios":
                return partial(self._ratios, found)
            if name in _OF_COEFFICIENTS:
                return found
            if name in _TESTS:
                return partial(self._combined_test, name)
            if name == "test":
                return self._wald_test
            raise UnavailableError(
                f"{name} is not combined over imputations. Each imputation's own result is in "
                f".imputations, as in .imputations[0].{name}."
            )

    @property
    def _settings_to_pool(self) -> dict[str, str]:
        return self.imputations[0]._settings_to_pool

    def _refusal(self, method: str) -> str | None:
        if self._METHODS[method].needs != "variance":
            return _ANALYTIC_ONLY
        return self.imputations[0]._refusal(method)

    def _ratios(
        self, ratios: Callable[..., Any], at: Any = None, alpha: float = 0.05, method: Any = None
    ) -> Any:
        return ratios(at, alpha, choose("method", method or "wald", ["wald"]))

    def _combined_table(self, name: str, *arguments: Any, **options: Any) -> pd.DataFrame:
        if name == "summary_frame" and len(arguments) < 2:
            options["method"] = self._method(options.get("method"))
        frames, estimates = [], []
        for position, result in enumerate(self.imputations):
            with watching() as tables:
                call = partial(getattr(result, name), *arguments, **options)
                frames.append(_quietly(call) if position else call())
            if (basis := tables[-1].interval.basis) is None:
                raise RiskformulaError(f"This method does not apply: {_ANALYTIC_ONLY}.")
            estimates.append(basis)
        _require_same_rows(frames)
        first, combined = frames[0], rubin.combine(estimates, self._complete_df)
        if (lost := np.isnan(combined.std_err) & first["std_err"].notna().to_numpy()).any():
            warn(
                f"For {count(lost.sum(), 'row')} of the table, some imputations give no standard "
                "error, as with a risk of 0. Rubin's rules then give no interval."
            )
        alpha, method = first.attrs["alpha"], first.attrs["method"]
        more = {c: _mean([frame[c] for frame in frames]) for c in first.columns[4:]}
        note(None, found := Interval.of(combined, alpha))
        return self._view._bounded(result_frame(first.index, found, alpha, method, **more))

    def _combined_test(self, name: str, *arguments: Any, **options: Any) -> Any:
        tests = [getattr(result, name)(*arguments, **options) for result in self.imputations]
        if isinstance(tests[0], pd.Series):
            return rubin.combine_tests([test.to_frame().T for test in tests]).iloc[0].rename(None)
        return rubin.combine_tests(tests)

    def _wald_test(
        self,
        null: float | None = None,
        alternative: str = "two-sided",
        method: str | None = None,
        **rows: Any,
    ) -> pd.Series:
        choose("alternative=", alternative, ("two-sided", "greater", "less"))
        with watching() as tables:
            index = self.summary_frame(method=method, **rows).index
        estimate = tables[-1].interval.basis
        assert estimate is not None
        is_ratio = estimate.scale == "log"
        null = float(is_ratio) if null is None else null
        if not is_number(null) or (is_ratio and null <= 0):
            raise RiskformulaError(f"null={null!r} must be a number, and for a ratio above 0.")
        return pd.Series(estimate.p_values(null, alternative), index, name="p_value")

    def _drawings(
        self, alpha: float, method: str | None, options: Mapping[str, Any]
    ) -> list[Callable[["Axes"], Any]]:
        return self._view._drawings(alpha, method, options)  # type: ignore[no-any-return]

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        title, facts, body = self._view._describe(frame, options)
        # A crude ratio's counts are columns of its table, which are averaged.
        counts = "means over them" if "total1" in frame else "those of the first imputation"
        text = (
            f"{len(self.imputations)}, combined by Rubin's rules; the fraction of missing "
            f"information (FMI) is up to {frame['fmi'].max():.1%}. Counts by level, where "
            f"shown, are {counts}"
        )
        facts = [fact for fact in facts if not fact[0].endswith("likelihood")]
        return title, [*facts, ("Imputations", text)], body


def own_result(result: Result) -> Result:
    """The model's own result: the first imputation's, if `result` combines several."""
    return result.imputations[0] if isinstance(result, ImputedResult) else result


def _quietly(call: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    with silenced():
        return call()


def _require_same_rows(frames: list[pd.DataFrame]) -> None:
    for number, frame in enumerate(frames, 1):
        if not frame.index.equals(frames[0].index):
            odd = frame.index.symmetric_difference(frames[0].index, sort=False)
            raise RiskformulaError(
                f"Imputations 1 and {number} give tables with other rows"
                + (f", such as {odd[0]!r}" if len(odd) else "")
                + ". Merge a level that only some have, or name the rows with times= or at=."
            )


def _mean(columns: Sequence[pd.Series]) -> Any:
    if all(column.equals(columns[0]) for column in columns):
        return columns[0].to_numpy()
    return np.mean(columns, axis=0)
