"""The fitted relative survival."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.errors import RiskformulaError, choose, is_number, label, recording
from riskformula.followup.clock import last_year
from riskformula.followup.cohort import snap
from riskformula.inference.result import Description, Result
from riskformula.inference.sampling import Sampling
from riskformula.relsurv import diagnostics, graffeo, plot, summary
from riskformula.relsurv.conditional import check_given, described, require_later
from riskformula.relsurv.crude_tables import CrudeTables
from riskformula.relsurv.groups import Group, stacked
from riskformula.relsurv.survival_tables import SurvivalTables
from riskformula.relsurv.tabulated import tabulated
from riskformula.reporting.figures import Figures, Measured
from riskformula.reporting.stacked import crude_probabilities
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RelSurvResult(SurvivalTables, CrudeTables):
    """The result of `RelSurv.fit`."""

    _COMBINED_TABLES = (
        *Result._COMBINED_TABLES,
        "by_interval",
        "crude_probabilities",
        "years_lost",
    )

    def __init__(
        self,
        names: list[str],
        groups: list[Group],
        facts: list[tuple[str, str]],
        sampling: Sampling,
        warnings: list[str],
    ) -> None:
        self._names, self._groups, self._facts = names, groups, facts
        self._labels = [
            ", ".join(f"{name} = {label(level)}" for name, level in zip(names, g.key, strict=True))
            for g in groups
        ]
        self._sampling, self._is_ratio = sampling, groups[0].is_ratio
        self._last_time = max(group.grid[-1] for group in groups)
        with recording(warnings) as self._warnings:
            diagnostics.check_bands(groups, self._labels)
            if not sampling.is_by_row:
                diagnostics.check_clusters(groups, self._labels, sampling)
        counted = np.zeros(len(sampling.frequencies))  # once, in however many periods
        for group in groups:
            followed = group.patients.followed.ever_at_risk
            counted[group.rows[followed]] = group.patients.frequencies[followed]
        self.nobs = round(float(counted.sum()))

    @property
    def estimate(self) -> pd.Series:
        """The estimate at each whole year."""
        return self.summary_frame(method="linear")["estimate"]

    @property
    def curves(self) -> pd.DataFrame:
        """The whole curves: a row for each entry, exit and whole year, with ``nelson_aalen``.

        A robust or cluster ``std_err`` is missing here; `summary_frame` gives it at any times.
        """
        found = stacked([group.curves for group in self._groups])
        frame = pd.DataFrame(vars(found), self._index([group.grid for group in self._groups]))
        return frame if self._sampling.model_based else frame.assign(std_err=np.nan)

    def test_groups(self, until: float | None = None) -> pd.Series:
        """Grafféo's log-rank-type test that all groups have the same net survival.

        It weights as Pohar Perme does, whatever the estimator. ``strata()`` in the formula and
        the age bands of ``standard`` stratify it. It is refused for a fit with clusters.

        Parameters
        ----------
        until : float, optional
            Use only this many years of follow-up.

        Returns
        -------
        Series
            ``statistic`` (chi-square), ``df`` and ``p_value``.

        References
        ----------
        Grafféo, Castell, Belot and Giorgi (2016), Biometrics 72, 760-769.
        """
        if len(self._groups) < 2:
            raise RiskformulaError("There is one group. Name the groups in the formula: ~ stage.")
        if self._sampling.members is not None:
            raise RiskformulaError(
                "Grafféo's test assumes independent patients, so it takes no clusters or sampling "
                "weights. Compare the groups' intervals, or fit without them."
            )
        if until is not None and not (is_number(until) and until > 0):
            raise RiskformulaError(f"until={until!r} must be a positive number of years.")
        end = (
            self._last_time if until is None else min(snap(np.array(until)).item(), self._last_time)
        )
        diagnostics.check_test(self._groups, self._labels, end)
        statistic, df = graffeo.statistic(self._groups, end)
        return pd.Series(
            {"statistic": statistic, "df": df, "p_value": special.chdtrc(df, statistic)}
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "relative",
        until: float | None = None,
        given: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        at_risk: bool = True,
        bands: bool = True,
        **options: Any,
    ) -> "Axes":
        """Draw each group's curve with its band, over the numbers at risk.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"relative", "components", "crude"}
            ``"components"`` adds observed and expected survival. ``"crude"`` stacks the
            `crude_probabilities` instead.
        until : float, optional
            The last year shown.
        at_risk : bool
            Whether the numbers at risk stand below the curves. A stack has none.
        bands : bool
            Whether the pointwise confidence limits are drawn.
        given, alpha, method, **options
            As for `summary_frame`.
        """
        if until is not None:
            last_year(until)
        for name, switch in (("at_risk", at_risk), ("bands", bands)):
            if not isinstance(switch, bool | np.bool_):
                raise RiskformulaError(f"{name}= takes True or False, not {switch!r}.")
        end = until or self._last_time or 1.0
        if choose("kind=", kind, plot.KINDS) == "crude":
            if given is not None:
                raise RiskformulaError("kind='crude' starts at diagnosis. Leave out given=.")
            times = plot.times_to_stack([group.grid for group in self._groups], end)
            frame = self.crude_probabilities(times, alpha, method, **options)
            return crude_probabilities(frame, ax, bands=bands)
        times = plot.times_to_draw([group.grid for group in self._groups], end)
        measure = summary.measure(self._groups[0])
        if given is not None:
            given = check_given(given, self._last_time)
            require_later(np.array([end]), given, "until=")
            # The curve starts just after `given`.
            times = np.unique(np.append(times[times > given], min(given + 1e-9, end)))
            measure = f"Conditional {measure.lower()}"
        frame = self.summary_frame(alpha, method, times=times, given=given, **options)
        return plot.draw(frame, ax, kind, measure, (given or 0, end), at_risk=at_risk, bands=bands)

    def _drawings(
        self, alpha: float, method: str | None, options: Mapping[str, Any]
    ) -> list[Callable[["Axes"], Any]]:
        until = self._last_shown(options.get("times"))
        return super()._drawings(alpha, method, {**options, "until": until})

    def _last_shown(self, times: Any) -> float | None:
        """A report's plots go as far as its table."""
        return None if times is None else float(self._times(times).max()) or None

    @property
    def _measured(self) -> Measured:
        return Measured(summary.measure(self._groups[0]).lower(), "log", "log")

    def _figures(self, options: Mapping[str, Any]) -> Figures | None:
        found, given = super()._figures(options), options.get("given")
        if found is None or given is None:
            return found
        # Under a name of its own, so that it is pooled only with its like.
        name = f"conditional {found.measured.name} from year {label(float(given))}"
        return replace(found, measured=found.measured._replace(name=name))

    @property
    def _tabulated(self) -> Tabulated:
        return tabulated(self._names, self._groups)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        found = summary.describe(self._groups, self._labels, list(self._facts), frame)
        given = options.get("given")
        return found if given is None else described(found, given)
