"""Regression of the excess hazard over that of the general population."""
