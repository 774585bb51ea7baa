"""The design matrix of the fitted rows, and the same columns for new rows."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import C
from formulaic.transforms.contrasts import TreatmentContrasts
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, label
from riskformula.formula.codes import warn_of_missing_codes
from riskformula.formula.compact import CompactMatrix
from riskformula.formula.expression import Expression, Values
from riskformula.formula.factors import Factor, positions
from riskformula.formula.frame import ModelFrame
from riskformula.formula.steps import expressions, parts_named

MOST_COLUMNS = 2_000
_PROBE_ROWS = 60
_FEWEST_SPARSE_COLUMNS = 3


class Design:
    """Builds design rows. With `baseline`, the intercept is coded for and then left out (Cox)."""

    def __init__(self, frame: ModelFrame, *, baseline: bool = False) -> None:
        warn_of_missing_codes(frame, regression=True)
        self.frame, self.formula = frame, frame.formula
        self.expressions = expressions(self.formula)
        values = {key: frame.values(part) for key, part in self.formula.parts.items()}
        self._factors = {
            key: Factor(np.empty(0, np.intp), value.levels, value.reference, value.contrasts)
            for key, value in values.items()
            if isinstance(value, Factor)
        }
        self._check_size(values)
        probe = np.linspace(0, len(frame) - 1, min(len(frame) // 2 + 1, _PROBE_ROWS)).astype(int)
        self._probe = frame.data.iloc[probe].reset_index(drop=True)
        for key, part in self.formula.parts.items():
            _require_row_by_row(part, values[key], probe, self._probe)

        intercept = "1" if self.formula.intercept or baseline else "0"
        absorbed = _absorbed_by_sets(frame, values)
        text = " + ".join([intercept, *map(":".join, [*absorbed, *self.formula.terms])])
        try:
            self._spec = formulaic.model_matrix(
                text, **self._inputs(self._probe), na_action="ignore", output="numpy"
            ).model_spec
        except Exception as error:  # A contrast that the user built can fail in any way.
            raise RiskformulaError(
                f"Cannot code the terms of {self.formula.text!r}: {error}"
            ) from None
        term_of = {
            column: _keys(term)
            for term, columns in self._spec.term_indices.items()
            for column in columns
        }
        left_out = set(map(frozenset, absorbed))
        columns = range(int(baseline), len(term_of))
        kept = [column for column in columns if frozenset(term_of[column]) not in left_out]
        self._kept = kept if absorbed else slice(int(baseline), None)  # A slice copies nothing.
        self.names = [self.formula.spell(self._spec.column_names[column]) for column in kept]
        self.terms = [term_of[column] for column in kept]

    def on(self, frame: ModelFrame) -> "Design":
        """The same columns for a frame that `ModelFrame.on` made."""
        design = copy.copy(self)
        design.frame = frame
        return design

    def _check_size(self, values: dict[str, Values]) -> None:
        widths = {
            key: len(value.levels) if isinstance(value, Factor) else value[0].size
            for key, value in values.items()
        }
        for key in self._factors:
            if widths[key] == 1:
                raise RiskformulaError(
                    f"{self.formula.spell(key)!r} is constant: it is always "
                    f"{label(self._factors[key].levels[0])} in the rows used. Leave it out, or "
                    "check the selection of rows."
                )
        sizes = {term: np.prod([float(widths[k]) for k in term]) for term in self.formula.terms}
        if sum(sizes.values()) > MOST_COLUMNS:
            widest = self.formula.spell(":".join(max(sizes, key=sizes.__getitem__)))
            raise RiskformulaError(
                f"The model would have more than {MOST_COLUMNS:,} columns, most from {widest!r}. "
                "Merge its levels, or use strata() where the model allows it."
            )

    def matrix(self) -> Floats:
        return self.rows(self.frame.data, finite=True)

    def compact(self, rows: Ints) -> CompactMatrix:
        """``matrix()[rows]``, with the wide terms that hold only factors as sparse columns."""
        data, spec = self.frame.data, self._spec
        position = np.arange(len(spec.column_names))
        kept, ones, sparse_columns, dense_terms = set(position[self._kept]), [], [], []
        for term, columns in spec.term_indices.items():
            if columns and columns[0] in kept:
                keys = _keys(term)
                if len(columns) >= _FEWEST_SPARSE_COLUMNS and all(map(self._has_indicators, keys)):
                    ones.append(self._indicators(keys, columns)[rows])
                    sparse_columns += columns
                else:
                    dense_terms.append(term)
        dense_spec = spec.subset(dense_terms, ordering="none")
        dense_columns = [column for term in dense_spec.terms for column in spec.term_indices[term]]
        dense = np.empty((len(rows), 0))
        if dense_terms:
            used = {key for term in dense_terms for key in _keys(term)}
            with np.errstate(all="ignore"):
                coded = dense_spec.get_model_matrix(**self._inputs(data, True, used))
            dense = np.asarray(coded, dtype=float).take(rows, axis=0)
        indicators = sparse.hstack(ones, "csr") if ones else sparse.csr_array((len(rows), 0))
        order = np.equal.outer(dense_columns + sparse_columns, position[self._kept])
        return CompactMatrix(dense, indicators, order.astype(float))

    def _has_indicators(self, key: str) -> bool:
        return key in self._factors and self._factors[key].contrasts is None

    def _indicators(self, keys: Sequence[str], columns: Sequence[int]) -> sparse.csr_array:
        """A term of factors, coded once for each combination of their levels."""
        data, cell = self.frame.data, np.zeros(len(self.frame), dtype=np.intp)
        for key in keys:
            factor = Factor.of(self._values(key, data, True))
            cell = cell * len(factor.levels) + factor.codes
        example = np.full(cell.max() + 1, -1)
        example[cell] = np.arange(len(cell))
        occurs = example >= 0
        with np.errstate(all="ignore"):
            coded = self._spec.get_model_matrix(**self._inputs(data.iloc[example[occurs]], True))
        table = sparse.csr_array(np.asarray(coded, dtype=float)[:, columns])
        return table[(np.cumsum(occurs) - 1)[cell]]

    def rows(self, data: pd.DataFrame, *, finite: bool = False) -> Floats:
        """Design rows for `data`. Where a transform is undefined the row is not finite.

        A column named by the text of one of `expressions` gives that expression's values.
        """
        with np.errstate(all="ignore"):
            matrix = self._spec.get_model_matrix(**self._inputs(data, finite))
        return np.asarray(matrix, dtype=float)[:, self._kept]

    def rows_with(self, data: pd.DataFrame, values: Mapping[str, Any]) -> Floats:
        """Design rows for `data`, with each named column or expression set to one value."""
        changed = data.copy(deep=False)
        for name, value in values.items():
            keeps_order = name in data and isinstance(data[name].dtype, pd.CategoricalDtype)
            changed[name] = pd.Series(value, data.index, data[name].dtype if keeps_order else None)
        return self.rows(changed, finite=True)

    def _values(self, key: str, data: pd.DataFrame, finite: bool) -> Any:
        part = self.formula.parts[key]
        if part.text in self.expressions and part.text in data:
            return data[part.text].to_numpy(dtype=None if key in self._factors else float)
        return part.evaluate(data, finite=finite)

    def _inputs(
        self, data: pd.DataFrame, finite: bool = False, keys: Collection[str] | None = None
    ) -> dict[str, Any]:
        context = {}
        for key in self.formula.parts if keys is None else keys:
            values = self._values(key, data, finite)
            if key in self._factors:
                context[key] = self._coded(key, Factor.of(values))
            elif isinstance(values, np.ndarray) and values.ndim == 2:
                context[key] = {i + 1: column for i, column in enumerate(values.T)}
            else:
                context[key] = values
        return {"data": pd.DataFrame(index=range(len(data))), "context": context}

    def _coded(self, key: str, values: Factor) -> Any:
        fitted, name = self._factors[key], repr(self.formula.spell(key))
        codes = positions(values.levels, fitted.levels, name)
        labels = [label(level) for level in fitted.levels]
        if len(set(labels)) < len(labels):
            labels = [repr(level) for level in fitted.levels]
        contrasts = fitted.contrasts
        if contrasts is None:
            contrasts = TreatmentContrasts(base=labels[fitted.reference])
        column = pd.Series(pd.Categorical.from_codes(codes[values.codes], labels))
        return C(column, contrasts, levels=labels)

    def term_name(self, column: int) -> str:
        return self.formula.spell(":".join(self.terms[column])) or "Intercept"

    def names_in(self, term: Sequence[str]) -> list[str]:
        """The columns and expressions that a term depends on."""
        texts = [self.formula.parts[key].text for key in term]
        return self.formula.variables_of(term) + [t for t in texts if t in self.expressions]

    def columns_with(self, variables: list[str]) -> Bools:
        """Which design columns depend on any of `variables`."""
        return np.array([bool(set(variables) & set(self.names_in(term))) for term in self.terms])

    def is_categorical(self, key: str) -> bool:
        return key in self._factors

    def is_linear_in(self, variable: str, held: Collection[str] = ()) -> bool:
        """Whether every design column is a straight line in `variable`, the others held fixed.

        The expressions in `held` stay fixed even where `variable` is inside them.
        """
        keys = parts_named(self.formula, variable)
        if variable in self.expressions:
            return keys[0] not in self._factors
        keys = [key for key in keys if self.formula.parts[key].text not in held]
        repeated = any(len(set(keys) & set(term)) > 1 for term in self.formula.terms)
        if repeated or any(key in self._factors for key in keys):
            return False
        column, share = self.frame.data[variable], np.linspace(0, 1, 41)
        grid = self._probe.loc[self._probe.index.repeat(len(share))].reset_index(drop=True)
        grid[variable] = np.tile(column.min() + share * np.ptp(column), len(self._probe))
        for key in keys:
            values = np.asarray(self.formula.parts[key].evaluate(grid, finite=False))
            curves = values.reshape(len(self._probe), len(share), -1)
            with np.errstate(invalid="ignore"):
                bend = np.abs(np.diff(curves, n=2, axis=1)).max()
            if not bend <= 1e-11 * np.abs(curves).max() < np.inf:
                return False
        return True


def _keys(term: Any) -> tuple[str, ...]:
    """The formula's parts in one of formulaic's terms."""
    return tuple(factor.expr for factor in term.factors if factor.expr != "1")


def _absorbed_by_sets(frame: ModelFrame, values: dict[str, Values]) -> list[tuple[str, ...]]:
    """The matching variables' own terms, which their interactions imply and the sets stand for.

    Like the intercept they are coded for and then left out. Otherwise a factor exposure would get
    a column for its reference level too, and the columns would be collinear with the sets.
    """
    if frame.matched is None:
        return []
    sets = frame.sets()
    first = np.unique(sets, return_index=True)[1][sets]
    arrays = {k: v.codes if isinstance(v, Factor) else np.asarray(v) for k, v in values.items()}
    matching = {key for key, array in arrays.items() if np.array_equal(array, array[first])}
    written = {frozenset(), *map(frozenset, frame.formula.terms)}
    margins = (tuple(sorted(matching.intersection(term))) for term in frame.formula.terms)
    return [margin for margin in dict.fromkeys(margins) if frozenset(margin) not in written]


def _require_row_by_row(part: Expression, values: Values, probe: Ints, rows: pd.DataFrame) -> None:
    """Ranks, quantile bands and the like mean something else on new rows."""
    if part.column is not None:
        return
    again = part.evaluate(rows, finite=False)
    if isinstance(values, Factor) and isinstance(again, Factor):
        same = [label(v) for v in values.values[probe]] == [label(v) for v in again.values]
    else:
        same = np.allclose(np.asarray(values)[probe], np.asarray(again), rtol=1e-9, atol=1e-12)
    if not same:
        raise RiskformulaError(
            f"{part.text!r} depends on the other rows, so it cannot be computed for a new person. "
            "Make it a column of the data first."
        )
