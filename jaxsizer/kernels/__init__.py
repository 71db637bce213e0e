"""The mathematics, as pure JAX functions that run under `jit`, `vmap` and `grad`.

Kernels follow their input's precision, take no NaN, and check shapes but not values. A row of zero
weight is missing or padding. Results have axes [quantile,] bandwidth, location.
"""

from jaxsizer.kernels._dependence import NoiseSummary
from jaxsizer.kernels._maps import MapArrays, mean_map, quantile_map
from jaxsizer.kernels._noise_models import NOISE_FAMILIES
from jaxsizer.kernels._quantile_fit import QuantileFit, local_quantile
from jaxsizer.kernels._ridge import AutocovarianceFit, autocovariance
from jaxsizer.kernels._smoother import LocalFit, local_mean
from jaxsizer.kernels._time_series import TimeSeriesArrays, time_series_map

__all__ = [
    "NOISE_FAMILIES",
    "AutocovarianceFit",
    "LocalFit",
    "MapArrays",
    "NoiseSummary",
    "QuantileFit",
    "TimeSeriesArrays",
    "autocovariance",
    "local_mean",
    "local_quantile",
    "mean_map",
    "quantile_map",
    "time_series_map",
]
