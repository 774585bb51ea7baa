"""An orthonormal basis for a design, so that no fit depends on units, centring or coding."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from riskformula.arrays import Bools, Floats, Ints
from riskformula.formula.compact import CompactMatrix
from riskformula.inference.sampling import merging
from riskformula.regression.likelihood import blocks, cross_products

_ALIASED = 1e-9
_LEAST_EIGENVALUE = 1e-5  # of scaled cross products, which then lose five digits at most


@dataclass
class Basis:
    """Coefficients of the design are ``matrix @`` those of the basis."""

    matrix: Floats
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
    return Basis(matrix, aliases)


def compact_basis(
    matrix: CompactMatrix, weights: Floats, strata: Ints | None
) -> tuple[CompactMatrix, Basis] | None:
    """The design on an orthonormal basis, and that basis. With `strata` it is centred in each.

    This works from cross products, which square the condition number. It gives None where the
    columns are nearly collinear, and only `orthonormal_basis` is safe.
    """
    groups = np.zeros(len(matrix), dtype=np.intp) if strata is None else strata
    totals = np.bincount(groups, weights)
    averaging = merging(groups, values=weights / totals[groups])
    means, shares = averaging @ matrix.dense, (averaging @ matrix.indicators).toarray()
    if strata is None:  # Only an intercept can take up the other columns' means.
        has_intercept = matrix.transform[0, 0] and means.size and (matrix.dense[:, 0] == 1).all()
        means[:, : 1 if has_intercept else None] = shares[:] = 0
    several = len(totals) > 1
    centred = replace(matrix, dense=matrix.dense - (means[groups] if several else means))
    removed = np.hstack([means, 0 * shares]) @ matrix.transform
    left_in = np.hstack([0 * means, shares]) @ matrix.transform

    products = cross_products(centred, (weights / totals.sum())[:, None])[0]
    sizes = np.sqrt(np.diag(products))
    if not (np.isfinite(sizes) & (sizes > 1e-6 * np.abs(removed).max(axis=0))).all():
        return None
    products -= (left_in.T * (totals / totals.sum())) @ left_in
    scaled = products / sizes / sizes[:, None]
    if np.linalg.eigvalsh(scaled)[0] < _LEAST_EIGENVALUE:
        return None
    basis = linalg.solve_triangular(linalg.cholesky(scaled), np.eye(len(sizes))) / sizes[:, None]
    design = replace(centred, transform=matrix.transform @ basis)
    if strata is None:
        basis[0] -= removed[0] @ basis
    elif shares.size:
        design = replace(design, centres=left_in @ basis, strata=strata if several else None)
    return design, Basis(basis, {})
