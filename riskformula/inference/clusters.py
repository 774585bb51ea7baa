"""What clusters hold: one subject's rows, or enough of each exposure level."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import listing, shown, warn
from riskformula.formula.factors import Factor
from riskformula.formula.frame import ModelFrame
from riskformula.inference.sampling import Sampling, merging

FEW_CLUSTERS = 20
ENOUGH_FOR_SANDWICH = 40  # With fewer clusters, its 95% intervals cover under 93%.


def check_levels(sampling: Sampling, names: Sequence[str], factors: Sequence[Factor]) -> None:
    """A level's residuals sum to 0, so the sandwich finds no variance in a lone cluster."""
    if sampling.members is None or sampling.model_based or len(sampling.sizes) < FEW_CLUSTERS:
        return  # too few clusters in all have their own warning
    units = f"groups of {shown(sampling.groups)}" if sampling.groups else "clusters"
    for name, factor in zip(names, factors, strict=True):
        held = ((merging(factor.codes) @ sampling.members) > 0).sum(axis=1)
        subjects = np.bincount(factor.codes, sampling.frequencies)
        # A rare level whose subjects are scattered is small, not clustered.
        few = (held > 0) & (held < FEW_CLUSTERS / 2) & (subjects >= 2 * held)
        if few.any():
            warn(
                f"Of the {len(sampling.sizes):,} {units}, as few as "
                f"{held[few].min()} hold all of {shown(name)} = "
                f"{listing(factor.levels[at] for at in np.flatnonzero(few))}. Intervals by group "
                "miss variation in such a level, and can be far too narrow. Merge levels."
            )


def check_columns(sampling: Sampling, frame: ModelFrame, names: Iterable[str]) -> None:
    """The same for the exposures of a regression, unless they are continuous."""
    if sampling.members is None:
        return
    for name in names:
        column = frame.data.get(name)
        if column is None or column.isna().any():
            continue
        if not pd.api.types.is_numeric_dtype(column) or column.nunique() == 2:
            check_levels(sampling, [name], [Factor.of(column)])


def successive_rows(
    start: Floats | None, stop: Floats | None, cluster: Ints
) -> tuple[Ints, Ints] | None:
    """Each pair of a subject's successive rows; None if they overlap, as a family's would."""
    assert start is not None
    assert stop is not None
    order = np.lexsort((start, cluster))
    same = np.diff(cluster[order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    return None if (start[later] < stop[earlier]).any() else (earlier, later)
