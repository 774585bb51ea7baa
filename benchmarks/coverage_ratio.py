"""The exact coverage of the risk ratio's intervals, over a grid of true risks."""

import numpy as np
import pandas as pd

from riskformula import RatioCI

SIZES = [(10, 10), (20, 40), (50, 50)]
RISKS = np.linspace(0.02, 0.98, 25)
METHODS = ["score", "koopman", "mover-r", "wald", "exact-score", "exact-ratio"]


def table():
    risk1, risk0 = (axis.ravel() for axis in np.meshgrid(RISKS, RISKS))
    records = []
    for total1, total0 in SIZES:
        for method in METHODS:
            found = RatioCI.coverage(total1, total0, risk1, risk0, method, progress=False)
            records.append(
                {"total1": total1, "total0": total0, "method": method}
                | {"mean": found.mean(), "least": found.min(), "below_93": (found < 0.93).mean()}
            )
    return pd.DataFrame(records)
