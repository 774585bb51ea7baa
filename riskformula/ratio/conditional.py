"""Exact conditional limits and p-values for the odds ratio, from Fisher's noncentral law.

scipy has this law too, but takes seconds on a table of 100,000 a group.
"""

import numpy as np
from scipy import optimize, special

from riskformula.ratio.exact import Table

MOST_SUBJECTS = 10_000_000  # in a group


class _Margins:
    def __init__(self, table: Table) -> None:
        a, n1, b, n0 = table
        x = np.arange(max(0, a + b - n0), min(n1, a + b) + 1.0)
        self.beyond = x - a
        self.logs = -special.gammaln([x + 1, n1 - x + 1, a + b - x + 1, n0 - a - b + x + 1]).sum(
            axis=0
        )

    def log_p(self, log_ratio: float) -> float:
        logs = self.logs + self.beyond * log_ratio
        return float(special.logsumexp(logs[self.beyond >= 0]) - special.logsumexp(logs))


def p_value(table: Table, ratio: float) -> float:
    """Against greater odds ratios."""
    return min(float(np.exp(_Margins(table).log_p(np.log(ratio)))), 1.0)


def lower_limit(table: Table, level: float) -> float:
    margins = _Margins(table)
    if margins.beyond[0] == 0:
        return 0.0
    root = optimize.brentq(lambda x: margins.log_p(x) - np.log(level), -100, 100, xtol=1e-11)
    return float(np.exp(root))
