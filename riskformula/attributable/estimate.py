"""What either estimator hands to the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats


@dataclass
class Estimate:
    """`influence` is kinds of subject by rows of the result, and `sizes` counts each kind."""

    values: Floats
    influence: Floats
    sizes: Floats
    resample: Callable[[range, np.random.Generator], Floats]
    batch: int
    added_variance: Floats | float = 0.0  # from uncertain error rates
    monte_carlo_error: Floats | None = None

    @property
    def std_err(self) -> Floats:
        return np.sqrt(self.sizes @ self.influence**2 + self.added_variance)
