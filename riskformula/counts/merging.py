"""What merging a covariate's strata does to an adjusted estimate."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, label

_MOST_STRATA = {False: 9, True: 15}  # 21,147 and 16,384 ways


def _ways(strata: int, adjacent: bool) -> list[tuple[int, ...]]:
    """Each stratum's merged stratum, from one in all to none merged."""
    ways: list[tuple[int, ...]] = [(0,)]
    for _ in range(strata - 1):
        ways = [
            (*way, next_)
            for way in ways
            for next_ in range(way[-1] if adjacent else 0, max(way) + 2)
        ]
    return sorted(ways, key=max)


def table(
    counts: Floats,
    strata: pd.MultiIndex | None,
    statistic: Callable[[Floats], Floats],
    rows: pd.Index,
    adjacent: bool,
) -> pd.DataFrame:
    if strata is None or len(strata) < 2:
        raise RiskformulaError(
            "There are no strata to merge. Write disease ~ exposure + strata(c)."
        )
    if len(strata) > _MOST_STRATA[bool(adjacent)]:
        raise RiskformulaError(
            f"{len(strata):,} strata can be merged in too many ways. The limit is "
            f"{_MOST_STRATA[False]}, or {_MOST_STRATA[True]} with adjacent=True."
        )
    ways, size = _ways(len(strata), adjacent), len(strata)
    estimates = np.array([statistic(np.tensordot(np.eye(size)[:, way], counts, 1)) for way in ways])
    crude, adjusted = estimates[0], estimates[-1]
    like_crude, like_adjusted = (
        np.isclose(estimates, end, rtol=1e-9, atol=1e-12) for end in (crude, adjusted)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        per_cent = (
            np.where(like_crude[-1], np.nan, 100 * (estimates - crude) / (adjusted - crude)) + 0.0
        )
    cases = {
        "undefined": ~np.isfinite(estimates),
        "full adjustment": like_adjusted,
        "crude": like_crude,
        "partial adjustment": (per_cent > 0) & (per_cent < 100),
        "over-adjustment": per_cent > 100,
    }
    effects = np.select(list(cases.values()), list(cases), "worse than crude")
    names = np.array(["/".join(map(label, key)) for key in strata])
    index = pd.Index(
        [
            " ".join(f"{{{', '.join(names[np.equal(way, g)])}}}" for g in range(max(way) + 1))
            for way in ways
        ],
        name="strata",
    )
    frames = {
        key: pd.DataFrame(
            {
                "estimate": estimates[:, i],
                "per_cent_adjustment": per_cent[:, i],
                "effect": effects[:, i],
            },
            index,
        )
        for i, key in enumerate(rows)
    }
    return pd.concat(frames, names=rows.names) if len(rows) > 1 else frames[rows[0]]
