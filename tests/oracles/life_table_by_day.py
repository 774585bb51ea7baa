"""The actuarial life table, patient by patient, from day-by-day expected survival."""

from itertools import pairwise

import numpy as np
import pandas as pd

from oracles.relsurv_by_day import Steps


def life_table(people, rates, breaks):
    steps = Steps(people, rates, breaks)
    hazards = np.diff(steps.cumulative[:, steps.asked], axis=1)
    late = ((people["entry"] > 0) & (people["exit"] > people["entry"])).any()
    rows = []
    for k, (start, end) in enumerate(pairwise(breaks)):
        n = d = w = years = expected = 0
        for one, hazard in zip(people.itertuples(), hazards[:, k], strict=True):
            if one.exit > one.entry and one.entry < end and one.exit >= start:
                n += one.count
                d += one.count * (one.exit < end and one.dies)
                w += one.count * (one.exit < end and not one.dies)
                years += one.count * (min(one.exit, end) - max(one.entry, start))
                expected += one.count * np.exp(-hazard)
        if late:
            p, variance = np.exp(-(end - start) * d / years), d * ((end - start) / years) ** 2
        else:
            p, variance = 1 - d / (n - w / 2), d / (n - w / 2) / (n - w / 2 - d)
        rows.append((n, d, w, p, expected / n, variance))
    names = ["at_risk", "deaths", "withdrawn", "interval_observed", "interval_expected", "variance"]
    table = pd.DataFrame(rows, columns=names)
    table["interval_relative"] = table["interval_observed"] / table["interval_expected"]
    table["estimate"] = table["interval_relative"].cumprod()
    table["std_err"] = table["estimate"] * np.sqrt(table.pop("variance").cumsum())
    return table
