"""Ratios of risks, odds and rates, and risk differences."""
