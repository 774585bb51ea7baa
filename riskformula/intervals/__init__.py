"""Interval constructions and resampling that the measures share."""
