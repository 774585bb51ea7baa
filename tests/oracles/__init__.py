"""Slow, plain computations that the tests hold the package against."""
