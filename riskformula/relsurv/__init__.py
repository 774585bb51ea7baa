"""Relative and net survival."""
