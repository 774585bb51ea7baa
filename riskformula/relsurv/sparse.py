"""Warnings of intervals that rest on few deaths or few patients at risk."""

from collections.abc import Sequence

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import warn
from riskformula.relsurv.curves import Curves
from riskformula.relsurv.diagnostics import FEW_PATIENTS, place, some
from riskformula.relsurv.groups import Group

_FEW_DEATHS = 10
# More times than these make a curve, which always starts with few deaths and ends with few at risk.
_MOST_TIMES = 100


def check_no_deaths(names: Sequence[str], times: Floats, found: Sequence[Curves]) -> None:
    """A standard error of 0 is usual at a curve's start, but misleads if it is all there is."""
    spared = []
    for name, curves in zip(names, found, strict=True):
        known = ~np.isnan(curves.estimate) & (times > 0)
        if known.any() and not curves.events[known].any():
            spared.append(place(name, ""))
    if spared:
        warn(
            f"No death comes before any of the estimates for {some(spared)}, so their intervals "
            "have no width and say nothing of the uncertainty."
        )


def check_log_limits(
    names: Sequence[str], times: Floats, found: Sequence[Curves], *, asked: bool
) -> None:
    """Times that were not `asked` for run to the end of follow-up, where few are always at risk."""
    if len(times) > _MOST_TIMES:
        return
    early, late = [], []
    for name, curves in zip(names, found, strict=True):
        known = ~np.isnan(curves.estimate) & (times > 0)
        if curves.events[known].any() and (few := known & (curves.events < _FEW_DEATHS)).any():
            early.append(f"{place(name, '')} up to year {times[few].max():.3g}")
        if asked and (few := known & (curves.at_risk < FEW_PATIENTS)).any():
            late.append(f"{place(name, '')} at year {times[few].min():.3g}")
    better = (
        "Those of estimator='ederer2' hold, if it has no standard or standardisation='individual'."
    )
    if early:
        warn(
            f"Under {_FEW_DEATHS} deaths have occurred ({some(early)}), where log limits miss too "
            f"often. {better}"
        )
    if late:
        warn(
            f"Under {FEW_PATIENTS} patients are at risk ({some(late)}), where log limits miss too "
            f"often. {better}"
        )


def check_linear_limits(
    groups: Sequence[Group], names: Sequence[str], times: Floats, values: Floats, better: str
) -> None:
    """`values` are groups by times."""
    if len(times) > _MOST_TIMES:
        return
    early = []
    for group, name, own in zip(groups, names, values, strict=True):
        cohort = group.patients.followed
        dead = cohort.dead & cohort.ever_at_risk
        first = times[~np.isnan(own) & (times > 0)].min(initial=np.inf)
        deaths = group.patients.frequencies @ (dead & (cohort.exit <= first))
        if first < np.inf and deaths < _FEW_DEATHS:
            early.append(f"{place(name, '')} at year {first:.3g}")
    if early:
        warn(
            f"Under {_FEW_DEATHS} deaths have occurred ({some(early)}), where untransformed limits "
            f"miss too often. Give method={better!r} if the estimate is positive, or a later time."
        )
