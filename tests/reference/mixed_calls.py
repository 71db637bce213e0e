"""A long sitting at a notebook: the nine main functions, on data of many sizes."""

from pathlib import Path

import numpy as np

import jaxsizer as js

FUNCTIONS = {
    "sizer": js.sizer,
    "quantile_sizer": js.quantile_sizer,
    "time_series_sizer": js.time_series_sizer,
    "local_mean": js.local_mean,
    "local_quantile": js.local_quantile,
    "window_quantile": js.window_quantile,
    "trend_filter": js.trend_filter,
    "quantile_spline": js.quantile_spline,
    "location_scale_quantile": js.location_scale_quantile,
}


def data(n, seed=0):
    x = np.linspace(0, 1, n)
    return x, np.sin(6 * x) + 0.5 * np.random.default_rng(seed).standard_normal(n)


def count_maps():
    """Return the number of this process's memory maps, or 0 if the system does not list them."""
    maps = Path("/proc/self/maps")
    return maps.read_bytes().count(b"\n") if maps.exists() else 0
