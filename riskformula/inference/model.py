"""What all models share: the record of their call, their rows, and how those were sampled."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import pandas as pd
from joblib import delayed, parallel_config

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, choose, count, recording, shown, silenced, warn
from riskformula.formula.frame import ModelFrame, column_named
from riskformula.formula.matched import keep_informative_sets
from riskformula.inference import survey as surveys
from riskformula.inference import workers
from riskformula.inference.clusters import ENOUGH_FOR_SANDWICH, FEW_CLUSTERS
from riskformula.inference.imputations import NUMBER_COLUMNS, Imputations, long_column
from riskformula.inference.imputed import ImputedResult
from riskformula.inference.matched import MatchedSampling, describe_sets, require_whole_sets
from riskformula.inference.resampling import with_progress
from riskformula.inference.result import Result
from riskformula.inference.sampling import Sampling
from riskformula.inference.survey import Survey
from riskformula.inference.vocabulary import columns_of
from riskformula.io import as_frame, unread
from riskformula.reporting.calls import call_of, input_files

COV_TYPES = ("nonrobust", "robust", "cluster")
_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")


Arguments = ParamSpec("Arguments")
Fitted = TypeVar("Fitted", bound=Result)


@dataclass(frozen=True)
class _Completed:
    """A further imputation, for the model that was learned on `first`."""

    source: pd.DataFrame
    first: ModelFrame


class Model:
    _survey: Survey | None = None
    _imputations: Imputations | None = None

    def _begin(self, kind: type, arguments: Mapping[str, Any]) -> None:
        """Record the call of `kind`, from the local names of its constructor."""
        self._call = call_of(kind.__name__, kind, arguments)
        self._inputs = input_files(arguments["data"], arguments.get("lifetable"))
        self._warnings: list[str] = []
        self._kind_of_model = kind
        self._arguments = {name: arguments[name] for name in inspect.signature(kind).parameters}

    def _table_of(self, data: Any) -> pd.DataFrame:
        """The data as one frame; of imputations, the one that this model is fitted to."""
        if isinstance(data, Imputations):
            return data._frames[0]
        if isinstance(data, str | os.PathLike):
            strata = getattr(self._arguments.get("lifetable"), "by", ())
            return read_for_call(data, f"{self._call} {strata}")
        return data.source if isinstance(data, _Completed) else as_frame(data)

    def _read(
        self,
        formula: str,
        data: Any,
        *,
        survey: Survey | None = None,
        source: pd.DataFrame | None = None,
        **options: Any,
    ) -> ModelFrame:
        """`source` is `_table_of(data)`, where the caller has it already."""
        self._source = self._table_of(data) if source is None else source
        self._survey = survey
        # Telling frequencies from sampling weights takes every column, and so does a dot.
        if options.get("weights") is not None or _DOT.search(str(formula)):
            self._source = unread.whole(self._source)
        further = options.get("extra"), getattr(survey, "replicates", None)
        unread.read_mentioned(self._source, str([names for names in further if names]))
        if survey is not None:
            options |= surveys.frame_options(survey, self._source, options.get("weights"))
        if isinstance(data, _Completed):
            self._frame = data.first.on(self._source)
        else:
            self._frame = ModelFrame(formula, self._source, **options)
        if isinstance(data, Imputations):
            self._imputations = data
            self._frame.learn_from_all(data._frames)
        elif by := long_column(self._source, self._frame.kept):
            warn(
                f"The column {shown(by)} numbers imputations, but their rows are taken for "
                "separate subjects, so every interval is too narrow. Give Imputations(data) "
                "(--imputations)."
            )
        keep_informative_sets(self._frame)
        return self._frame

    def _sampling(
        self, cov_type: str | None, groups: str | None, *, split_rows: bool = False
    ) -> Sampling:
        """For the rows of the frame. With `split_rows`, a group may be one subject's follow-up,
        for which the model's variance still holds.
        """
        frequencies = self._frame.weights
        if cov_type is not None:
            choose("cov_type=", cov_type, COV_TYPES)
        if self._survey is not None:
            return self._of_survey(self._survey, groups)
        if (matched := self._frame.matched) is not None and groups in (None, matched):
            if cov_type == "nonrobust" or (cov_type is None and groups is None):
                return self._of_sets(self._frame.sets(), "nonrobust", matched)
            groups = matched
        if groups is None:
            if cov_type == "cluster":
                raise RiskformulaError("cov_type='cluster' needs groups=, the clusters' column.")
            return Sampling(frequencies, cov_type=cov_type or "nonrobust")
        if cov_type == "nonrobust" and not split_rows:
            raise RiskformulaError("cov_type='nonrobust' ignores groups=. Use cov_type='cluster'.")
        groups = column_named(self._source, groups, "groups=")
        codes, levels = pd.factorize(self._source[groups][self._frame.kept], sort=True)
        if (codes < 0).any():
            raise RiskformulaError(
                f"The groups column {shown(groups)} is missing in {count((codes < 0).sum())}. "
                "Fill them in, or drop them first."
            )
        if len(levels) < 2:
            raise RiskformulaError(f"The groups column {shown(groups)} has only one value.")
        cov_type = "nonrobust" if cov_type == "nonrobust" else "cluster"
        if len(levels) < (ENOUGH_FOR_SANDWICH if cov_type == "cluster" else FEW_CLUSTERS):
            warn(
                f"With only {len(levels)} groups of {shown(groups)}, intervals by group "
                "are too narrow. The jackknife comes nearest its level."
            )
        if matched is not None:
            require_whole_sets(self._frame, codes, groups)
            return self._of_sets(codes, cov_type, groups)
        return Sampling.of_clusters(frequencies, codes, cov_type=cov_type, groups=groups)

    def _of_survey(self, survey: Survey, groups: str | None) -> Sampling:
        frame, source = self._frame, self._source
        if groups is not None:
            groups = column_named(source, groups, "groups=")
            if (survey.clusters or survey.replicates) and len(frame.formula.outcome) != 3:
                raise RiskformulaError(
                    "The survey's design gives the variance. groups= beside it only names the "
                    "subjects of start-stop rows; leave it out."
                )
        sampling = surveys.sampling_of(survey, source, frame.kept, groups or frame.matched)
        if frame.matched is not None:
            if unit := survey.clusters or groups or survey.strata:
                require_whole_sets(frame, sampling.members.indices, unit)  # type: ignore[union-attr]
            sets = ("Matched sets", describe_sets(frame))
            return replace(sampling, description=(sets, *sampling.description))
        if groups is None:
            return sampling
        subjects = pd.factorize(source[groups][frame.kept], use_na_sentinel=False)[0]
        return replace(sampling, groups=groups, subject_of=subjects)

    def _of_sets(self, clusters: Ints, cov_type: str, groups: str) -> Sampling:
        frame = self._frame
        return MatchedSampling.of_clusters(
            frame.weights, clusters, cov_type=cov_type, groups=groups, matched=frame.matched,
            description=describe_sets(frame),
        )  # fmt: skip


def read_for_call(path: str | os.PathLike[str], call: str, **settings: Any) -> pd.DataFrame:
    """A file's table, in which the columns that `call` mentions are read first."""
    return unread.read_for_model(path, f"{call} {NUMBER_COLUMNS}", **settings)


