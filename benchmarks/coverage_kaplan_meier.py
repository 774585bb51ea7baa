"""Coverage of the ratios and differences of Kaplan-Meier risks."""

import numpy as np
from cohorts import CELLS, EXPOSURES, SHARES, fitted, followed, judged, risk_by

from riskformula import RatioCI

STUDIES = 1000
SETTING = ["size", "measure", "exposure", "time"]
SETTINGS = [200, 1000]
TIMES = [2, 5, 10]
CONTRASTS = {"risk": np.divide, "difference": np.subtract}
METHODS = {"risk": ["wald"], "difference": ["newcombe", "wald"]}


def crude_risks(exposure, level):
    shares = SHARES * (CELLS[exposure] == level)
    return np.array([np.average(risk_by(CELLS, time), weights=shares) for time in TIMES])


RISKS = {name: (crude_risks(name, 1), crude_risks(name, 0)) for name in EXPOSURES}


def intervals(setting, number):
    size, records = SETTINGS[setting], []
    data = followed(size, np.random.default_rng([19, setting, number]))
    for exposure, risks in RISKS.items():
        for measure, contrast in CONTRASTS.items():
            if result := fitted(RatioCI, f"Surv(time, y) ~ {exposure}", data, measure=measure):
                labels = {"size": size, "measure": measure, "exposure": exposure}
                for method in METHODS[measure]:
                    frame = result.summary_frame(method=method, times=TIMES)
                    records += judged(frame, contrast(*risks), {"time": TIMES}, **labels)
    # A time past a group's follow-up has no estimate, and a ratio to a risk of 0 no interval.
    return [record for record in records if not np.isnan(record["width"])]
