"""The mathematics, as pure JAX functions that run under `jit`, `vmap` and `grad`.

Kernels follow their input's precision, take no NaN, and check shapes but not values. A row of zero
weight is missing or padding. Results have axes [quantile,] bandwidth, location.

A map is three stages: a field, such as `mean_field`, then `calibrate`, then `colour`.
"""

from jaxsizer.kernels._changes._find import ChangeArrays
from jaxsizer.kernels._changes._points import change_points
from jaxsizer.kernels._core._sample import Hints
from jaxsizer.kernels._curves._bands import confidence_band
from jaxsizer.kernels._curves._bandwidth_choice import select_bandwidth
from jaxsizer.kernels._curves._centiles import centile
from jaxsizer.kernels._curves._depth import functional_depth
from jaxsizer.kernels._curves._evaluation import evaluate_spline, evaluate_trend
from jaxsizer.kernels._curves._held_out import held_out_loss
from jaxsizer.kernels._curves._location_scale import LocationScaleFit, location_scale_quantile
from jaxsizer.kernels._curves._penalty_choice import penalty_limits, select_penalty
from jaxsizer.kernels._curves._rearrangement import rearrange
from jaxsizer.kernels._curves._selection import Choice
from jaxsizer.kernels._curves._spacing import least_bandwidths
from jaxsizer.kernels._curves._spline import SplineFit, quantile_spline
from jaxsizer.kernels._curves._spline_choice import select_spline_penalty
from jaxsizer.kernels._curves._stretch import Stretch, select_stretch
from jaxsizer.kernels._curves._trend_filter import TrendFit, trend_filter
from jaxsizer.kernels._curves._width_choice import select_width
from jaxsizer.kernels._curves._window_quantiles import WindowFit, window_quantile
from jaxsizer.kernels._effects._bending import smooth_columns
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._effects._fit import Effects, fit_effects
from jaxsizer.kernels._inference._calibration import Calibration, calibrate
from jaxsizer.kernels._inference._colours import MapArrays, colour
from jaxsizer.kernels._inference._field import Field, Tails
from jaxsizer.kernels._inference._intervals import Interval, slope_interval
from jaxsizer.kernels._inference._modes import calibrate_modes
from jaxsizer.kernels._maps._default_pixels import default_pixels
from jaxsizer.kernels._maps._density import density_field, density_map
from jaxsizer.kernels._maps._design import Design, prepare_design, prepare_series
from jaxsizer.kernels._maps._hazard import hazard_field, hazard_map
from jaxsizer.kernels._maps._noises._stationary import TimeSeriesField
from jaxsizer.kernels._maps._pilots import PilotArrays, pilot_maps
from jaxsizer.kernels._maps._prepared import (
    prepared_mean_field,
    prepared_mean_map,
    prepared_time_series_field,
    prepared_time_series_map,
)
from jaxsizer.kernels._maps._regression import (
    compare_field,
    compare_map,
    mean_field,
    mean_map,
    quantile_field,
    quantile_map,
    spread_field,
    spread_map,
)
from jaxsizer.kernels._maps._time_series import TimeSeriesArrays, time_series_field, time_series_map
from jaxsizer.kernels._noise._families import NOISE_OPTIONS
from jaxsizer.kernels._noise._findings import NoiseFindings
from jaxsizer.kernels._noise._known import arma_autocovariance, fgn_autocovariance
from jaxsizer.kernels._noise._memory import DependenceCheck, dependence_check
from jaxsizer.kernels._noise._residuals import ResidualAutocovariance, residual_autocovariance
from jaxsizer.kernels._noise._ridge import AutocovarianceFit, autocovariance
from jaxsizer.kernels._smoothing._interpolation import interpolate
from jaxsizer.kernels._smoothing._problem import QuantileFit
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile
from jaxsizer.kernels._smoothing._shapes import span_bandwidths
from jaxsizer.kernels._smoothing._smoother import LocalFit, local_mean
from jaxsizer.kernels._smoothing._thinning import thin_locations

# Each map by the name of its public function too.
sizer = mean_map
quantile_sizer = quantile_map
time_series_sizer = time_series_map
pilot_sizer = pilot_maps
compare_sizer = compare_map
spread_sizer = spread_map
density_sizer = density_map
hazard_sizer = hazard_map

__all__ = [
    "NOISE_OPTIONS",
    "AutocovarianceFit",
    "Calibration",
    "ChangeArrays",
    "Choice",
    "DependenceCheck",
    "Design",
    "EffectErrors",
    "Effects",
    "Field",
    "Hints",
    "Interval",
    "LocalFit",
    "LocationScaleFit",
    "MapArrays",
    "NoiseFindings",
    "PilotArrays",
    "QuantileFit",
    "ResidualAutocovariance",
    "SplineFit",
    "Stretch",
    "Tails",
    "TimeSeriesArrays",
    "TimeSeriesField",
    "TrendFit",
    "WindowFit",
    "arma_autocovariance",
    "autocovariance",
    "calibrate",
    "calibrate_modes",
    "centile",
    "change_points",
    "colour",
    "compare_field",
    "compare_map",
    "compare_sizer",
    "confidence_band",
    "default_pixels",
    "density_field",
    "density_map",
    "density_sizer",
    "dependence_check",
    "evaluate_spline",
    "evaluate_trend",
    "fgn_autocovariance",
    "fit_effects",
    "functional_depth",
    "hazard_field",
    "hazard_map",
    "hazard_sizer",
    "held_out_loss",
    "interpolate",
    "least_bandwidths",
    "local_mean",
    "local_quantile",
    "location_scale_quantile",
    "mean_field",
    "mean_map",
    "penalty_limits",
    "pilot_maps",
    "pilot_sizer",
    "prepare_design",
    "prepare_series",
    "prepared_mean_field",
    "prepared_mean_map",
    "prepared_time_series_field",
    "prepared_time_series_map",
    "quantile_field",
    "quantile_map",
    "quantile_sizer",
    "quantile_spline",
    "rearrange",
    "residual_autocovariance",
    "select_bandwidth",
    "select_penalty",
    "select_spline_penalty",
    "select_stretch",
    "select_width",
    "sizer",
    "slope_interval",
    "smooth_columns",
    "span_bandwidths",
    "spread_field",
    "spread_map",
    "spread_sizer",
    "thin_locations",
    "time_series_field",
    "time_series_map",
    "time_series_sizer",
    "trend_filter",
    "window_quantile",
]
