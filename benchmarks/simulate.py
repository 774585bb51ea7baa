"""Coverage of 95% intervals: python benchmarks/simulate.py [rap survival attributable ratio].

Each part writes its table to benchmarks/results/. Every study has its own seed.
"""

import sys
from itertools import chain, product
from pathlib import Path

import coverage_attributable
import coverage_rap
import coverage_ratio
import coverage_survival
import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

RESULTS = Path(__file__).parent / "results"
SIMULATED = {
    "rap": coverage_rap,
    "survival": coverage_survival,
    "attributable": coverage_attributable,
}


def simulate(part):
    """A study that cannot be fitted is left out. An interval without limits is a miss."""
    studies = list(product(range(len(part.SETTINGS)), range(part.STUDIES)))
    found = joblib.Parallel(-1)(joblib.delayed(part.intervals)(*study) for study in tqdm(studies))
    records = pd.DataFrame(chain.from_iterable(found))
    table = records.groupby([*part.SETTING, "method"], sort=False).agg(
        studies=("covered", "size"),
        coverage=("covered", "mean"),
        median_width=("width", "median"),
        unbounded=("width", lambda width: np.isinf(width).mean()),
    )
    for share in ("coverage", "unbounded"):
        table[f"{share}_error"] = np.sqrt(table[share] * (1 - table[share]) / table["studies"])
    return table.reset_index()


if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    for name in sys.argv[1:] or [*SIMULATED, "ratio"]:
        table = coverage_ratio.table() if name == "ratio" else simulate(SIMULATED[name])
        table.round(4).to_csv(RESULTS / f"coverage_{name}.csv", index=False)
