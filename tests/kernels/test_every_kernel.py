"""Every public kernel lowers for a GPU, and keeps its accuracy in float32."""

import inspect
import re

import jax
import numpy as np
import pytest

from jaxsizer import kernels as k

N = 96
X, STEPS = np.linspace(-0.5, 0.5, N), np.arange(N, dtype=float)
Y = np.sin(5 * X) + 0.5 * np.random.default_rng(2).standard_normal(N)
GRID, WIDTHS = np.linspace(-0.4, 0.4, 5), np.array([0.1, 0.3])
IN_STEPS = N * (GRID + 0.5), N * WIDTHS


def design(x):
    return k.prepare_design(x, GRID, WIDTHS)


def series(x):
    return k.prepare_series(N, IN_STEPS[0].astype(x.dtype), IN_STEPS[1])


def statistic(result):
    return result.statistic, True


def fit(result):
    return result.fit, getattr(result, "converged", True)


def best(choice):
    return choice.best / choice.candidates[-1], True


# Each gives numbers to compare, and whether the kernel vouches for them.
CALLS = {
    "autocovariance": lambda x, y: k.autocovariance(y)[:2],
    "functional_depth": lambda x, y: (k.functional_depth(y.reshape(8, -1)), True),
    "local_mean": lambda x, y: fit(k.local_mean(x, y, GRID, WIDTHS, degree=3)),
    "local_quantile": lambda x, y: fit(k.local_quantile(x, y, GRID, WIDTHS, 0.3)),
    "local_quantile, exact": lambda x, y: fit(
        k.local_quantile(x, y, GRID, 0.1, 0.3, solver="exact")
    ),
    "local_quantile, global": lambda x, y: fit(
        k.local_quantile(x, y, x, 0.1, 0.3, solver="global")
    ),
    "location_scale_quantile": lambda x, y: fit(
        k.location_scale_quantile(x, y, x, 0.1, 0.3, scale_bandwidth=0.2)
    ),
    "mean_map": lambda x, y: statistic(k.mean_map(x, y, GRID, WIDTHS, bins=16)),
    "prepare_design": lambda x, y: (design(x).threshold, True),
    "prepare_series": lambda x, y: (series(x).lags, True),
    "prepared_mean_map": lambda x, y: statistic(k.prepared_mean_map(design(x), y)),
    "prepared_time_series_map": lambda x, y: statistic(
        k.prepared_time_series_map(series(x), y, autocovariance=np.array([1, 0.3])).map
    ),
    "quantile_map": lambda x, y: statistic(k.quantile_map(x, y, GRID, WIDTHS, 0.3)),
    "quantile_spline": lambda x, y: fit(k.quantile_spline(x, y, 0.01, 0.3)),
    "select_bandwidth": lambda x, y: best(k.select_bandwidth(x, y)),
    "select_penalty": lambda x, y: best(k.select_penalty(x, y, 0.3, difference_order=2)),
    "select_spline_penalty": lambda x, y: best(k.select_spline_penalty(x, y, 0.3)),
    "select_width": lambda x, y: best(k.select_width(STEPS.astype(x.dtype), y, 0.3)),
    "span_bandwidths": lambda x, y: (k.span_bandwidths(x, GRID, 0.3), True),
    "time_series_map": lambda x, y: statistic(k.time_series_map(y, *IN_STEPS).map),
    "trend_filter": lambda x, y: fit(k.trend_filter(x, y, 30.0, 0.3)),
    "window_quantile": lambda x, y: fit(k.window_quantile(x, y, GRID, 0.2, 0.3, smooth=True)),
}


def test_every_kernel_is_listed():
    public = {n for n in k.__all__ if callable(f := getattr(k, n)) and not inspect.isclass(f)}
    assert {name.split(",")[0] for name in CALLS} == public


@pytest.mark.parametrize("name", CALLS)
def test_lowers_for_cuda_with_no_host_callback(x64, name):
    arguments = X.astype(np.float32), Y.astype(np.float32)
    text = jax.export.export(jax.jit(CALLS[name]), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo" in text
    assert [t for t in re.findall(r"custom_call @(\w+)", text) if not t.startswith("cu")] == []


@pytest.mark.parametrize("name", CALLS)
def test_float32_is_accurate(x64, name):
    call = jax.jit(CALLS[name])
    (double, _), (single, vouched) = (call(X.astype(t), Y.astype(t)) for t in ("f8", "f4"))
    assert single.dtype == np.float32
    assert np.all(vouched)
    np.testing.assert_allclose(single, double, atol=0.01 * np.abs(double).max())
