"""Each curve estimator beside its choice of smoothness."""
