"""The studies' rows, matched by their index."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, listing, warn
from riskformula.inference.estimate import SCALES
from riskformula.reporting.document import row_names
from riskformula.reporting.figures import Figures, Key


@dataclass(frozen=True)
class Rows:
    """The arrays are rows by studies."""

    index: pd.Index
    estimate: Floats
    std_err: Floats
    values: Floats  # on the scale of pooling, as are the variances
    variances: Floats
    usable: Bools


def match(studies: list[str], figures: list[Figures]) -> Rows:
    """The rows that two studies or more have. Warns of each that is left out."""
    names = figures[0].names
    if any(sorted(own.names) != sorted(names) for own in figures):
        odd = next(i for i, own in enumerate(figures) if sorted(own.names) != sorted(names))
        raise _no_common_rows(studies, figures, odd)
    places = [_places(own, names) for own in figures]
    keys = list(dict.fromkeys(key for own in places for key in own))
    place = np.array([[own.get(key, -1) for own in places] for key in keys], dtype=int)
    present = place.reshape(-1, len(studies)) >= 0
    shared = present.sum(axis=1) > 1
    if (apart := ~present[shared].any(axis=0)).any():
        raise _no_common_rows(studies, figures, int(apart.argmax()) or 1)
    index = _index(keys, names)
    if not shared.all():
        warn(f"Rows that only one study has are left out: {listing(row_names(index[~shared]))}.")
    index, place, present = index[shared], place[shared], present[shared]

    def gathered(column: str) -> Floats:
        parts = [getattr(own, column)[rows] for own, rows in zip(figures, place.T, strict=True)]
        return np.where(present, np.column_stack(parts), np.nan)

    estimate, std_err = gathered("estimate"), gathered("std_err")
    forward, slope, _ = SCALES[figures[0].measured.scale]
    with np.errstate(all="ignore"):
        values, variances = forward(estimate), (std_err * slope(estimate)) ** 2
    # An error of zero, up to rounding, comes of a count of zero and would take all the weight.
    usable = (np.abs(values) < 1e50) & (variances > 1e-24) & (variances < 1e100)
    unbounded, labels = (gathered("unbounded") == 1) & usable, np.array(row_names(index))
    for i, study in enumerate(studies):
        if (absent := ~present[:, i]).any():
            warn(f"Study {study!r} lacks the rows {listing(labels[absent])}; the rest are pooled.")
        if (unusable := present[:, i] & ~usable[:, i]).any():
            warn(
                f"Study {study!r} has no usable estimate and standard error for "
                f"{listing(labels[unusable])}, as with a count of zero or after follow-up ends. "
                "It is left out there."
            )
        if unbounded[:, i].any():
            warn(
                f"The Fieller set of study {study!r} is unbounded for "
                f"{listing(labels[unbounded[:, i]])}: its age effect is too weak for a usable "
                "standard error. It is included, with a weight that cannot be trusted. Pool "
                "again without it."
            )
    if (few := usable.sum(axis=1) < 2).all():
        raise RiskformulaError(
            "No row has a usable standard error in two studies; it is missing or zero in "
            f"{listing(np.array(studies)[~usable.any(axis=0)]) or 'some'}. Choose other rows, or "
            "merge levels."
        )
    if few.any():
        warn(f"Fewer than two studies remain for {listing(labels[few])}: there is no estimate.")
    return Rows(index, estimate, std_err, values, variances, usable & ~few[:, None])


def _places(figures: Figures, names: list[str]) -> dict[Key, int]:
    order = [figures.names.index(name) for name in names]
    return {tuple(_rounded(key[i]) for i in order): row for row, key in enumerate(figures.keys)}


def _rounded(value: str | float | None) -> str | float | None:
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _index(keys: list[Key], names: list[str]) -> pd.Index:
    index = pd.MultiIndex.from_tuples(keys, names=names)
    return index if len(names) > 1 else index.get_level_values(0)


def _no_common_rows(studies: list[str], figures: list[Figures], other: int) -> RiskformulaError:
    has = (
        f"{studies[i]!r} has {listing(row_names(_index(figures[i].keys, figures[i].names)), 3)}"
        for i in (0, other)
    )
    return RiskformulaError(
        f"The studies have no common rows: {', but '.join(has)}. Give the variables the same "
        "names, levels and reference in each, and ask for the same times= or at=."
    )
