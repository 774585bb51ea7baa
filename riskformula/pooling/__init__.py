"""Meta-analysis of results and of their saved reports."""
