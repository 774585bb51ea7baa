"""The conditional likelihood, from a list of every way to choose each set's cases."""

from itertools import combinations

import numpy as np
from scipy import special


def enumerated(design, y, offset, sets, set_weights, beta):
    """The log-likelihood, score and information. Each row is one subject."""
    loglik, score, information = 0.0, 0.0, 0.0
    for number, weight in enumerate(set_weights):
        rows = np.flatnonzero(sets == number)
        cases = rows[y[rows] == 1]
        choices = [list(choice) for choice in combinations(rows, len(cases))]
        totals = np.array([design[choice].sum(axis=0) for choice in choices])
        eta = totals @ beta + [offset[choice].sum() for choice in choices]
        chance = special.softmax(eta)
        centred = totals - chance @ totals
        own = choices.index(list(cases))
        loglik += weight * (eta[own] - special.logsumexp(eta))
        score += weight * centred[own]
        information += weight * (centred.T * chance) @ centred
    return loglik, score, information
