"""Each group's patients, deaths and person-years, for a paper's table."""

import pandas as pd

from riskformula.errors import label
from riskformula.relsurv.groups import Group
from riskformula.reporting.tabulated import Tabulated


def tabulated(names: list[str], groups: list[Group]) -> Tabulated:
    sums = {}
    for group in groups:
        cohort = group.patients.followed
        weights = group.patients.frequencies * cohort.ever_at_risk
        sums[", ".join(map(label, group.key))] = {
            "subjects": weights.sum(),
            "events": weights @ cohort.dead,
            "person_time": weights @ (cohort.exit - cohort.entry.clip(0)),
        }
    counts, takes = pd.DataFrame(sums).T, ["times", "given"]
    if not names:
        return Tabulated(total=counts.sum().to_dict(), takes=takes, in_years=True)
    return Tabulated({", ".join(names): counts}, takes=takes, in_years=True)
