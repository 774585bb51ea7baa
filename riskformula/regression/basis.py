"""An orthonormal basis for a design, so that no fit depends on units, centring or coding."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from riskformula.arrays import Bools, Floats
from riskformula.regression.likelihood import blocks

_ALIASED = 1e-9


@dataclass
class Basis:
    """Coefficients of the design are ``matrix @`` those of the basis."""

    matrix: Floats
    scales: Floats
    aliases: dict[int, Bools]  # for each column left out, the columns that it is made of


def orthonormal_basis(design: Floats, weights: Floats, scales: Floats | None = None) -> Basis:
    """Columns that repeat earlier ones are left out, as in R. `scales` are their natural sizes."""
    width = design.shape[1]
    root = np.sqrt(weights / weights.sum())[:, None]
    pieces = [
        np.linalg.qr(design[rows] * root[rows], mode="r")
        for rows in blocks(len(design), min(width, 8))
    ]
    triangle = np.linalg.qr(np.vstack([*pieces, np.zeros((width, width))]), mode="r")
    norms = np.linalg.norm(triangle, axis=0)
    sizes = norms if scales is None else np.maximum(norms, 1e-3 * scales)
    triangle /= np.where(sizes > 0, sizes, 1)

    kept, aliases = list(range(width)), {}
    while kept:
        reduced = np.linalg.qr(triangle[:, kept]).R
        weak = np.flatnonzero(np.abs(np.diag(reduced)) < _ALIASED)
        if not len(weak):
            break
        first = weak[0]
        recipe = linalg.solve_triangular(reduced[:first, :first], reduced[:first, first])
        made_of = np.zeros(width, dtype=bool)
        made_of[kept[:first]] = np.abs(recipe) > 1e-6
        aliases[kept.pop(first)] = made_of
    matrix = np.zeros((width, len(kept)))
    if kept:
        matrix[kept] = linalg.solve_triangular(reduced, np.eye(len(kept))) / sizes[kept, None]
    return Basis(matrix, norms, aliases)
