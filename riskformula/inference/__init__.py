"""How subjects were sampled, what is estimated, and the intervals that follow from the two."""
