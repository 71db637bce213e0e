"""The mathematics, as pure JAX functions that run under `jit`, `vmap` and `grad`.

Kernels follow their input's precision, take no NaN, and check shapes but not values. A row of zero
weight is missing or padding. Results have axes [quantile,] bandwidth, location.
"""

from jaxsizer.kernels._maps import MapArrays, mean_map, quantile_map
from jaxsizer.kernels._quantile_fit import QuantileFit, local_quantile
from jaxsizer.kernels._smoother import LocalFit, local_mean

__all__ = [
    "LocalFit",
    "MapArrays",
    "QuantileFit",
    "local_mean",
    "local_quantile",
    "mean_map",
    "quantile_map",
]
