"""Binomial, Poisson and Cox regression, fitted once or for many weightings at a time."""
