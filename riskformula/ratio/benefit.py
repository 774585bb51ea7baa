"""The number needed to treat, in words (Altman 1998, BMJ 317, 1309-1312)."""

import numpy as np
import pandas as pd

from riskformula.errors import percent

READING = (
    "NNTB and NNTH are the numbers needed to treat for one more to benefit or to be harmed, if "
    "the event is harmful and the difference is causal."
)


def _number(difference: float) -> str:
    if difference == 0:
        return "infinity"
    number = 1 / abs(difference)
    return f"{'NNTB' if difference < 0 else 'NNTH'} {number:,.{int(number < 1000)}f}"


def needed_to_treat(row: pd.Series, alpha: float) -> str:
    """1 / difference. An interval that holds 0 runs from benefit through infinity to harm."""
    lower, upper = row["lower"], row["upper"]
    if np.isnan(lower):
        return _number(row["estimate"])
    ends = [lower, 0, upper] if lower < 0 < upper else sorted([lower, upper], key=abs)[::-1]
    limits = " to ".join(map(_number, ends))
    return f"{_number(row['estimate'])} ({percent(1 - alpha)} CI {limits})"
