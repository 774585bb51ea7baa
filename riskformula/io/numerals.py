"""Numbers written with a decimal point or comma, and with marks between thousands."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# Blanks of three widths, and the Swiss apostrophes.
_GAPS = " \u00a0\u202f\u2009'\u2019"
_FIRST_LOOK = 100


def read_numbers(cells: pa.Array, decimal: str) -> NDArray[Any] | None:
    """The numbers, if every cell is one with this decimal mark. A null gives NaN."""
    if len(cells) > _FIRST_LOOK and read_numbers(cells[:_FIRST_LOOK], decimal) is None:
        return None
    if decimal == "." and (plain := _cast(cells)) is not None:
        return plain
    groups = f"[{_GAPS}{',' if decimal == '.' else '.'}]"
    whole = rf"\d+|[1-9]\d{{0,2}}({groups}\d{{3}})+"
    number = rf"^[-+\x{{2212}}]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"
    if not pc.all(pc.match_substring_regex(cells, rf"{number}|^-?Inf$"), min_count=0).as_py():
        return None
    cells = pc.replace_substring_regex(cells, rf"{groups}|^\+", "")
    return _cast(pc.replace_substring(pc.replace_substring(cells, decimal, "."), "\u2212", "-"))


def _cast(cells: pa.Array) -> NDArray[Any] | None:
    try:
        numbers = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    if not cells.null_count and (numbers.round() == numbers).all():
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.int64()).to_numpy()
    return numbers


def whole_if_possible(numbers: NDArray[Any]) -> NDArray[Any]:
    """The numbers as integers, if all are whole."""
    whole = (abs(numbers) < 2**53).all() and (numbers == numbers.round()).all()
    return numbers.astype(np.int64) if whole else numbers


def are_codes(cells: pa.Array) -> bool:
    """Whether as numbers the cells would lose leading zeros, or digits past the fifteenth."""
    odd = pc.or_(pc.starts_with(cells, "0"), pc.greater(pc.binary_length(cells), 15))
    suspects = cells.filter(pc.and_(odd, pc.ascii_is_decimal(cells)))
    return bool(pc.any(pc.greater(pc.binary_length(suspects), 1)).as_py())


def printed_decimals(values: np.ndarray) -> np.ndarray:
    """Single or half precision as the decimals that it prints: 6.1, not 6.0999999."""
    # Both write the shortest decimal that reads back the same; Arrow is the faster by far.
    texts = pa.array(values).cast(pa.string()) if values.dtype == np.float32 else values.astype(str)
    return np.array(pa.array(texts).cast(pa.float64()))
