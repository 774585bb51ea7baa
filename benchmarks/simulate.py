"""Coverage of 95% intervals: python benchmarks/simulate.py [PART ...].

A part is a file coverage_PART.py, and writes its table to benchmarks/results/. Every study has its
own seed. A part with a `table` of its own enumerates the outcomes instead.
"""

import sys
from importlib import import_module
from itertools import chain, product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

RESULTS = Path(__file__).parent / "results"
PARTS = sorted(path.stem.removeprefix("coverage_") for path in RESULTS.parent.glob("coverage_*.py"))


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
    for name in sys.argv[1:] or PARTS:
        part = import_module(f"coverage_{name}")
        table = part.table() if hasattr(part, "table") else simulate(part)
        table.round(4).to_csv(RESULTS / f"coverage_{name}.csv", index=False)
