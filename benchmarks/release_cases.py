"""Seeded calls of every public function and kernel, which run on any release.

`benchmarks.release` runs this file once for each version, so it imports nothing else from here.
"""

import dataclasses
import inspect
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxsizer as js
from jaxsizer import kernels as k
from jaxsizer import simulate

Calls = dict[str, Callable[[], Any]]
LEVELS = [0.6, 0.1, 0.5]
SMALL = {"n_grid": 41, "n_bandwidths": 6}


def scattered(n: int, even: bool = False) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(n)
    x = np.linspace(0, 1, n) if even else rng.random(n)
    return x, simulate.m2(x) + rng.standard_normal(n)


def awkward(n: int = 300) -> dict[str, Any]:
    """Two series with tied x, a gap, rounded y, missing values and weights."""
    rng = np.random.default_rng(1)
    x = np.round(rng.random(n) * 80) + 30 * (np.arange(n) % 3 == 0)
    y = np.stack([np.sin(x / 15) + 0.4 * rng.standard_t(3, n), rng.poisson(3 + x / 20)])
    y[0, ::17] = np.nan
    return {"x": x, "y": y, "weights": rng.uniform(0.5, 2, n)}


def series(n: int, gaps: bool = False) -> np.ndarray:
    rng = np.random.default_rng(n)
    y = np.convolve(rng.standard_normal(n + 2), [1, 0.7, 0.4], "valid")
    y += 3 * np.sin(np.arange(n) / n * 9)
    return np.where(gaps & (rng.random(n) < 0.1), np.nan, y)


def maps() -> Calls:
    months = pd.date_range("1990", periods=240, freq="MS")
    gamma = js.arma_autocovariance(0.5, 0.2, n_lags=300)
    timed = js.time_series_sizer
    return {
        "sizer": partial(js.sizer, *scattered(512)),
        "sizer, awkward": partial(js.sizer, **awkward()),
        "sizer, curvature by row": partial(
            js.sizer, **awkward(), derivative_order=2, simultaneous="row"
        ),
        "sizer, published": partial(js.sizer, **awkward(), method="published"),
        "sizer, long": partial(js.sizer, *scattered(100_000)),
        "sizer, long and direct": partial(js.sizer, *scattered(70_000), binned=False),
        "sizer, dependent": partial(js.sizer, series(500), simultaneous="pixel"),
        "quantile_sizer": partial(js.quantile_sizer, *scattered(512)),
        "quantile_sizer, awkward": partial(js.quantile_sizer, **awkward(), quantiles=0.7),
        "quantile_sizer, published": partial(
            js.quantile_sizer, *scattered(200), method="published"
        ),
        "quantile_sizer, stand-ins": partial(js.quantile_sizer, *scattered(40_000), **SMALL),
        "quantile_sizer, row by row": partial(
            js.quantile_sizer, *scattered(30_000), quantiles=np.linspace(0.1, 0.9, 5), **SMALL
        ),
        "time_series_sizer": partial(timed, np.stack([series(300), series(300, gaps=True)])),
        "time_series_sizer, season": partial(timed, months, series(240), period=12, detrend=True),
        "time_series_sizer, long": partial(timed, series(20_000, gaps=True)),
        "time_series_sizer, known": partial(timed, series(5000, gaps=True), autocovariance=gamma),
        "time_series_sizer, published": partial(timed, series(100), method="published"),
        "time_series_sizer, quantiles": partial(timed, series(300, gaps=True), quantiles=LEVELS),
        "time_series_sizer, stand-ins": partial(
            timed, series(40_000, gaps=True), quantiles=0.5, autocovariance=gamma, **SMALL
        ),
        "pilot_sizer": partial(js.pilot_sizer, series(100)),
        "pilot_sizer, long": partial(js.pilot_sizer, series(3000, gaps=True), **SMALL),
        "autocovariance": partial(js.autocovariance, series(100, gaps=True), penalty=0.01),
        "autocovariance, l1": partial(
            js.autocovariance, series(100), norm="l1", difference_order=2
        ),
        "autocovariance, residual": partial(
            js.autocovariance, series(3000, gaps=True), "residual", bandwidth=40
        ),
        "arma_autocovariance": partial(js.arma_autocovariance, [1.2, -0.6], [0.4, 3], n_lags=999),
        "fgn_autocovariance": partial(js.fgn_autocovariance, 0.9, n_lags=10**5, variance=3),
    }


