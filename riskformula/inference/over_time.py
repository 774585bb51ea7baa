"""Estimands that have the same rows at each of several times."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from riskformula.arrays import Floats
from riskformula.inference.estimand import Estimand


class OverTime(Estimand):
    """Times run fastest in `values`. Only one time's influence values are held at once."""

    n_times: int

    @abstractmethod
    def influence_at(self, position: int) -> Floats:
        """Rows of the data by rows of the result, at one of the times."""

    def influence(self) -> Floats:
        blocks = np.stack([self.influence_at(i) for i in range(self.n_times)], axis=-1)
        return blocks.reshape(len(blocks), -1)

    def per_value(self, reduce: Callable[[Floats], Floats]) -> Floats:
        return np.column_stack([reduce(self.influence_at(i)) for i in range(self.n_times)]).ravel()
