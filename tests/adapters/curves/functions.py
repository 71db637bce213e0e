"""The curve functions, for tests that hold of them all."""

import jaxsizer as js

QUANTILE_FUNCTIONS = [
    js.local_quantile,
    js.location_scale_quantile,
    js.quantile_spline,
    js.trend_filter,
    js.window_quantile,
]
FUNCTIONS = [js.local_mean, *QUANTILE_FUNCTIONS]