def curves() -> Calls:
    x, y = scattered(200)
    at, rough = np.linspace(-5, 115, 33), awkward()
    days = pd.date_range("2020", periods=300)
    local, window = partial(js.local_quantile, x, y), partial(js.window_quantile, x, y, LEVELS)
    return {
        "local_mean": partial(js.local_mean, **rough),
        "local_mean, span": partial(js.local_mean, x, y, span=0.3, degree=3, kernel="tricube"),
        "local_mean, binned": partial(js.local_mean, *scattered(6000), 0.03),
        "local_mean, thinned": partial(
            js.local_mean,
            **rough,
            bandwidth=0.7,
            at=np.linspace(-9, 120, 3000),
            kernel="tricube",
            interpolate=True,
        ),
        "local_quantile": partial(local, LEVELS, non_crossing=True),
        "local_quantile, cubic": partial(local, 0.3, span=0.4, degree=3, kernel="epanechnikov"),
        "local_quantile, exact": partial(local, LEVELS, 0.02, solver="exact", non_crossing=True),
        "local_quantile, global": partial(local, 0.8, 0.05, solver="global"),
        "local_quantile, long": partial(js.local_quantile, *scattered(20_000)),
        "window_quantile": window,
        "window_quantile, plug-in": partial(
            js.window_quantile, **rough, width=9, kind="plug-in", at=at
        ),
        "window_quantile, lines": partial(window, kind="linear"),
        "window_quantile, blocks": partial(window, "blocks", kind="constant", smooth=True),
        "window_quantile, trailing": partial(
            js.window_quantile, days, series(300), 0.9, "30D", align="trailing", smooth=True
        ),
        "trend_filter": partial(js.trend_filter, x, y, LEVELS),
        "trend_filter, awkward": partial(js.trend_filter, **rough, penalty="validation", at=at),
        "trend_filter, SIC": partial(
            js.trend_filter, series(200), None, LEVELS, 2, False, "sic", shared_penalty=True
        ),
        "quantile_spline": partial(js.quantile_spline, x, y, LEVELS, non_crossing=True),
        "quantile_spline, awkward": partial(js.quantile_spline, **rough, penalty=0.01, at=at),
        "location_scale_quantile": partial(js.location_scale_quantile, **rough, at=at),
        "location_scale_quantile, long": partial(
            js.location_scale_quantile, *scattered(5000), LEVELS, 0.05, scale_bandwidth=0.2
        ),
        "functional_depth": partial(js.functional_depth, series(300, gaps=True).reshape(15, 20)),
    }


def kernels() -> Calls:
    x, y = scattered(120)
    grid, widths, steps = np.linspace(0, 1, 41), np.array([0.3, 0.05]), np.arange(120.0)
    pixels, in_steps, z = (x, y, grid, widths), (119 * grid, 119 * widths), series(120)
    sorted_x = {"presorted": True, "plain": True}

    def gradient(function: Callable[..., Any], *point: Any) -> Callable[[], Any]:
        total = jax.grad(lambda *at: jax.numpy.sum(function(*at) ** 2), range(len(point)))
        return partial(jax.jit(total), *point)

    calls = {
        "mean_map": partial(k.mean_map, *pixels, bins=16),
        "mean_map, promises": partial(
            k.mean_map, steps, z.round(), *in_steps, sorted_y=np.sort(z.round()), **sorted_x
        ),
        "quantile_map": partial(k.quantile_map, *pixels, 0.3, curves=False),
        "quantile_map, promises": partial(
            k.quantile_map, steps, z, *in_steps, LEVELS, y_order=np.argsort(z), **sorted_x
        ),
        "time_series_map": partial(k.time_series_map, z, *in_steps, 0.4, curves=False),
        "time_series_map, original": partial(
            k.time_series_map, z, *in_steps, autocovariance=[2, 1], method="original", block=2
        ),
        "prepared_mean_map": lambda: k.prepared_mean_map(k.prepare_design(x, grid, widths), y),
        "prepared_time_series_map": lambda: k.prepared_time_series_map(
            k.prepare_series(120, *in_steps), z, season_size=4
        ),
        "select_bandwidth": partial(k.select_bandwidth, x, y, degree=2, kernel="tricube"),
        "select_penalty": partial(k.select_penalty, x, y, 0.3, rule="bic"),
        "select_spline_penalty": partial(k.select_spline_penalty, x, y, 0.3),
        "select_width": partial(k.select_width, steps, z, LEVELS, kind="constant"),
        "span_bandwidths": partial(k.span_bandwidths, x, grid, [0.2, 1.5]),
        "window_quantile": partial(k.window_quantile, x, y, grid, 0.2, 0.3, quantile_rule="linear"),
        "location_scale_quantile": partial(k.location_scale_quantile, x, y, grid, 0.1, LEVELS),
        "functional_depth": partial(k.functional_depth, y.reshape(8, -1)),
        "local_mean, gradient": gradient(lambda y, h: k.local_mean(x, y, grid, h).fit, y, widths),
        "local_quantile, gradient": gradient(
            lambda y, h, tau: k.local_quantile(x, y, grid, h, tau).fit, y, widths, 0.3
        ),
        "trend_filter, gradient": gradient(lambda y: k.trend_filter(x, y, 9.0, 0.3).fit, y),
        "quantile_spline, gradient": gradient(lambda y: k.quantile_spline(x, y, 0.01, 0.3).fit, y),
        "autocovariance, gradient": gradient(lambda y: k.autocovariance(y).values, z),
    }
    return {f"kernels.{name}": jax.enable_x64()(call) for name, call in calls.items()}


