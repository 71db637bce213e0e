"""Counts, proportions, error bars and limits, as values with weights and known variances."""
