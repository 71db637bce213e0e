"""The public functions: they check and scale input, call a kernel, and return NumPy results."""

from jaxsizer.adapters._autocovariance import autocovariance
from jaxsizer.adapters._depth import functional_depth
from jaxsizer.adapters._known_noise import arma_autocovariance, fgn_autocovariance
from jaxsizer.adapters._local_curves import local_mean, local_quantile
from jaxsizer.adapters._location_scale import location_scale_quantile
from jaxsizer.adapters._maps import quantile_sizer, sizer
from jaxsizer.adapters._pilots import pilot_sizer
from jaxsizer.adapters._spline_curves import quantile_spline
from jaxsizer.adapters._time_series import time_series_sizer
from jaxsizer.adapters._trend_curves import trend_filter
from jaxsizer.adapters._window_curves import window_quantile

__all__ = [
    "arma_autocovariance",
    "autocovariance",
    "fgn_autocovariance",
    "functional_depth",
    "local_mean",
    "local_quantile",
    "location_scale_quantile",
    "pilot_sizer",
    "quantile_sizer",
    "quantile_spline",
    "sizer",
    "time_series_sizer",
    "trend_filter",
    "window_quantile",
]
