"""A summary's words cover what a reader of its table would otherwise miss."""

import pandas as pd
import pytest

from riskformula import LifeTable, RatioCI, RelSurv, datasets


def words(summary):
    return " ".join(summary.as_text().split())


@pytest.mark.parametrize(("group", "sentences"), [("1", 1), ("sex", 2), ("flc_grp", 1)])
def test_relative_survival_reads_both_of_two_groups_and_else_the_first(group, sentences):
    result = RelSurv(
        f"Surv(futime, death) ~ {group}",
        datasets.load("flchain").iloc[::10],
        lifetable=LifeTable.from_frame(datasets.load("lifetable_us")),
        date="sample_yr",
        age="age",
        time_unit="days",
    ).fit()
    text = words(result.summary(times=[1, 5]))
    assert text.count("Relative survival at 5 years") == sentences
    for estimate in result.summary_frame(times=[5])["estimate"].iloc[:sentences]:
        assert f"is {estimate:.1%} (" in text


@pytest.mark.parametrize(("events", "differ"), [(40, False), (5, True)])
def test_a_pooled_ratio_says_when_its_strata_differ(events, differ):
    data = pd.DataFrame({"s": [1, 1, 2, 2], "e": [1, 0, 1, 0], "ill": [40, 20, events, 20]})
    result = RatioCI("cbind(ill, 100 - ill) ~ e + strata(s)", data).fit()
    assert ("only an average" in words(result.summary())) == differ