def over_imputations(
    fit: Callable[Concatenate[Any, Arguments], Fitted],
) -> Callable[Concatenate[Any, Arguments], Fitted]:
    """Make a model's `fit` run on every imputation, if it has any, and combine the results."""

    @wraps(fit)
    def fit_all(model: Model, /, *arguments: Any, **keywords: Any) -> Any:
        first = fit(model, *arguments, **keywords)
        if (source := getattr(model, "_source", None)) is not None:  # Counts have no columns.
            first._variable_labels = dict(source.attrs.get("variable_labels") or {})
            mentioned = source.loc[:, [name in first._call for name in source.columns]]
            levels = columns_of(mentioned, first._call)
            first._data_columns = dict.fromkeys(source.columns, ()) | dict(levels)
        if model._imputations is None:
            return first
        if first._seed is not None:  # The fit is itself random, and one seed must repeat all.
            keywords["seed"] = first._seed
        given = model._arguments
        if "lifetable" in given:
            given = given | {"lifetable": model._linkage.table}  # type: ignore[attr-defined]
        calls = (
            delayed(_fit_one)(
                model._kind_of_model, given | {"data": _Completed(source, model._frame)},
                number, arguments, keywords,
            )
            for number, source in enumerate(model._imputations._frames[1:], 2)
        )  # fmt: skip
        with workers.one_blas_thread(), workers.pool(-1) as in_order:
            total = len(model._imputations) - 1
            others = list(with_progress(in_order(calls), total, None, "imputation"))
        with recording(list(first._warnings)) as warnings:
            for number, result in enumerate(others, 2):
                for message in result._warnings:
                    if not any(_gist(known).endswith(_gist(message)) for known in warnings):
                        warn(f"In imputation {number}: {message}")
        return ImputedResult([first, *others], warnings)

    return fit_all


def _fit_one(kind: type, given: dict, number: int, arguments: tuple, keywords: dict) -> Result:
    # A Dask worker that waited for further tasks, those of replicate weights, would wait forever.
    with silenced(), parallel_config(backend="sequential"):
        try:
            return kind(**given).fit(*arguments, **keywords)  # type: ignore[no-any-return]
        except RiskformulaError as error:
            raise RiskformulaError(f"In imputation {number}: {error}") from None


def _gist(message: str) -> str:
    """A warning apart from its figures, which differ between imputations."""
    return re.sub(r"[-\d.,]+", "", message)
