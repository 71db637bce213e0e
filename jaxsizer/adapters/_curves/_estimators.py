"""The estimator behind each `Curves.method`, for results that were saved."""

from jaxsizer.adapters._curves._local import LocalEstimator
from jaxsizer.adapters._curves._location_scale import LocationScaleEstimator
from jaxsizer.adapters._curves._spline import SplineEstimator
from jaxsizer.adapters._curves._task import Estimator
from jaxsizer.adapters._curves._trend_filter import TrendEstimator
from jaxsizer.adapters._curves._windows import WindowEstimator

ESTIMATORS: dict[str, type[Estimator]] = {
    "local_mean": LocalEstimator,
    "local_quantile": LocalEstimator,
    "location_scale_quantile": LocationScaleEstimator,
    "quantile_spline": SplineEstimator,
    "trend_filter": TrendEstimator,
    "window_quantile": WindowEstimator,
}
