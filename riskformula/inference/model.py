"""What all models share: the record of their call, their rows, and how those were sampled."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, choose, count, shown, warn
from riskformula.formula.frame import ModelFrame, column_named
from riskformula.formula.matched import keep_informative_sets
from riskformula.inference.clusters import FEW_CLUSTERS
from riskformula.inference.matched import MatchedSampling, describe_sets, require_whole_sets
from riskformula.inference.sampling import Sampling
from riskformula.io import as_frame
from riskformula.reporting.calls import call_of, input_files

COV_TYPES = ("nonrobust", "robust", "cluster")


class Model:
    def _begin(self, kind: type, arguments: Mapping[str, Any]) -> None:
        """Record the call of `kind`, from the local names of its constructor."""
        self._call = call_of(kind.__name__, kind, arguments)
        self._inputs = input_files(arguments["data"], arguments.get("lifetable"))
        self._warnings: list[str] = []

    def _read(self, formula: str, data: Any, **options: Any) -> ModelFrame:
        self._source = as_frame(data)
        self._frame = ModelFrame(formula, self._source, **options)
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
        if len(levels) < FEW_CLUSTERS:
            warn(
                f"With only {len(levels)} groups of {shown(groups)}, intervals by group "
                "are too narrow."
            )
        cov_type = "nonrobust" if cov_type == "nonrobust" else "cluster"
        if matched is not None:
            require_whole_sets(self._frame, codes, groups)
            return self._of_sets(codes, cov_type, groups)
        return Sampling.of_clusters(frequencies, codes, cov_type=cov_type, groups=groups)

    def _of_sets(self, clusters: Ints, cov_type: str, groups: str) -> Sampling:
        frame = self._frame
        return MatchedSampling.of_clusters(
            frame.weights, clusters, cov_type=cov_type, groups=groups, matched=frame.matched,
            description=describe_sets(frame),
        )  # fmt: skip
