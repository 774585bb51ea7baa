"""Relative survival the plain way: every patient on every day, with no code from the library.

The days are also cut at each birthday, New Year, entry and exit. Within a step every hazard and
every risk set is then constant, so the sums are exact.
"""

from functools import reduce

import numpy as np
import pandas as pd

YEAR = 365.25
AGES, YEARS = np.arange(100), np.arange(1995, 2016)


def random_rates(seed, most):
    """Hazards by sex, year and age that jump from cell to cell, so that a wrong cell shows."""
    cells = pd.MultiIndex.from_product([["f", "m"], YEARS, AGES], names=["sex", "year", "age"])
    rate = most * np.random.default_rng(seed).uniform(0.3, 1, len(cells))
    return cells.to_frame(index=False).assign(rate=rate)


def random_cohort(seed, size=40, years=8, ties=False, fractional=False):
    rng = np.random.default_rng(seed)
    days = rng.uniform(0, years * YEAR, size)
    days = days if fractional else days.round()
    days = days // 200 * 200 if ties else days
    days[:2] = 0
    dead = rng.random(size) < 0.6
    dead[:2] = True, False
    diagnosis = pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(3650, size=size), "D")
    return pd.DataFrame(
        {
            "days": days,
            "dead": dead.astype(int),
            "diagnosis": diagnosis,
            "birth": diagnosis - pd.to_timedelta(rng.integers(7000, 36000, size), "D"),
            "sex": rng.choice(["f", "m"], size),
            "stage": rng.permutation(np.resize(["I", "II", "III"], size)),
            "copies": rng.integers(1, 5, size),
        }
    )


def patients(data, period=None, closing_date=None, weights=None):
    """The columns that `Steps` works on, all in years."""

    def days_to(date):
        return (pd.Timestamp(date) - data["diagnosis"]).dt.days

    if closing_date is None:
        to_closing = (data["days"] - days_to("2000-01-01")).max() + days_to("2000-01-01")
    else:
        to_closing = days_to(closing_date)
    opens = days_to(period[0]) - 1 if period else -1
    closes = days_to(period[1]) if period else np.inf
    return data.assign(
        age=(data["diagnosis"] - data["birth"]).dt.days / YEAR,
        year=data["diagnosis"].dt.year + (data["diagnosis"].dt.day_of_year - 1) / YEAR,
        entry=opens / YEAR,
        exit=np.minimum(data["days"], closes) / YEAR,
        dies=(data["dead"] == 1) & (data["days"] <= closes),
        hakulinen=np.minimum(to_closing.where(data["dead"] == 1, data["days"]), closes) / YEAR,
        ederer1=closes / YEAR,
        count=data[weights] if weights else 1,
    )


def ratio(top, bottom, empty=0.0):
    return np.divide(top, bottom, out=np.full(np.shape(top), empty), where=bottom > 0)


