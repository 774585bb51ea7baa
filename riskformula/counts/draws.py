"""What draws of uncertain error rates say about an interval."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.errors import silenced, warn
from riskformula.inference.replicates import bootstrap_limits


@dataclass(frozen=True)
class Draws:
    """Resampled estimates, each with its own error rates, and whether the data rule those out."""

    values: Floats
    ruled_out: Bools

    @classmethod
    def of(cls, table: Floats) -> "Draws":
        return cls(table[:, :-1], table[:, -1] > 0)

    def report_ruled_out(self, alpha: float, *, resampled: bool) -> None:
        """Warn once they are enough to move a limit: a fifth of one tail."""
        number, total = int(self.ruled_out.sum()), len(self.ruled_out)
        if number < alpha / 10 * total:
            return
        fate = "The interval makes no allowance for that."
        if resampled:
            fate = "They stay in the interval, with that count set to 0."
            if total - number > 1:
                row = "the first row's" if self.values.shape[1] > 1 else "the"
                fate += f" Without them {row} limits are {self._limits(alpha, 0)}."
        warn(
            f"The data rule out {number:,} of {total:,} draws of the error rates "
            f"({number / total:.1%}), which make a corrected count negative. {fate} Narrow the "
            "distributions; sensitivity_analysis() shows which rates the data allow."
        )

    def warn_if_narrow(self, lower: Floats, upper: Floats, alpha: float) -> None:
        """Warn where a delta-method limit cuts off clearly more than twice its share."""
        values = self.values[~self.ruled_out]
        usable = np.maximum((~np.isnan(values)).sum(axis=0), 1)
        beyond = np.maximum((values < lower).sum(axis=0), (values > upper).sum(axis=0))
        excess = beyond - alpha * usable - 2 * np.sqrt(alpha * usable) - 1
        if (excess > 0).any():
            row = int(excess.argmax())
            place = f" in row {row + 1}" if len(excess) > 1 else ""
            warn(
                f"The delta method is too narrow for error rates this uncertain{place}: it gives "
                f"{lower[row]:.3g} to {upper[row]:.3g}, against {self._limits(alpha, row)} by "
                "simulation. Use method='bootstrap' (--method bootstrap)."
            )

    def _limits(self, alpha: float, row: int) -> str:
        with silenced():
            found = bootstrap_limits(self.values[~self.ruled_out][:, [row]], alpha, np.zeros(1))
        return f"{found[1, 0]:.3g} to {found[2, 0]:.3g}"
