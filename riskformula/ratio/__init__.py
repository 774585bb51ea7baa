"""Risk and odds ratios."""