class Steps:
    """Arrays of patients by steps. Step k ends at `ends[k]`; step 0 is the instant of diagnosis."""

    def __init__(self, people, rates, times):
        self.people, self.times = people, np.asarray(times, float)
        last = max(self.times.max(), people["exit"].max())
        whole = np.arange(last + 2)
        cuts = [
            np.arange(last * YEAR) / YEAR,
            whole - self.column("age") % 1,
            whole - self.column("year") % 1,
            people[["entry", "exit", "hakulinen", "ederer1"]].to_numpy(),
            self.times,
        ]
        ends = reduce(np.union1d, cuts)
        self.ends = ends[(ends >= 0) & (ends <= last)]
        self.widths = np.diff(self.ends, prepend=0)
        self.asked = np.searchsorted(self.ends, self.times)
        self.table = rates["rate"].to_numpy().reshape(2, len(YEARS), len(AGES))
        self.hazard = self.hazard_at(self.ends - self.widths / 2)
        self.cumulative = np.cumsum(self.hazard * self.widths, axis=1)
        self.before = self.cumulative - self.hazard * self.widths
        self.at_risk = self.followed_until("exit")
        self.deaths = self.at_risk * (self.column("dies") & (self.column("exit") == self.ends))

    def column(self, name):
        return self.people[name].to_numpy()[:, None]

    def hazard_at(self, times):
        year = np.clip(self.column("year") + times, YEARS[0], YEARS[-1]).astype(int)
        age = np.minimum(self.column("age") + times, AGES[-1]).astype(int)
        return self.table[(self.column("sex") == "m").astype(int), year - YEARS[0], age]

    def followed_until(self, name):
        inside = (self.column("entry") < self.ends) & (self.ends <= self.column(name))
        return self.column("count") * inside

    def observed(self, kind):
        """Survival and Greenwood's standard error; NaN where his sum divides by zero."""
        if kind == "actuarial":
            return self.actuarial()
        deaths, at_risk = self.deaths.sum(0), self.at_risk.sum(0)
        factors = 1 - ratio(deaths, at_risk)
        if kind == "breslow":
            factors = np.exp(-ratio(deaths, at_risk))
        if kind == "fleming-harrington":
            for k in np.flatnonzero(deaths):
                factors[k] = np.exp(-sum(1 / (at_risk[k] - gone) for gone in range(deaths[k])))
        survival = np.cumprod(factors)
        return survival[self.asked], (survival * greenwood(deaths, at_risk))[self.asked]

    def actuarial(self):
        """The standard error is given at the ends of intervals only."""
        entry, exit_, dies = (self.column(name) for name in ("entry", "exit", "dies"))
        starts = np.arange(self.ends[-1] + 1)
        present = (entry < exit_) & (entry < starts + 1) & (exit_ >= starts)
        present = self.column("count") * present
        leaves = exit_ < starts + 1
        share = np.where(entry > starts, 0.5, 1) * np.where(leaves & ~dies, 0.5, 1)
        deaths, at_risk = (present * (leaves & dies)).sum(0), (present * share).sum(0)
        survival = np.cumprod([1, *(1 - np.minimum(ratio(deaths, at_risk), 1))])
        error = survival * [0, *greenwood(deaths, at_risk)]
        between = np.interp(self.times, np.arange(len(survival)), survival)
        return between, np.where(self.times % 1 == 0, error[self.times.astype(int)], np.nan)

    def expected(self, estimator):
        if estimator in ("ederer2", "pohar-perme"):
            mean = ratio((self.at_risk * self.hazard).sum(0), self.at_risk.sum(0))
            return np.exp(-np.cumsum(mean * self.widths))[self.asked]
        followed = self.followed_until(estimator)
        after, before = (
            (followed * np.exp(-cumulative)).sum(0) for cumulative in (self.cumulative, self.before)
        )
        return np.cumprod(ratio(after, before, empty=1.0))[self.asked]

    def pohar_perme(self):
        weight = np.exp(self.cumulative)
        at_risk = (self.at_risk * weight).sum(0)
        survivors = ratio(((self.at_risk - self.deaths) * weight).sum(0), at_risk, empty=1.0)
        # A weight grows at its owner's hazard, so their sum grows at the weighted mean hazard.
        growth = ratio(at_risk, (self.at_risk * np.exp(self.before)).sum(0), empty=1.0)
        estimate = np.cumprod(survivors * growth)
        variance = np.cumsum(ratio((self.deaths * weight**2).sum(0), at_risk**2))
        return estimate[self.asked], (estimate * np.sqrt(variance))[self.asked]

    def frame(self, estimator="ederer2", observed="kaplan-meier"):
        (survival, error), expected = self.observed(observed), self.expected(estimator)
        figures = survival / expected, error / expected
        estimate, std_err = self.pohar_perme() if estimator == "pohar-perme" else figures
        frame = pd.DataFrame(
            {"estimate": estimate, "std_err": std_err, "observed": survival, "expected": expected}
        )
        frame[self.times > self.ends[self.at_risk.any(0)].max()] = np.nan
        return frame.assign(
            at_risk=self.at_risk.sum(0)[self.asked], events=self.deaths.sum(0).cumsum()[self.asked]
        )

    def score(self, groups, until=np.inf):
        """Grafféo's score and covariance. `groups` is groups by patients, true for a member."""
        weight, kept = np.exp(self.cumulative), self.ends <= until

        def shares(weight):
            at_risk = groups @ (self.at_risk * weight)
            return ratio(at_risk, at_risk.sum(0))

        def contrast(increments, weight):
            by_group = groups @ (increments * weight * kept)
            return (by_group - shares(weight) * by_group.sum(0)).sum(1)

        score = contrast(self.deaths, weight)
        for node in 0.5 + np.array([-1, 1]) / np.sqrt(12):  # Gauss's two points in each step
            inside = np.exp(self.before + node * self.hazard * self.widths)
            score -= contrast(self.at_risk * self.hazard * self.widths / 2, inside)
        gaps = np.eye(len(groups))[:, :, None] - shares(weight)
        squares = groups @ (self.deaths * weight**2 * kept)
        return score, np.einsum("gat,gbt,gt->ab", gaps, gaps, squares)


def greenwood(deaths, at_risk):
    terms = ratio(deaths, at_risk * (at_risk - deaths), empty=np.nan)
    return np.sqrt(np.cumsum(np.where(deaths > 0, terms, 0)))
