"""Crude probabilities and years lost the plain way, on the days of `relsurv_by_day.Steps`."""

import numpy as np
import pandas as pd

from oracles.relsurv_by_day import Steps, ratio


def by_day(people, rates, times):
    steps = Steps(people, rates, times)
    at_risk, widths = steps.at_risk.sum(0), steps.widths
    dying = ratio(steps.deaths.sum(0), at_risk)
    alive = np.append(1, np.cumprod(1 - dying)[:-1])
    population = ratio((steps.at_risk * steps.hazard).sum(0), at_risk) * widths
    possible = steps.followed_until("ederer1")
    start, middle, end = (
        (possible * np.exp(-steps.before - part * steps.hazard * widths)).sum(0)
        for part in (0, 0.5, 1)
    )
    expected = np.append(1, np.cumprod(ratio(end, start, empty=1.0))[:-1])
    simpson = expected * ratio(start + 4 * middle + end, 6 * start, empty=1.0)
    increments = {
        "disease": alive * (dying - population),
        "other_causes": alive * population,
        "years_lost": (simpson - alive) * widths,
    }
    frame = pd.DataFrame(increments).cumsum().iloc[steps.asked].reset_index(drop=True)
    frame[steps.times > steps.ends[at_risk > 0].max()] = np.nan
    return frame
