"""Seasons and covariates, which are taken out of y before it is analysed."""
