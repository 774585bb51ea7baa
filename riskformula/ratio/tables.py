"""Two-by-two tables as arrays."""

from typing import Any, NamedTuple

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, label, listing

COUNT_NAMES = ["events1", "total1", "events0", "total0"]
MOST_SUBJECTS = 1e15  # Past this, floats no longer hold every whole number.


class Tables(NamedTuple):
    """`a` events among `n1` in the compared group, `b` among `n0` in the reference.

    For rates, `n1` and `n0` are person-time.
    """

    a: Floats
    n1: Floats
    b: Floats
    n0: Floats

    def swapped(self) -> "Tables":
        return Tables(self.b, self.n0, self.a, self.n1)

    def take(self, rows: Any) -> "Tables":
        return Tables(*(counts[rows] for counts in self))

    def by_strata(self) -> "Tables":
        """With a last axis of strata: a single table is one stratum."""
        return self if self.a.ndim > 1 else self.take(np.s_[:, None])

    def each(self) -> list[tuple[int, int, int, int]]:
        return [(int(a), int(n1), int(b), int(n0)) for a, n1, b, n0 in zip(*self, strict=True)]


def numbers(**given: Any) -> list[Floats]:
    """The arguments as flat arrays of one length."""
    arrays = []
    for name, value in given.items():
        array = np.atleast_1d(value)
        if array.dtype.kind not in "iuf":
            try:
                array = np.array([float(item + 0) for item in array])
            except (TypeError, ValueError):
                raise RiskformulaError(
                    f"{name} must be numbers; got {listing(array, 4)}."
                ) from None
        if array.ndim > 1 or not array.size:
            raise RiskformulaError(f"{name} must be a number, or a flat list of them.")
        arrays.append(array.astype(float))
    if len({len(array) for array in arrays} - {1}) > 1:
        sizes = ", ".join(f"{name}: {len(x):,}" for name, x in zip(given, arrays, strict=True))
        raise RiskformulaError(f"The lists differ in length ({sizes}). Give one value per table.")
    return list(np.broadcast_arrays(*arrays))


def require(good: np.ndarray, name: str, values: Floats, demand: str) -> None:
    if not good.all():
        first = int(good.argmin())
        place = f" at position {first}" if len(good) > 1 else ""
        raise RiskformulaError(f"{name} is {label(values[first])}{place}, but {demand}.")


def require_whole(name: str, values: Floats, least: int) -> None:
    whole = (values == np.round(values)) & (values >= 0) & (values <= MOST_SUBJECTS)
    require(whole, name, values, "a count is a whole number, from 0 to 1e15")
    require(values >= least, name, values, "an empty group has no risk. Leave that table out")


def require_time(name: str, values: Floats) -> None:
    require((values > 0) & (values < np.inf), name, values, "person-time is finite and above 0")


def from_counts(
    events1: Any, total1: Any, events0: Any, total0: Any, measure: str = "risk"
) -> Tables:
    given = {"events1": events1, "total1": total1, "events0": events0, "total0": total0}
    tables = Tables(*numbers(**given))
    for name, values in zip(given, tables, strict=True):
        if measure == "rate" and name.startswith("total"):
            require_time(name, values)
        else:
            require_whole(name, values, least=name.startswith("total"))
    if measure == "rate":
        return tables
    for group, (events, total) in (("1", tables[:2]), ("0", tables[2:])):
        demand = (
            f"total{group} is only {label(total[np.argmax(events > total)])}. There cannot be more "
            "events than subjects; the order is events1, total1, events0, total0. For "
            "person-time give measure='rate'"
        )
        require(events <= total, f"events{group}", events, demand)
    return tables
