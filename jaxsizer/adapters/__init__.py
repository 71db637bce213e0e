"""The public functions: they check and scale input, call a kernel, and return NumPy results."""

from jaxsizer.adapters._maps import quantile_sizer, sizer

__all__ = ["quantile_sizer", "sizer"]
