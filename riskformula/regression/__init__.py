"""Binomial, Poisson, Cox and conditional logistic regression, for one weighting or many."""
