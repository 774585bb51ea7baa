"""Several completed copies of one data set."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools
from riskformula.errors import RiskformulaError, count, listing, shown, warn
from riskformula.formula.table import column_named
from riskformula.io import as_frame
from riskformula.io.levels import match_name
from riskformula.reporting.calls import Name, call_text, input_files

MOST_IMPUTATIONS = 1_000
NUMBER_COLUMNS = (".imp", "_Imputation_", "_mi_m", "_mj")  # mice, PROC MI, Stata's mi and ice
_IDENTIFIERS = (".id", "_mi_id", "_mi")


class Imputations:
    """Multiply imputed data, for the ``data`` of any model.

    The model is fitted to each imputation, and the results are combined by Rubin's rules.

    Parameters
    ----------
    data : list of DataFrame or path, or one DataFrame or path
        The completed data sets, with the same rows and columns. Or one long table, as mice,
        PROC MI and Stata write it, in which imputation 0 is the incomplete data and is left out.
    by : str, optional
        The long table's column of imputation numbers; by default ``.imp``, ``_Imputation_`` or
        ``_mi_m``.

    Notes
    -----
    The estimate is the mean over the m imputations on the interval's scale, and its variance is
    ``W + (1 + 1/m) B``, from the variances within and between them. A RAP combines the
    regression's coefficients, and only then divides.

    References
    ----------
    Rubin (1987), Multiple Imputation for Nonresponse in Surveys.

    Barnard and Rubin (1999), Biometrika 86, 948-955.

    Examples
    --------
    >>> from riskformula import RAP, Imputations, datasets
    >>> data = datasets.load("flchain")
    >>> guesses = [data.fillna({"creatinine": value}) for value in (0.9, 1.0, 1.1)]  # no real draws
    >>> result = RAP("death ~ high_flc + age + creatinine", Imputations(guesses)).fit()
    >>> list(result.summary_frame())
    ['estimate', 'std_err', 'lower', 'upper', 'df', 'fmi']
    """

    def __init__(self, data: Any, by: str | None = None) -> None:
        one = isinstance(data, str | os.PathLike) or hasattr(data, "columns")
        if one or not isinstance(data, Iterable):
            self._inputs, frames = input_files(data), _split(as_frame(data), by)
        elif by is not None:
            raise RiskformulaError("by= belongs to one long table, not to a list of imputations.")
        else:
            sources = list(data.values() if isinstance(data, Mapping) else data)
            self._inputs, frames = input_files(*sources), [*map(as_frame, sources)]
        if not 2 <= len(frames) <= MOST_IMPUTATIONS:
            raise RiskformulaError(
                f"There {'is' if len(frames) == 1 else 'are'} {count(len(frames), 'imputation')}. "
                f"Rubin's rules need 2 to {MOST_IMPUTATIONS:,}: one alone takes guesses for data."
            )
        self._frames = _aligned(frames)
        _require_completed(self._frames)
        self._call = call_text("Imputations", Name(f"<{len(frames)} data sets>"), by=by)

    def __len__(self) -> int:
        return len(self._frames)

    def __repr__(self) -> str:
        return f"<{len(self)} imputations of {count(len(self._frames[0]))}>"


def _known(frame: pd.DataFrame, names: Iterable[str]) -> str | None:
    return next(filter(None, (match_name(name, frame.columns) for name in names)), None)


def long_column(frame: pd.DataFrame, rows: Bools) -> str | None:
    """The column that shows `rows` to hold several imputations, if there is one."""
    by = next((name for name in NUMBER_COLUMNS if name in frame.columns), None)
    return by if by is not None and frame[by][rows].nunique() > 1 else None


def _split(long: pd.DataFrame, by: str | None) -> list[pd.DataFrame]:
    if (
        by := _known(long, NUMBER_COLUMNS) if by is None else column_named(long, by, "by=")
    ) is None:
        raise RiskformulaError(
            "One table holds one imputation, unless by= names its column of imputation numbers. "
            "Give that, or a list of completed data sets."
        )
    if long[by].isna().any():
        raise RiskformulaError(
            f"The imputation number {shown(by)} is missing in {count(long[by].isna().sum())}."
        )
    parts = {key: part.drop(columns=by) for key, part in long.groupby(by, observed=True)}
    original = next((parts.pop(key) for key in list(parts) if key in (0, "0")), None)
    frames = list(parts.values())
    if original is None or not frames:
        return frames
    if len(original) == len(frames[0]):
        if not original.isna().any(axis=None):
            warn(
                "Imputation 0 is taken for the incomplete data and left out, but it has no missing "
                "values. If it is an imputation, number them from 1."
            )
        return frames
    if (key := _known(long, _IDENTIFIERS)) is None:
        raise RiskformulaError(
            f"Imputation 0 has {count(len(original))}, and the next {len(frames[0]):,}. Each "
            "imputation must hold all rows."
        )
    # Stata's mlong keeps the complete rows in imputation 0 alone.
    return [pd.concat([original[~original[key].isin(part[key])], part]) for part in frames]


def _require_completed(frames: list[pd.DataFrame]) -> None:
    """The incomplete data would pass for an imputation, and be fitted to their complete cases."""
    gaps = pd.DataFrame([frame.isna().any() for frame in frames])
    alone = gaps.loc[:, gaps.sum() == 1]
    if alone.size:
        first = alone.any(axis=1).argmax()
        columns = alone.columns[alone.iloc[first]]
        raise RiskformulaError(
            f"Only data set {first + 1} has missing values of {listing(columns)}, so it looks like "
            "the incomplete data. Leave it out, or number it 0 in a long table. If it is an "
            "imputation, fill or drop those columns."
        )


def _aligned(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    first, key = frames[0], _known(frames[0], _IDENTIFIERS)
    for number, frame in enumerate(frames[1:], 2):
        if odd := set(frame.columns) ^ set(first.columns):
            raise RiskformulaError(
                f"The imputations differ in their columns: only one of numbers 1 and {number} has "
                f"{listing(sorted(odd, key=str))}."
            )
        if len(frame) != len(first):
            raise RiskformulaError(
                f"The imputations differ in their rows: number 1 has {len(first):,}, and number "
                f"{number} has {len(frame):,}. Give them whole, and select rows with subset=."
            )
        if key and not np.array_equal(np.sort(frame[key]), np.sort(first[key])):
            raise RiskformulaError(
                f"The imputations differ in their rows: numbers 1 and {number} have other values "
                f"of {shown(key)}."
            )
    if key and not all(np.array_equal(frame[key], first[key]) for frame in frames):
        frames = [frame.sort_values(key, kind="stable") for frame in frames]
    return [frame.reset_index(drop=True) for frame in frames]
