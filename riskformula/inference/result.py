"""The interface that the results of all models share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from riskformula.errors import (
    RiskformulaError,
    UnavailableError,
    choose,
    listing,
    percent,
    recording,
    silenced,
)
from riskformula.inference.arguments import STYLE, guard
from riskformula.inference.estimate import check_alpha
from riskformula.inference.methods import Interval, Method, Request
from riskformula.inference.plans import MOST_JACKKNIFE_REFITS
from riskformula.inference.resampling import Resampling
from riskformula.inference.sampling import Sampling
from riskformula.inference.tables import design_effect, note, watching
from riskformula.inference.vocabulary import Columns, check_labels
from riskformula.reporting import saving, style
from riskformula.reporting.calls import call_text
from riskformula.reporting.document import Block, Facts, Heading, Table
from riskformula.reporting.figures import Figures
from riskformula.reporting.report import Report, Section
from riskformula.reporting.summary import Summary
from riskformula.reporting.tables import decimals, printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Description = tuple[str, list[tuple[str, str]], list[Block]]

_RESAMPLING = ("n_resamples", "seed", "n_jobs", "progress", "jackknife_groups")
_LIMITS = ["estimate", "lower", "upper", "gap_lower", "gap_upper"]


class _Default(float):
    """A default that can be told from the same number, given."""


_ALPHA = _Default(0.05)


class Result(ABC):
    """A fitted measure.

    Attributes
    ----------
    nobs : int
        The subjects used.
    """

    _METHODS: Mapping[str, Method]
    _LACKS: Mapping[str, str] = {}  # the methods of sister results, and what each needs
    _COMBINED_TABLES: tuple[str, ...] = ("summary_frame", "risks")  # over imputations, row by row
    _sampling: Sampling
    _warnings: list[str]
    _call = "result"  # the text of the model's call and its fit
    _inputs: tuple[str, ...] = ()  # the files that a report must never replace
    _seed: int | None = None  # of a fit that is itself random
    _variable_labels: Mapping[str, str] = {}  # the data file's own
    _data_columns: Columns = {}  # noqa: RUF012
    nobs: int

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        guard(cls)

    @property
    def estimate(self) -> pd.Series:
        """The estimates, in the default rows."""
        return self.summary_frame()["estimate"]

    @property
    def interval_methods(self) -> tuple[str, ...]:
        """The names that `method` takes for this result. The first is the default."""
        return tuple(method for method in self._METHODS if self._refusal(method) is None)

    @abstractmethod
    def summary_frame(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame: ...

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes": ...

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The confidence interval: ``lower`` and ``upper`` of `summary_frame`, by its arguments."""
        return self.summary_frame(alpha, method, **options)[["lower", "upper"]]

    def compare_intervals(
        self, methods: Iterable[str] | None = None, alpha: float = 0.05, **options: Any
    ) -> pd.DataFrame:
        """The same rows under several methods, side by side.

        Parameters
        ----------
        methods : list of str, optional
            By default all of `interval_methods` that the size of the data allows.
        alpha, **options
            As for `summary_frame`.

        Returns
        -------
        DataFrame
            The columns are pairs of a method and ``estimate``, ``lower`` or ``upper``.
        """
        if methods is None:
            methods = [name for name in self.interval_methods if self._is_affordable(name)]
        names = [methods] if isinstance(methods, str) else list(methods)
        if not names:
            raise RiskformulaError(
                f"methods= is empty. Choose from {listing(self.interval_methods)}."
            )
        for name in names:
            self._method(name)
        frames = {}
        record: dict[Any, Any] = {}
        for name in names:
            frame = self.summary_frame(alpha, name, **options)
            if "seed" in frame.attrs:  # One seed: all methods see the same resamples.
                record, options = record | frame.attrs, {**options, "seed": frame.attrs["seed"]}
            frames[name] = frame[[column for column in _LIMITS if column in frame]]
        table = pd.concat(frames, axis=1, names=["method", None])
        table.attrs = {key: record[key] for key in ("n_resamples", "seed") if key in record}
        return table

    def summary(self, alpha: float = 0.05, method: str | None = None, **options: Any) -> Summary:
        """A report of what was fitted and found. The arguments are those of `summary_frame`.

        Like `save` and every plot, it also takes ``digits``, the number of decimals, and
        ``labels``, a dict that gives a column a name, a dict of its levels' names, or a pair of
        both. A data file's own variable labels apply unless ``labels=False``.

        Returns
        -------
        Summary
            Prints as text, renders in a notebook, and has ``as_text``, ``as_html``,
            ``as_latex`` and ``as_csv``.
        """
        with recording(list(self._warnings)) as warnings:
            with watching() as tables:
                frame = self.summary_frame(alpha, method, **options)
            title, facts, body = self._describe(frame, options)
            facts = [*facts, *design_effect(tables)]
        facts.append(("Interval", self._interval_text(frame.attrs)))
        return Summary._of([Heading(title), Facts(facts), *body], frame, warnings)

    def save(
        self,
        path: saving.FilePath,
        alpha: float = _ALPHA,
        method: str | None = None,
        **options: Any,
    ) -> None:
        """Write a report: the summary, its plot, and the call, version and seed.

        Parameters
        ----------
        path : path
            The suffix picks the format: ``.html``, ``.pdf``, ``.rtf`` or ``.docx`` with the plot;
            ``.xlsx``, ``.csv`` or ``.json`` with unrounded numbers; ``.txt`` or ``.tex``. An older
            file is replaced, unless it is one of the model's inputs.
        alpha, method, **options
            As for `summary`.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from riskformula import RatioCI
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ratio.txt")
        ...     RatioCI.from_counts(11, 50, 12, 200).fit().save(path, alpha=0.1)
        ...     print(path.read_text().splitlines()[-3])
        Call:     RatioCI.from_counts(11, 50, 12, 200).fit().summary(alpha=0.1)
        """
        saving.check_target(path, self._inputs)
        given: dict[str, Any] = {} if alpha is _ALPHA else {"alpha": alpha}
        given |= {} if method is None else {"method": method}
        saving.write(Report([self._section(given | options)]), [path], self._inputs)

    def _section(self, arguments: Mapping[str, Any], summary: Summary | None = None) -> Section:
        """This result's part of a report, around the summary that `arguments` give."""
        summary = summary or self.summary(**arguments)
        seeded = summary._seeded
        # A SAS call's result has its own defaults for the summary, and shows them in `call`.
        if arguments or not isinstance(call := getattr(self, "call", None), str):
            call = f"{self._call}.{call_text('summary', **{**arguments, **seeded})}"
        made = summary.frame.attrs
        apart = ("alpha", "method", *STYLE)
        options = {k: v for k, v in arguments.items() if k not in apart} | seeded
        with self._styled(*map(arguments.get, STYLE)):
            drawings = [*map(style.kept, self._drawings(made["alpha"], made["method"], options))]
        seed, figures = seeded.get("seed", self._seed), partial(self._figures, options)
        return Section(summary, call, seed, self.nobs, drawings, figures)

    def _figures(self, options: Mapping[str, Any]) -> Figures | None:
        """The rows that `options` choose, if the result has a `_measured` and so can be pooled."""
        if (measured := getattr(self, "_measured", None)) is None:
            return None
        rows = {name: value for name, value in options.items() if name not in _RESAMPLING}
        method = measured.method if measured.method in self.interval_methods else None
        with silenced():
            return Figures.of(
                measured, self.summary_frame(0.05, method, **rows), self._settings_to_pool
            )

    @property
    def _settings_to_pool(self) -> dict[str, str]:
        """What studies must share, though the rows' labels do not show it."""
        return {}

    def _drawings(
        self, alpha: float, method: str | None, options: Mapping[str, Any]
    ) -> list[Callable[["Axes"], Any]]:
        """The plots of a report whose summary had these arguments."""
        arguments: dict[str, Any] = {"alpha": alpha, "method": method, **options}
        arguments.pop("times", None)  # A curve is drawn at all times, not only the table's.
        return [lambda ax: self.plot(ax, **arguments)]

    def _made_by(self, call: str, inputs: tuple[str, ...] = (), seed: int | None = None) -> Self:
        self._call, self._inputs, self._seed = call, inputs, seed
        return self

    def _labelled_as(self, other: "Result") -> None:
        self._variable_labels, self._data_columns = other._variable_labels, other._data_columns

    def _styled(
        self, digits: int | None = None, labels: style.Labels = None
    ) -> AbstractContextManager[None]:
        """The style of this result's summary and plots."""

        def rows() -> pd.Index:
            with silenced():
                return self.summary_frame().index

        if labels is not None and labels is not False:
            check_labels(labels, self._data_columns, self._call, rows)
        return style.styled(digits, labels, self._variable_labels)

    def _with_comparison(
        self, summary: Summary, methods: Iterable[str] | None, options: Mapping[str, Any]
    ) -> Summary:
        """`summary`, with a table of several methods after its sentence."""
        if "seed" in summary.frame.attrs:
            options = {**options, "seed": summary.frame.attrs["seed"]}
        return summary._extended(lambda: [self._comparison(methods, options)])

    def _comparison(self, methods: Iterable[str] | None, options: Mapping[str, Any]) -> Table:
        wide = self.compare_intervals(methods, **options)
        names = list(dict.fromkeys(wide.columns.get_level_values(0)))
        long = pd.concat({name: wide[name] for name in names}, names=["method"])
        by_row = np.arange(len(long)).reshape(len(names), -1).T.ravel()
        long = long.iloc[by_row].reorder_levels([*range(1, long.index.nlevels), 0])
        caption = "Interval methods side by side"
        long.attrs = made = wide.attrs
        if made:
            resamples = f"{made['n_resamples']:,} resamples, " if "n_resamples" in made else ""
            caption += f" ({resamples}seed {made['seed']})"
        return printed(caption, long, write=decimals(3), alpha=options.get("alpha", 0.05))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in self._LACKS:
                raise UnavailableError(self._LACKS[name])
            return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.nobs:,} subjects; see .summary()>"

    @abstractmethod
    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        """The summary's title, the facts above its tables, and its body."""

    def _combine(self, results: Sequence[Any]) -> float:
        """Make this copy of the first imputation's result speak for all of `results`.

        Returns the degrees of freedom that complete data would have.
        """
        if (own := getattr(self, "_regression", None)) is None:
            return min(self._sampling.df, max(self.nobs - 1, 1))
        combined, df = own.combined([result._regression for result in results])
        vars(self)["_regression"] = combined
        return float(df)

    def _bounded(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Symmetric limits, kept within the measure's range."""
        return frame

    def _refusal(self, method: str) -> str | None:
        """Why `method` does not apply to this result, if it does not."""
        return self._sampling.refusal(self._METHODS[method].needs)

    def _is_affordable(self, method: str) -> bool:
        return "jackknife" not in method or len(self._sampling.sizes) <= MOST_JACKKNIFE_REFITS

    def _method(self, method: str | None) -> str:
        if method is None:
            return self.interval_methods[0]
        known = isinstance(method, str) and method in self._METHODS
        if known and (reason := self._refusal(method)):
            raise RiskformulaError(
                f"method={method!r} does not apply: {reason}. "
                f"Choose from {listing(self.interval_methods, most=20)}."
            )
        return choose("method", method, self.interval_methods)

    def _request(
        self,
        alpha: float,
        method: str | None,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        jackknife_groups: int | None = None,
    ) -> Request:
        alpha, method = check_alpha(alpha), self._method(method)
        options = Resampling.of(n_resamples, seed, n_jobs, progress)
        return Request(alpha, method, options, jackknife_groups)

    def _table(self, index: pd.Index, estimand: Any, request: Request, **more: Any) -> pd.DataFrame:
        """The `summary_frame` of an estimand, with `more` columns at its end."""
        found = self._METHODS[request.method].interval(estimand, request)
        note(estimand, found)
        return result_frame(index, found, request.alpha, request.method, **more)

    def _interval_text(self, record: Mapping[Any, Any]) -> str:
        level = percent(1 - record["alpha"])
        text = f"{level} confidence interval (CI), {self._METHODS[record['method']].text}"
        if "n_resamples" in record:
            text += f"; {record['n_resamples']:,} resamples, {record['failed']:,} failed"
        if "groups" in record:
            text += f"; {record['groups']:,} groups"
        return text + (f", seed {record['seed']}" if "seed" in record else "")


def result_frame(
    index: pd.Index, found: Interval, alpha: float, method: str, **more: Any
) -> pd.DataFrame:
    """A `summary_frame`, with how it was made in its `attrs`."""
    columns = {"estimate": found.estimate, "std_err": found.std_err}
    columns |= {"lower": found.limits[0], "upper": found.limits[1]}
    frame = pd.DataFrame(columns | found.more | more, index)
    frame.attrs = {"alpha": alpha, "method": method, **found.record}
    return frame
