"""Person-time by level, which a Poisson model holds only as its logarithm."""

import pandas as pd

from riskformula import RatioCI


def test_whole_person_time_prints_without_decimals():
    data = pd.DataFrame({"e": [0, 0, 1, 1], "z": [0, 1, 0, 1], "d": [5, 9, 12, 20]})
    data["years"] = [1105, 3339, 789, 4342]
    result = RatioCI("d ~ e + z + offset(log(years))", data, measure="rate").fit()
    assert {"4,444", "5,131"} <= set(str(result.summary()).split())
