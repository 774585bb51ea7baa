"""An excess hazard model's predictions, by following every patient in small steps."""

import numpy as np


def predictions(net_survival, age, year, rate, until, steps=4000):
    """Net survival, both crude probabilities and the years lost.

    `net_survival(times)` is patients by times, and `rate(age, year)` the population's hazard.
    """
    edges = np.linspace(0, until, steps + 1)
    middles, width = (edges[:-1] + edges[1:]) / 2, until / steps
    hazard = rate(np.floor(age[:, None] + middles), np.floor(year[:, None] + middles))
    expected = np.exp(-(hazard.cumsum(axis=1) - hazard / 2) * width)
    net, between = net_survival(edges), net_survival(middles)
    return {
        "net": net[:, -1].mean(),
        "disease": (expected * -np.diff(net)).sum(axis=1).mean(),
        "other": (expected * between * hazard).sum(axis=1).mean() * width,
        "lost": (expected * (1 - between)).sum(axis=1).mean() * width,
    }
