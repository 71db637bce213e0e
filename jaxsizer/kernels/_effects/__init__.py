"""Seasons and covariates, which are fitted beside the curve in x and taken out of y."""
