"""The tests of a regression's assumptions, for every result that rests on one."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, choose
from riskformula.inference.estimate import check_alpha
from riskformula.regression import assumption_plots
from riskformula.regression.exposures import find_age
from riskformula.regression.linear_age import AgeSpline
from riskformula.regression.proportional_hazards import Drift
from riskformula.regression.result import RegressionResult
from riskformula.reporting import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RegressionChecks:
    """For a result with a `_regression`. Where that is None or absent, each test is refused."""

    _age: str | None = None  # the age column, where the result names one

    def test_proportional_hazards(self) -> pd.DataFrame:
        """Test whether a Cox model's hazard ratios stay the same over the follow-up.

        Returns
        -------
        DataFrame
            ``statistic, df, p_value`` for each term, and then for all together. A small p-value
            speaks against proportional hazards. ``attrs["method"]`` names the test.

        Notes
        -----
        This is the score test of c = 0 in ``b(t) = b + c g(t)``, where g is one minus the
        Kaplan-Meier curve, as in R's ``cox.zph``. Under a sandwich variance the score's variance
        is a sandwich too, which in ``cox.zph`` it is not. A design with finite degrees of freedom
        gives F statistics.

        References
        ----------
        Grambsch and Therneau (1994), Biometrika 81, 515-526.

        Lin and Wei (1989), J Am Stat Assoc 84, 1074-1078, on the robust score test.

        Examples
        --------
        >>> from riskformula import RAP, datasets
        >>> result = RAP("Surv(futime, death) ~ high_flc + age", datasets.load("flchain")).fit()
        >>> result.test_proportional_hazards()["df"].to_dict()
        {'high_flc': 1, 'age': 1, 'GLOBAL': 2}
        """
        return Drift.of(self._checked_regression()).test()

    def test_linear_age(self, age: str | None = None) -> pd.DataFrame:
        """Test the straight line in age against a natural spline.

        Parameters
        ----------
        age : str, optional
            The column to test; by default the model's age.

        Returns
        -------
        DataFrame
            One row of ``statistic, df, p_value``. A small p-value speaks against the straight
            line. ``attrs["method"]`` names the test.

        Notes
        -----
        The model is fitted again with ``ns(age, df=3)`` for age, in its interactions too. The
        statistic is ``2 (llf_spline - llf_line)``, or Wald's under a sandwich variance. A design
        with finite degrees of freedom gives an F statistic.

        References
        ----------
        Durrleman and Simon (1989), Stat Med 8, 551-561.

        Examples
        --------
        >>> from riskformula import RAP, datasets
        >>> result = RAP("death ~ high_flc + age", datasets.load("flchain")).fit()
        >>> result.test_linear_age()["df"].to_dict()
        {'age': 2}
        """
        return self._age_spline(age).test()

    def plot_proportional_hazards(
        self, ax: "Axes | None" = None, *, term: str | None = None, alpha: float = 0.05
    ) -> "Axes":
        """Draw a coefficient against time: scaled Schoenfeld residuals, and their smooth.

        Under proportional hazards the smooth is level.

        Parameters
        ----------
        ax : Axes, optional
        term : str, optional
            A coefficient's name, as the summary's regression has it; by default the first.
        alpha : float
            The error rate of the pointwise band.
        """
        drift, alpha = Drift.of(self._checked_regression()), check_alpha(alpha)
        names = self._drawable_coefficients()
        column = drift.result.design.names.index(choose("term=", term or names[0], names))
        return assumption_plots.draw_drift(drift, column, plotting.axes(ax), alpha)

    def plot_linear_age(
        self, ax: "Axes | None" = None, *, age: str | None = None, alpha: float = 0.05
    ) -> "Axes":
        """Draw the spline of `test_linear_age` against the model's straight line.

        Parameters
        ----------
        ax : Axes, optional
        age : str, optional
            As for `test_linear_age`.
        alpha : float
            The error rate of the pointwise band.
        """
        alpha, spline = check_alpha(alpha), self._age_spline(age)
        result = self._checked_regression()
        return assumption_plots.draw_spline(result, spline, plotting.axes(ax), alpha)

    def _drawable_coefficients(self) -> list[str]:
        result = self._checked_regression()
        open_ = np.abs(result.coding) @ result.undetermined > 0
        return [name for name, lost in zip(result.design.names, open_, strict=True) if not lost]

    def _age_spline(self, age: str | None) -> AgeSpline:
        result = self._checked_regression()
        age = find_age(result.design.frame, self._age if age is None else age, "The test")
        return AgeSpline.of(result, age)

    def _checked_regression(self) -> RegressionResult:
        result = getattr(self, "_regression", None)
        if not isinstance(result, RegressionResult):
            raise RiskformulaError(
                "This result rests on no regression, so it has no such assumption to test. "
                "The tests apply to a formula with covariates."
            )
        return result
