"""Run kernels: precision, padding, series, progress and compiled programs."""
