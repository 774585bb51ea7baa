"""The arguments of `Misclassification`, checked and copied."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, is_number, shown
from riskformula.misclassification import tables
from riskformula.misclassification.matrix import CELLS
from riskformula.misclassification.tables import ByStatus, Errors, Table


def exposure_levels(exposure: ByStatus, outcome: ByStatus) -> tuple[Any, ...]:
    """The levels that the arguments name; of two, the data's default reference comes first."""
    each = exposure.values() if isinstance(exposure, dict) else [exposure]
    matrices = [errors for errors in each if isinstance(errors, Table)]
    named = [table.labels for table in matrices if table.labels]
    if isinstance(outcome, dict) and not named:
        # An array follows the data's order, for which the sorted one is the default.
        return _sorted(tuple(outcome))
    levels = named[0] if named else tables.levels_of(matrices[0] if matrices else None)
    return _sorted(levels) if len(levels) == 2 else levels


def _sorted(levels: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(sorted(levels, key=None if all(map(is_number, levels)) else str))


def read_covariance(given: Any) -> dict[tuple[int, int], float]:
    if given is None:
        return {}
    example = "covariance= is a dict by true (disease, exposure), such as {(1, 1): 0.01}"
    if not isinstance(given, Mapping):
        raise RiskformulaError(f"{example}; got a {type(given).__name__}.")
    for cell, value in given.items():
        if cell not in CELLS or not (is_number(value) and math.isfinite(value)):
            raise RiskformulaError(f"{example}; got {shown(cell)}: {shown(value)}.")
    return {cell: float(value) for cell, value in given.items()}


def read_covariates(given: Any) -> dict[str, Errors]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise RiskformulaError(
            "covariate= is a dict from a column's name to its matrix or Accuracy, such as "
            "{'smoker': Accuracy(0.9, 0.95)}."
        )
    return {name: tables.read(f"covariate {shown(name)}", value) for name, value in given.items()}


def copied(given: Any) -> Any:
    """A copy in which each Accuracy stays the same object, and so the same uncertain quantity."""
    if isinstance(given, Mapping):
        return {key: copied(value) for key, value in given.items()}
    if isinstance(given, list):
        return [copied(value) for value in given]
    return given.copy() if isinstance(given, np.ndarray | pd.DataFrame) else given
