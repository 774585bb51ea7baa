"""Limits for the risk ratio, from the four counts to the interval."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Growth, Python, R, Race, Release

from riskformula import RatioCI

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from oracles import ratio_by_grid

PAPER = [(0, 10, 5, 10), (1, 50, 0, 50), (49, 50, 48, 50), (11, 50, 12, 200), (0, 500, 1, 500)]
RARE = {
    "vaccine": (1, 21_720, 9, 21_728),
    "15000": (20, 15_000, 5, 15_000),
    "100000": (12, 100_000, 3, 100_000),
}
MANY = 100_000
LOOPED = 1_000


def listed(rows):
    return {"counts": pd.DataFrame(rows, columns=["a", "n1", "b", "n0"])}


def trial(size):
    return listed([(size * 12 // 100, size, size * 8 // 100, size)])


def rare(size):
    return listed([(12, size, 3, size)])


def many():
    rng = np.random.default_rng(1)
    n1, n0 = rng.integers(20, 1000, (2, MANY))
    return listed(np.column_stack([rng.integers(1, n1), n1, rng.integers(1, n0), n0]))


def limits(method, counts):
    result = RatioCI.from_counts(*counts.to_numpy().T).fit()
    return result.summary_frame(method=method, progress=False)[["lower", "upper"]].to_numpy()


def by_grid(method, counts):
    return [ratio_by_grid.limits(tuple(table), method) for table in counts.to_numpy()]


def upper_limit(counts):
    """Both limits are computed and timed."""
    return limits("exact-score", counts)[0, 1]


def first_score_limits(counts):
    """All tables are computed and timed."""
    return limits("score", counts)[:LOOPED]


def by_statsmodels(counts):
    from statsmodels.stats.proportion import confint_proportions_2indep

    return [
        confint_proportions_2indep(*table, method="score", compare="ratio")
        for table in counts.to_numpy()[:LOOPED]
    ]


# exact2x2 sets its second group over its first.
EXACT2X2 = """
with(counts, uncondExact2x2(b, n0, a, n1, parmtype = "ratio", method = "score",
  conf.int = TRUE))$conf.int[2]
"""

RELEASED = """rf.RatioCI.from_counts(*counts.to_numpy().T).fit().summary_frame(
    method="exact-score", progress=False)[["lower", "upper"]].to_numpy()"""
BESIDE_RELEASE = {
    "exact-score": Release("exact-score", RELEASED, target=5),
    "berger-boos": Release("exact-score", RELEASED, target=100, tolerance=np.inf),
}

BENCHMARKS = {
    **{
        f"ratio-rare-{name}-{method}": Race(
            "Limits ({}) for {}/{:,} against {}/{:,}".format(method, *table),
            partial(listed, [table]),
            partial(limits, method),
            [peer],
        )
        for name, table in RARE.items()
        for method, peer in BESIDE_RELEASE.items()
    },
    "ratio-growth-berger-boos-rare": Growth(
        "Berger-Boos limits for 12 against 3 events, by the size of a group",
        rare,
        partial(limits, "berger-boos"),
        (1_000_000, 10_000_000),
        most=15,
    ),
    "ratio-growth-berger-boos-common": Growth(
        "Berger-Boos limits for risks of 12% against 8%, by the size of a group",
        trial,
        partial(limits, "berger-boos"),
        (1_000_000, 10_000_000),
        most=15,
    ),
    **{
        f"ratio-paper-{method}": Race(
            f"Limits ({method}) for Zöller's five tables",
            partial(listed, PAPER),
            partial(limits, method),
            [Python("dense grids", partial(by_grid, method), "numpy", target=10)],
        )
        for method in ("exact-score", "exact-ratio")
    },
    "ratio-growth": Growth(
        "Exact limits for risks of 12% against 8%, by the size of a group",
        trial,
        partial(limits, "exact-score"),
        (500, 5_000),
        most=15,
    ),
    "ratio-score": Race(
        f"Score limits for {MANY:,} tables",
        many,
        first_score_limits,
        [Python("loop", by_statsmodels, "statsmodels", share=LOOPED / MANY, target=100)],
    ),
    "ratio-exact2x2": Race(
        "Exact limits for 11/50 against 12/200. Only the upper limits are compared: "
        "exact2x2's lower one is 1.539, though 1.5226 is not rejected",
        partial(listed, [(11, 50, 12, 200)]),
        upper_limit,
        [R("uncondExact2x2", EXACT2X2, "exact2x2", target=500, tolerance=1e-3)],
    ),
}
