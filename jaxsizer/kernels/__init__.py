"""The mathematics, as pure JAX functions that run under `jit`, `vmap` and `grad`.

Kernels follow their input's precision, take no NaN, and check shapes but not values. A row of zero
weight is missing or padding. Results have axes [quantile,] bandwidth, location.
"""

from jaxsizer.kernels._curves._bandwidth_choice import select_bandwidth
from jaxsizer.kernels._curves._depth import functional_depth
from jaxsizer.kernels._curves._location_scale import LocationScaleFit, location_scale_quantile
from jaxsizer.kernels._curves._penalty_choice import select_penalty
from jaxsizer.kernels._curves._selection import Choice
from jaxsizer.kernels._curves._spline import SplineFit, quantile_spline
from jaxsizer.kernels._curves._spline_choice import select_spline_penalty
from jaxsizer.kernels._curves._trend_filter import TrendFit, trend_filter
from jaxsizer.kernels._curves._width_choice import select_width
from jaxsizer.kernels._curves._window_quantiles import WindowFit, window_quantile
from jaxsizer.kernels._inference._dependence import NoiseSummary
from jaxsizer.kernels._maps._mean import MapArrays, mean_map, quantile_map
from jaxsizer.kernels._maps._prepared import (
    Design,
    prepare_design,
    prepare_series,
    prepared_mean_map,
)
from jaxsizer.kernels._maps._time_series import (
    TimeSeriesArrays,
    prepared_time_series_map,
    time_series_map,
)
from jaxsizer.kernels._noise._models import NOISE_FAMILIES
from jaxsizer.kernels._noise._ridge import AutocovarianceFit, autocovariance
from jaxsizer.kernels._smoothing._quantile_fit import QuantileFit, local_quantile
from jaxsizer.kernels._smoothing._shapes import span_bandwidths
from jaxsizer.kernels._smoothing._smoother import LocalFit, local_mean

__all__ = [
    "NOISE_FAMILIES",
    "AutocovarianceFit",
    "Choice",
    "Design",
    "LocalFit",
    "LocationScaleFit",
    "MapArrays",
    "NoiseSummary",
    "QuantileFit",
    "SplineFit",
    "TimeSeriesArrays",
    "TrendFit",
    "WindowFit",
    "autocovariance",
    "functional_depth",
    "local_mean",
    "local_quantile",
    "location_scale_quantile",
    "mean_map",
    "prepare_design",
    "prepare_series",
    "prepared_mean_map",
    "prepared_time_series_map",
    "quantile_map",
    "quantile_spline",
    "select_bandwidth",
    "select_penalty",
    "select_spline_penalty",
    "select_width",
    "span_bandwidths",
    "time_series_map",
    "trend_filter",
    "window_quantile",
]
