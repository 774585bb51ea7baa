"""The main table of a paper, from the results of any measures."""