def studies() -> Calls:
    designs = {
        "arma": partial(simulate.arma, ar=0.9, ma=0.3, white=1),
        "fractional_gaussian": simulate.fractional_gaussian,
        **{
            name: getattr(simulate, name)
            for name in ("location_scale", "laplace", "discrete", "nonstationary", "racine_li")
        },
        "peaks": simulate.peaks,
    }
    return {
        f"monte_carlo of {name}": partial(js.monte_carlo, partial(design, quantiles=LEVELS), 3)
        for name, design in designs.items()
    }


def timings() -> Calls:
    """The work of `benchmarks.speed`, and the steps that may run in NumPy or in a kernel."""
    small, middle, long, even = scattered(512), scattered(10**4), scattered(10**6), True
    day, spline = scattered(86_400, even), scattered(500, even)
    line, at = scattered(10**4, even), np.linspace(0, 1, 401)
    with jax.enable_x64():
        x, widths = np.linspace(0, 1, 512), np.geomspace(0.005, 1, 21)
        design = k.prepare_design(x, at, widths)
        batch = jax.numpy.asarray(np.random.default_rng(0).standard_normal((256, 512)))
    colours = jax.jit(jax.vmap(lambda d, y: k.prepared_mean_map(d, y).state, (None, 0)))
    return {
        "mean map, n = 512": partial(js.sizer, *small),
        "mean map, n = 512, even x": partial(js.sizer, *scattered(512, even)),
        "mean map, n = 10,000": partial(js.sizer, *middle),
        "mean map, n = 1,000,000": partial(js.sizer, *long),
        "median map, n = 512": partial(js.quantile_sizer, *small, quantiles=0.5),
        "median map, n = 4,000": partial(js.quantile_sizer, *scattered(4000), quantiles=0.5),
        "median map, n = 86,400": partial(js.quantile_sizer, *day, quantiles=0.5),
        "time-series map, n = 10,000": partial(js.time_series_sizer, line[1]),
        "the same, published": partial(js.time_series_sizer, line[1], method="published"),
        "pilot maps, n = 500": partial(js.pilot_sizer, spline[1]),
        "256 prepared maps": jax.enable_x64()(lambda: np.asarray(colours(design, batch))),
        "ridge autocovariance, n = 500": partial(js.autocovariance, spline[1]),
        "401 exact fits, n = 512": partial(
            js.local_quantile, *small, 0.5, 0.05, at=at, solver="exact"
        ),
        "interpolated median, n = 86,400": partial(js.local_quantile, *day, 0.5, 0.05),
        "9 levels, window 601, a day": partial(
            js.window_quantile, day[1], None, np.linspace(0.1, 0.9, 9), 601
        ),
        "trend filter, order 2, n = 10,000": partial(js.trend_filter, *line, 0.3, 2, penalty=1000),
        "trend filter, order 3, a day": partial(js.trend_filter, *day, 0.05, penalty=1e8),
        "spline, n = 500": partial(js.quantile_spline, *spline, 0.3, 0.01),
    }


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield every array, number and text in a result, by its path."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif isinstance(value, tuple | list):
        value = value._asdict() if hasattr(value, "_fields") else dict(enumerate(value))
    if isinstance(value, dict):
        for key, part in value.items():
            yield from leaves(part, f"{name}.{key}")
    elif value is not None:  # a field that was empty may be filled later
        array = np.asarray(value)
        yield name, array.astype(str) if array.dtype.kind == "O" else array


def keep_one_threshold() -> None:
    """Have every map use the rule of the first release, where another is now the default."""
    for module in (js, k):
        for name in module.__all__:
            one = getattr(module, name)
            is_function = callable(one) and not inspect.isclass(one)
            if is_function and "allocation" in inspect.signature(one).parameters:
                setattr(module, name, partial(one, allocation="uniform"))


def write_results(path: str, *wanted: str) -> None:
    keep_one_threshold()
    arrays = {}
    for name, call in (maps() | curves() | kernels() | studies()).items():
        if wanted and not name.startswith(wanted):
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            arrays |= leaves(call(), f"{name}:")
        arrays[f"{name}:warnings"] = np.array([one.category.__name__ for one in caught], str)
        jax.clear_caches()
    np.savez(path, **arrays)


def serve_timings() -> None:
    """Time the call that each line of standard input names, so that two versions can take turns."""
    calls = timings()
    print(json.dumps(list(calls)), flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        calls[line.rstrip("\n")]()
        print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    write_results(*sys.argv[1:]) if sys.argv[1:] else serve_timings()
