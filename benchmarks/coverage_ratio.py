"""The exact coverage of limits for the risk ratio and difference, over a grid of true risks."""

import numpy as np
import pandas as pd

from riskformula import RatioCI

SIZES = [(10, 10), (20, 40), (50, 50)]
RISKS = np.linspace(0.02, 0.98, 25)
RARE = (20_000, 20_000), np.linspace(1, 5, 9) / 20_000  # one to five events expected
METHODS = {
    "risk": ["score", "koopman", "mover-r", "wald", "exact-score", "berger-boos", "exact-ratio"],
    "difference": ["score", "newcombe", "wald"],
}


def table():
    records = []
    for (total1, total0), risks in [*((sizes, RISKS) for sizes in SIZES), RARE]:
        risk1, risk0 = (axis.ravel() for axis in np.meshgrid(risks, risks))
        for measure, method in ((m, name) for m, names in METHODS.items() for name in names):
            if method.startswith("exact") and total1 > 2_000:
                continue
            found = RatioCI.coverage(
                total1, total0, risk1, risk0, method, measure=measure, progress=False
            )
            records.append(
                {"total1": total1, "total0": total0, "measure": measure, "method": method}
                | {"mean": found.mean(), "least": found.min(), "below_93": (found < 0.93).mean()}
            )
    return pd.DataFrame(records)
