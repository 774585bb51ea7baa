"""What is assumed about the errors in exposure, outcome and covariates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.errors import shown
from riskformula.misclassification import arguments, bias, critical, plot, tables
from riskformula.misclassification.accuracy import Accuracy
from riskformula.misclassification.matrix import CELLS, MisclassificationMatrix, check_size
from riskformula.misclassification.population import Population
from riskformula.misclassification.tables import ByStatus, Errors, Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Misclassification:
    """Errors of classification, as the matrix M in ``measured = M @ true``.

    A matrix that is given has the measured level in rows and the true level in columns, which sum
    to 1; each row is largest on the diagonal, or it is no better than chance. It is a DataFrame
    labelled with the levels, or an array in the data's order of levels (0 before 1). Where there
    are no data, as in a bias analysis, the exposed of two labels is the one that sorts last.

    Parameters
    ----------
    exposure : Accuracy, matrix or dict, optional
        A dict holds differential errors by true outcome: ``{1: of cases, 0: of non-cases}``.
    outcome : Accuracy or dict, optional
        A dict holds differential errors by true exposure: 1 and 0, or the exposure's levels.
    covariance : dict, optional
        ``{(disease, exposure): value}``: in that true cell, the covariance between classifying
        the outcome rightly and classifying the exposure rightly. It is 0 where not given, and must
        lie within `covariance_range`.
    covariate : dict, optional
        ``{"column": matrix}``, or an `Accuracy` for a column of two levels. These errors are
        non-differential, and independent of all others.

    References
    ----------
    Vogel (2002), chapters 3 and 7.

    Examples
    --------
    >>> errors = Misclassification(exposure=Accuracy(sensitivity=0.9, specificity=0.95))
    >>> errors.matrix.to_numpy()
    array([[0.9 , 0.05, 0.  , 0.  ],
           [0.1 , 0.95, 0.  , 0.  ],
           [0.  , 0.  , 0.9 , 0.05],
           [0.  , 0.  , 0.1 , 0.95]])
    """

    exposure: Any = None
    outcome: Accuracy | Mapping[Any, Accuracy] | None = None
    covariance: Mapping[tuple[int, int], float] | None = None
    covariate: Mapping[str, Any] | None = None
    _exposure: ByStatus = field(init=False)
    _outcome: ByStatus = field(init=False)
    _covariance: dict[tuple[int, int], float] = field(init=False)
    _covariates: dict[str, Errors] = field(init=False)
    _matrix: MisclassificationMatrix = field(init=False)

    def __post_init__(self) -> None:
        checked = {
            "_exposure": tables.read_by_status("exposure", self.exposure),
            "_outcome": tables.read_by_status("outcome", self.outcome),
            "_covariance": arguments.read_covariance(self.covariance),
            "_covariates": arguments.read_covariates(self.covariate),
        }
        # Copies, so that a dict or array reused in a loop does not change what is shown here.
        given = {name: arguments.copied(value) for name, value in self._given().items()}
        for name, value in (checked | given).items():
            object.__setattr__(self, name, value)
        covariates = [
            Variable.of(shown(name), tables.levels_of(errors))
            for name, errors in self._covariates.items()
        ]
        exposure = Variable.of(
            "the exposure", arguments.exposure_levels(self._exposure, self._outcome)
        )
        object.__setattr__(self, "_matrix", self._matched(exposure, covariates))

    def __repr__(self) -> str:
        parts = (f"{name}={_written(value)}" for name, value in self._given().items())
        return f"Misclassification({', '.join(parts)})"

    @property
    def matrix(self) -> pd.DataFrame:
        """M, with the measured cell in rows and the true cell in columns (at most 4,000).

        Cells run (disease, exposure) = 11, 10, 01, 00, within each level of any covariates. An
        exposure of more levels keeps their order. Uncertain rates stand at their point values.
        """
        own = self._matrix
        levels = [variable.levels for variable, _ in own.covariates]
        cells = list(product((1, 0), own.variable.levels))
        check_size(math.prod(map(len, levels)) * len(cells))
        keys = [(*stratum, *cells[i]) for stratum in product(*levels) for i in own.order]
        measured, true = (
            pd.MultiIndex.from_tuples(
                keys,
                names=[f"{side} {name}" for name in (*self._covariates, "disease", "exposure")],
            )
            for side in ("measured", "true")
        )
        strata, within = own.between_strata(), own.within_stratum()
        return pd.DataFrame(within if strata is None else np.kron(strata, within), measured, true)

    def covariance_range(self) -> pd.DataFrame:
        """The ``minimum`` and ``maximum`` of the covariance in each true cell.

        References
        ----------
        Vogel (2002), theorem 3.1.

        Examples
        --------
        >>> errors = Misclassification(Accuracy(0.9, 0.95), Accuracy(0.8, 0.99))
        >>> errors.covariance_range().loc[(1, 1)].round(3).tolist()
        [-0.02, 0.08]
        """
        index = pd.MultiIndex.from_tuples(CELLS, names=["disease", "exposure"])
        return pd.DataFrame(self._matrix.covariance_range(), index, ["minimum", "maximum"])

    def bias(self, truth: Population) -> pd.DataFrame:
        """What a study of `truth` would measure under these errors, with no sampling error.

        Returns
        -------
        DataFrame
            Rows ``risk_ratio`` and ``attributable_risk``. Columns ``true``, ``measured``,
            ``relative_bias``, which is (measured - true) / true, and ``direction``: unbiased,
            towards the null, away from the null or reversed.

            With strata, those rows are adjusted (Mantel-Haenszel; Walter-Whittemore) and two more
            are crude. ``per_cent_adjustment`` then places the measured adjusted value between the
            true crude one (0) and the true adjusted one (100); it is NaN where these are equal.
            The strata stand in the order of the columns of the covariate's matrix ("no" first for
            an `Accuracy`; of several covariates, the last runs fastest).

        References
        ----------
        Vogel (2002), chapters 4 to 6.

        Examples
        --------
        >>> errors = Misclassification(exposure=Accuracy(0.8, 1))
        >>> truth = Population(risk_ratio=2, prevalence=0.9, baseline_risk=0.01)
        >>> errors.bias(truth)["relative_bias"].round(3).to_dict()
        {'risk_ratio': -0.391, 'attributable_risk': -0.714}
        """
        return bias.table(self._matrix, truth)

    def critical_covariances(
        self, truth: Population, *, cell: tuple[int, int] | None = None
    ) -> pd.Series:
        """The covariances of the two errors at which the bias, or the effect, changes sign.

        Parameters
        ----------
        truth : Population
        cell : (disease, exposure), optional
            The true cell whose covariance varies; the others stay as given. Not needed where each
            variable is only under- or only over-reported, which leaves one covariance free.

        Returns
        -------
        Series
            ``minimum`` and ``maximum`` bound the possible covariances. At ``risk_ratio`` and at
            ``attributable_risk`` that measure is unbiased (first kind); at ``reversal`` no effect
            is measured (second kind). A value outside the bounds cannot be reached: every
            possible covariance leaves the measure on the same side of the truth, or of the null.
            It is NaN if nobody is in the cell. With strata the measures are the adjusted ones, and
            ``reversal`` is the attributable risk's, beside ``risk_ratio_reversal``.

        References
        ----------
        Vogel (2002), section 5.2.

        Examples
        --------
        >>> errors = Misclassification(exposure=Accuracy(0.8, 1), outcome=Accuracy(0.8, 1))
        >>> errors.critical_covariances(Population(2, 0.9, 0.01)).round(3).tolist()
        [-0.04, 0.16, 0.067, 0.08, -0.032]
        """
        return critical.table(self._matrix, truth, cell)

    def plot_bias(
        self,
        truth: Population,
        ax: "Axes | None" = None,
        *,
        against: str = "exposure_sensitivity",
        among: int | None = None,
    ) -> "Axes":
        """Draw both measures' relative bias as one quantity varies and the rest stay as given.

        Parameters
        ----------
        truth : Population
        against : str
            ``exposure_sensitivity``, ``exposure_specificity``, ``outcome_sensitivity``,
            ``outcome_specificity``, ``prevalence`` or ``baseline_risk``. The curves stop where a
            rate would be no better than chance, or would rule out a given covariance.
        ax : Axes, optional
        among : {1, 0}, optional
            Vary the rate only at this true status of the other variable. Differential errors
            need it.

        Examples
        --------
        >>> errors = Misclassification(exposure=Accuracy(0.9, 0.9))
        >>> ax = errors.plot_bias(Population(2, 0.5, 0.01), against="prevalence")
        """
        return plot.bias_curves(self._matrix, truth, against, among, ax)

    def plot_covariance(
        self,
        truth: Population,
        ax: "Axes | None" = None,
        *,
        measure: str = "attributable_risk",
        cell: tuple[int, int] | None = None,
    ) -> "Axes":
        """Draw the measured value over the possible covariances, with the critical ones marked.

        `measure` is ``attributable_risk`` or ``risk_ratio``; for `cell` see `critical_covariances`.

        Examples
        --------
        >>> errors = Misclassification(exposure=Accuracy(0.8, 1), outcome=Accuracy(0.8, 1))
        >>> ax = errors.plot_covariance(Population(2, 0.9, 0.01))
        """
        return plot.covariance_curve(self._matrix, truth, measure, cell, ax)

    def _given(self) -> dict[str, Any]:
        names = ("exposure", "outcome", "covariance", "covariate")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _matched(self, exposure: Variable, covariates: list[Variable]) -> MisclassificationMatrix:
        pairs = list(zip(covariates, self._covariates.values(), strict=True))
        return MisclassificationMatrix(
            exposure, self._exposure, self._outcome, self._covariance, pairs
        )


def _written(given: Any) -> str:
    if isinstance(given, dict):
        return f"{{{', '.join(f'{shown(key)}: {_written(v)}' for key, v in given.items())}}}"
    return f"<matrix of {len(given)} levels>" if np.ndim(given) == 2 else shown(given)
