"""The RAP where the predictor is curved in age: the root of g(r)'b on the stretch that holds x."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import elementwise

from riskformula.arrays import Floats, Ints
from riskformula.errors import listing, warn
from riskformula.formula.design import Design
from riskformula.formula.variables import Variable
from riskformula.inference.estimate import covariances
from riskformula.rap.linear import Linearised
from riskformula.regression.fit import Regression

Statistic = Callable[[Floats], Floats]  # one test statistic for each row g(r)
_SAMPLES_AT_ONCE = 2_000


class CurvedRAP(Linearised):
    """`numerator` and `denominator` are the RAP's linearisation at the estimate."""

    def __init__(
        self,
        regression: Regression,
        design: Design,
        age: Variable,
        exposed: pd.DataFrame,
        unexposed: pd.DataFrame,
    ) -> None:
        super().__init__(regression)
        self.design, self.age, self.unexposed = design, age, unexposed
        self.start = exposed[age.name].to_numpy(dtype=float)
        self.target = design.rows(exposed, finite=True)
        everyone = np.arange(len(exposed))
        self.here = design.rows(unexposed, finite=True)
        self.slope = self._slopes(everyone, self.start)
        self._curves = self._reference_curves()
        self.values = self.of(self.params[None])[0]
        shift = np.where(np.isfinite(self.values), self.values, 0)
        self.denominator = self._slopes(everyone, self.start + shift)
        reached = self._rows(everyone, self.start + shift)
        self.numerator = self.target - reached + shift[:, None] * self.denominator

    def _rows(self, who: Ints, ages: Floats) -> Floats:
        return self.design.rows(self.unexposed.iloc[who].assign(**{self.age.name: ages}))

    def _slopes(self, who: Ints, ages: Floats) -> Floats:
        half = 1e-5 * np.ptp(self.age.span)
        return (self._rows(who, ages + half) - self._rows(who, ages - half)) / (2 * half)

    def _reference_curves(self) -> list[tuple[Floats, Floats]]:
        """Ages far beyond the observed ones, wherever defined, and the unexposed rows at them."""
        low, high = self.age.span
        span = high - low
        tail = span * np.geomspace(1, 1e4, 60)
        near_zero = np.geomspace(1e-9, 1, 30) * span / 100
        middle = np.linspace(low - span, high + span, 1201)
        grid = np.unique(np.concatenate([low - tail, middle, high + tail, near_zero]))
        others = self.unexposed.drop(columns=self.age.name).itertuples(index=False)
        curves, known = [], {}
        for row, person in enumerate(map(tuple, others)):
            if person not in known:
                rows = self._rows(np.full(len(grid), row), grid)
                defined = np.isfinite(rows).all(axis=1)
                known[person] = grid[defined], rows[defined]
            curves.append(known[person])
        return curves

    def _path(self, row: int, origin: float, direction: int) -> tuple[Floats, Floats]:
        """The grid from `origin` outwards."""
        ages, rows = self._curves[row]
        beyond = direction * (ages - origin) > 1e-9
        return ages[beyond][::direction], rows[beyond][::direction]

    def of(self, params: Floats) -> Floats:
        cuts = range(_SAMPLES_AT_ONCE, len(params), _SAMPLES_AT_ONCE)
        return np.concatenate([self._solve(part) for part in np.split(params, cuts)])

    def _solve(self, params: Floats) -> Floats:
        rising = np.where(params @ self.slope.T >= 0, 1, -1)
        lead = params @ (self.target - self.here).T * rising
        result = np.where(lead == 0, 0, np.copysign(np.inf, lead))
        near, far = np.full((2, *result.shape), np.nan)
        for row, start in enumerate(self.start):
            for direction in (1, -1):
                samples = np.flatnonzero(direction * lead[:, row] > 0)
                ages, rows = self._path(row, start, direction)
                ages, rows = np.append(start, ages), np.vstack([self.here[row], rows])
                ahead = (params[samples] * direction * rising[samples, row, None]) @ (
                    rows - self.target[row]
                ).T
                turned = np.logical_or.accumulate(np.diff(ahead, prepend=-np.inf) < -1e-12, axis=1)
                crossed = (ahead >= 0) & ~turned
                found = crossed.any(axis=1)
                step = np.maximum(crossed[found].argmax(axis=1), 1)
                near[samples[found], row], far[samples[found], row] = ages[step - 1], ages[step]
        solved = np.nonzero(~np.isnan(near))
        if len(solved[0]):

            def difference(ages: Floats, sample: Floats, row: Floats) -> Floats:
                who = row.astype(np.intp)
                return (
                    (self._rows(who, ages) - self.target[who]) * params[sample.astype(np.intp)]
                ).sum(axis=1)

            roots = _roots(difference, near[solved], far[solved], *solved)
            result[solved] = roots - self.start[solved[1]]
        return result

    def fieller(self, q: float) -> Floats:
        return self._invert(self._wald, q, growth=1.0)

    def profile(self, q: float) -> Floats:
        def likelihood_root(rows: Floats) -> Floats:
            return np.sqrt([self.regression.constrained(g)[0] for g in rows])

        return self._invert(likelihood_root, q, growth=1.4)

    def _wald(self, rows: Floats) -> Floats:
        return np.abs(rows @ self.params) / np.sqrt(covariances(rows, self.cov, rows)).clip(1e-300)

    def _invert(self, statistic: Statistic, q: float, growth: float) -> Floats:
        """The shifts that a test does not reject: the stretch of them around the estimate."""
        critical = np.broadcast_to(q, len(self.values))
        if (flat := self._wald(self.slope) <= critical).any():
            warn(
                f"The curve is nearly flat at {self.age.name} = "
                f"{listing(np.unique(self.start[flat]))}, and may turn there by chance. Fieller's "
                "and the profile interval follow one side of a turn, and then cover too seldom. "
                "Give at= ages where risk clearly rises, or fit a straight line in age."
            )
        accepted, rejected = np.tile(self.start + self.values, (2, 2, 1))
        for row, estimate in enumerate(self.values):
            anchor, directions = self.start[row] + estimate, [-1, 1]
            if np.isinf(estimate):  # Walk back from where the unexposed come nearest.
                ages, rows = self._stretch(row, int(np.sign(estimate)))
                nearest = self._wald(self.target[row] - rows).argmin()
                if statistic(self.target[row] - rows[[nearest]])[0] > critical[row]:
                    continue
                anchor, directions = ages[nearest], [-int(np.sign(estimate))]
            for direction in directions:
                side = max(direction, 0)
                accepted[side, row], rejected[side, row] = self._first_rejected(
                    row, anchor, direction, statistic, critical[row], growth
                )

        def excess(ages: Floats, row: Floats) -> Floats:
            who = row.astype(np.intp)
            return statistic(self.target[who] - self._rows(who, ages)) - critical[who]

        edges, finite = rejected.copy(), np.isfinite(rejected)
        if finite.any():
            edges[finite] = _roots(excess, accepted[finite], rejected[finite], finite.nonzero()[1])
        return np.vstack([edges - self.start, np.full_like(edges, np.nan)])

    def _stretch(self, row: int, direction: int) -> tuple[Floats, Floats]:
        """The grid from the exposed person's age to where the unexposed curve turns."""
        ages, rows = self._path(row, self.start[row], direction)
        ages, rows = np.append(self.start[row], ages), np.vstack([self.here[row], rows])
        predictor = rows @ self.params * direction * np.copysign(1, self.slope[row] @ self.params)
        kept = ~np.logical_or.accumulate(np.diff(predictor, prepend=-np.inf) < -1e-12)
        return ages[kept], rows[kept]

    def passes_turn(self, limits: Floats) -> bool:
        """Whether a finite limit lies beyond a peak or trough of the unexposed curve."""
        return any(
            direction * (start + limit - self._stretch(row, direction)[0][-1]) > 0
            for direction, ends in zip((-1, 1), limits, strict=True)
            for row, (start, limit) in enumerate(zip(self.start, ends, strict=True))
            if np.isfinite(limit)
        )

    def _first_rejected(
        self, row: int, anchor: float, direction: int, statistic: Statistic, q: float, growth: float
    ) -> tuple[float, float]:
        """The ages on either side of a limit; steps along the grid lengthen by `growth`."""
        ages, rows = self._path(row, anchor, direction)
        accepted, step = anchor, 0
        while step < len(ages):
            if statistic(self.target[row] - rows[[step]])[0] > q:
                return accepted, ages[step]
            accepted, step = ages[step], int(step * growth) + 1
        return accepted, direction * np.inf


def _roots(function: Callable[..., Floats], near: Floats, far: Floats, *args: Ints) -> Floats:
    """All roots in one search, since building design rows costs much the same for any number."""
    bracket = tuple(np.sort([near, far], axis=0))
    root = elementwise.find_root(function, bracket, args=args, tolerances={"xatol": 1e-11})
    # Rounding can leave a root on the very end of its bracket without a change of sign.
    end = np.where(np.abs(root.f_bracket[0]) < np.abs(root.f_bracket[1]), *root.bracket)
    return np.where(root.success, root.x, end)
