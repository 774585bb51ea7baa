"""Ratios and differences from a regression or from follow-up with censoring."""
