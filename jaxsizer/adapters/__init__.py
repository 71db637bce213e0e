"""The public functions: they check and scale input, call a kernel, and return NumPy results."""

from jaxsizer.adapters._changes import change_points
from jaxsizer.adapters._curves._depth import functional_depth
from jaxsizer.adapters._curves._local import local_mean, local_quantile
from jaxsizer.adapters._curves._location_scale import location_scale_quantile
from jaxsizer.adapters._curves._spline import quantile_spline
from jaxsizer.adapters._curves._trend_filter import trend_filter
from jaxsizer.adapters._curves._windows import window_quantile
from jaxsizer.adapters._inputs._covariates import smooth
from jaxsizer.adapters._maps._autocovariance import autocovariance
from jaxsizer.adapters._maps._comparison import compare_sizer
from jaxsizer.adapters._maps._density import density_sizer
from jaxsizer.adapters._maps._hazard import hazard_sizer
from jaxsizer.adapters._maps._known_noise import arma_autocovariance, fgn_autocovariance
from jaxsizer.adapters._maps._mean_and_quantiles import quantile_sizer, sizer
from jaxsizer.adapters._maps._pilots import pilot_sizer
from jaxsizer.adapters._maps._spread import spread_sizer
from jaxsizer.adapters._maps._time_series import time_series_sizer

__all__ = [
    "arma_autocovariance",
    "autocovariance",
    "change_points",
    "compare_sizer",
    "density_sizer",
    "fgn_autocovariance",
    "functional_depth",
    "hazard_sizer",
    "local_mean",
    "local_quantile",
    "location_scale_quantile",
    "pilot_sizer",
    "quantile_sizer",
    "quantile_spline",
    "sizer",
    "smooth",
    "spread_sizer",
    "time_series_sizer",
    "trend_filter",
    "window_quantile",
]
