"""Attributable risk."""
