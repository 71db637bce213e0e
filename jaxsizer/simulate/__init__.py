"""The test functions of the quantile SiZer paper, on [0, 1], for NumPy or JAX arrays."""

from jaxsizer.simulate._curves import m2, sigma2, sigma3

__all__ = ["m2", "sigma2", "sigma3"]
