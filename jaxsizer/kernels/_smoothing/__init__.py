"""Windows, binning, and local fits of the mean and of quantiles."""
