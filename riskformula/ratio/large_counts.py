"""A ceiling on the score's quantile where both counts are large, which spares summing the tail.

With J the score's greater step for one event, Cornish and Fisher's expansion gives the quantile to
the order of J. To that are added half the lesser step, for the lattice, and a margin of the order
of J^2. The margin is not proved: it is several times the greatest error found against exact sums.
"""

import numpy as np

from riskformula.arrays import Floats

MARGIN = 1.0
_LARGEST_STEP = 0.4  # times the normal quantile; beyond it the expansion is not trusted


@np.errstate(all="ignore")
def critical_score(n1: int, n0: int, ratio: Floats, larger: Floats, q: float) -> Floats:
    """A score that is reached less often than a normal deviate reaches `q`; inf if none is known.

    `larger` is the larger of the two risks.
    """
    r1, r0 = larger * np.minimum(ratio, 1), larger * np.minimum(1 / ratio, 1)
    spread1, spread0 = n1 * r1 * (1 - r1), n0 * r0 * (1 - r0)
    std_err = np.sqrt(spread1 / n1**2 + spread0 * (ratio / n0) ** 2)
    step1, step0 = 1 / (n1 * std_err), ratio / (n0 * std_err)
    skewness = step1**3 * spread1 * (1 - 2 * r1) - step0**3 * spread0 * (1 - 2 * r0)
    step, fine = np.maximum(step1, step0), np.minimum(step1, step0)
    # The finer count smooths the coarser one's lattice away, if it varies by a coarse step or so.
    blur = np.where(step1 < step0, spread1, spread0) * (fine / step) ** 2
    found = q + skewness * (q**2 - 1) / 6 + (fine + step * np.exp(-5 * blur)) / 2
    found += MARGIN * step**2 * (1 + q**3)
    return np.where(step * max(q, 2) < _LARGEST_STEP, found, np.inf)
