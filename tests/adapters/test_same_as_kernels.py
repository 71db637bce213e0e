"""A study can vmap whatever a user can run: kernels alone give each public function's answer."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import kernels as k
from tests.reference.series import warns
from tests.tiers import slow

pytestmark = slow

N = 128
_rng = np.random.default_rng(5)
X, STEPS = _rng.permutation(np.r_[0, np.sort(_rng.random(N - 2)), 1]), np.arange(N, dtype=float)
Y = 7 + 3 * np.sin(6 * X) + _rng.standard_normal((2, N))
SERIES = 2 * np.sin(STEPS / 9) + _rng.standard_normal((2, N))
LEVELS, CLOSE_LEVELS = np.array([0.8, 0.3]), np.array([0.52, 0.48, 0.5])
GRID, WIDTHS, AT = np.linspace(0, 1, 9), np.array([0.04, 0.2]), np.linspace(-0.02, 1.02, 301)
PIXELS = {"grid": GRID, "bandwidths": WIDTHS}
IN_STEPS = {name: (N - 1) * values for name, values in PIXELS.items()}
PILOTS, GAMMA = np.geomspace(1, N, 7), np.array([1.25, 0.5])


def of_map(found):
    statistic = jnp.nan_to_num(found.statistic)
    return found.state, statistic, found.threshold, found.fit, found.derivative


def local_quantiles(y):
    def at_level(level):
        widths = jnp.maximum(k.select_bandwidth(X, y, level).best, k.least_bandwidths(X, AT))
        return k.local_quantile(X, y, AT, widths[None], level).fit[0]

    fits = jax.lax.map(at_level, LEVELS)
    return jnp.where((AT[None] < 0) | (AT[None] > 1), k.rearrange(fits, LEVELS), fits)


def ordered_quantiles(y):
    fits = k.local_quantile(X, y, AT, 0.03, CLOSE_LEVELS)
    return k.rearrange((fits.fit[:, 0], fits.derivative[:, 0]), CLOSE_LEVELS, by=fits.fit[:, 0])


def thinned_mean(y):
    fit = k.local_mean(X, y, AT, 0.1, binned=False).fit[0]
    return k.interpolate(AT, fit, AT, where=k.thin_locations(AT, 0.1))


def trend(y):
    penalties = k.select_penalty(X, y, LEVELS).best
    fit = k.trend_filter(X, y, penalties, LEVELS, non_crossing=True).fit
    return k.rearrange(k.evaluate_trend(X, fit, AT), LEVELS)


def spline(y):
    fit = k.quantile_spline(X, y, k.select_spline_penalty(X, y, 0.3).best, 0.3)
    return tuple(k.evaluate_spline(X, fit.fit, fit.derivative, AT))


def banded(y):
    fit = k.window_quantile(STEPS, y, STEPS, 15, LEVELS).fit
    band = k.confidence_band(STEPS, y, fit, LEVELS, simultaneous=True, gap=None)
    return band.lower, band.upper


def public_band(y):
    curves = js.window_quantile(y, quantiles=LEVELS, width=15, band="simultaneous")
    return curves.lower, curves.upper


def windows(y):
    return k.window_quantile(STEPS, y, STEPS, k.select_width(STEPS, y, LEVELS).best, LEVELS).fit


def pilots(y):
    found = k.pilot_maps(y, **IN_STEPS, pilot_bandwidths=PILOTS)
    return of_map(found.maps), found.chosen, found.residual_indicator, found.autocovariances


def public_pilots(y):
    found = js.pilot_sizer(y, pilot_bandwidths=PILOTS, **IN_STEPS)
    maps = stacked([of_map(one) for one in found.maps])
    return maps, found.chosen, found.residual_indicator, found.autocovariances


def fit_and_slope(curves):
    return curves.fit, curves.derivative


def stacked(results):
    return jax.tree.map(lambda *arrays: np.stack(arrays), *results)


# The inputs, the public function, and the kernels. An iterative fit stops at a tolerance.
EXACT, ITERATED = 1e-9, 1e-5
CASES = {
    "sizer": (
        Y,
        lambda y: of_map(js.sizer(X, y, **PIXELS)),
        lambda y: of_map(k.sizer(X, y, noise="short-memory", **PIXELS)),
        EXACT,
    ),
    "sizer, its warning": (
        np.stack([SERIES[0], np.convolve(SERIES[1], np.ones(3), "same")]),
        warns,
        lambda y: k.dependence_check(STEPS, y).dependent,
        EXACT,
    ),
    "quantile_sizer": (
        Y,
        lambda y: of_map(js.quantile_sizer(X, y, quantiles=LEVELS, **PIXELS)),
        lambda y: of_map(k.quantile_sizer(X, y, quantiles=LEVELS, noise="short-memory", **PIXELS)),
        ITERATED,
    ),
    "time_series_sizer": (
        SERIES,
        lambda y: of_map(js.time_series_sizer(y, **IN_STEPS)),
        lambda y: of_map(k.time_series_sizer(y, **IN_STEPS).map),
        EXACT,
    ),
    "time_series_sizer, quantiles": (
        SERIES,
        lambda y: of_map(js.time_series_sizer(y, quantiles=0.5, autocovariance=GAMMA, **IN_STEPS)),
        lambda y: of_map(k.time_series_map(y, quantiles=0.5, autocovariance=GAMMA, **IN_STEPS).map),
        ITERATED,
    ),
    "compare_sizer": (
        Y,
        lambda y: of_map(js.compare_sizer(X, y, STEPS % 2, **PIXELS)),
        lambda y: of_map(k.compare_sizer(X, y, STEPS % 2, noise="short-memory", **PIXELS)),
        EXACT,
    ),
    "quantile_sizer, covariates": (
        Y,
        lambda y: of_map(
            js.quantile_sizer(X, y, quantiles=LEVELS, noise="white", covariates=SERIES[0], **PIXELS)
        ),
        lambda y: of_map(
            k.quantile_sizer(X, y, quantiles=LEVELS, noise="white", covariates=SERIES[0], **PIXELS)
        ),
        1e-3,
    ),
    "spread_sizer": (
        Y,
        lambda y: of_map(js.spread_sizer(X, y, clusters=STEPS % 32, **PIXELS)),
        lambda y: of_map(k.spread_sizer(X, y, clusters=np.arange(N) % 32, **PIXELS)),
        ITERATED,
    ),
    "density_sizer": (
        np.stack([X, X**2]),
        lambda x: of_map(js.density_sizer(x, (0, 1), **PIXELS)),
        lambda x: of_map(k.density_sizer(x, bounds=np.array([0, 1]), **PIXELS)),
        EXACT,
    ),
    "hazard_sizer": (
        Y > 6,
        lambda event: of_map(js.hazard_sizer(X, event, -0.5, **PIXELS)),
        lambda event: of_map(k.hazard_sizer(X, event, entry=-0.5, **PIXELS)),
        ITERATED,
    ),
    "pilot_sizer": (SERIES, public_pilots, pilots, EXACT),
    "autocovariance": (
        SERIES,
        lambda y: js.autocovariance(y).values,
        lambda y: k.autocovariance(y).values,
        EXACT,
    ),
    "autocovariance, residual": (
        SERIES,
        lambda y: js.autocovariance(y, "residual", bandwidth=5).values,
        lambda y: k.residual_autocovariance(y, 5).values,
        EXACT,
    ),
    "arma_autocovariance": (
        np.array([[0.5, 0.3], [1.2, -0.6]]),
        lambda ar: js.arma_autocovariance(ar, 0.4, n_lags=9),
        lambda ar: k.arma_autocovariance(ar, 0.4, n_lags=9),
        EXACT,
    ),
    "fgn_autocovariance": (
        np.array([0.2, 0.9]),
        lambda hurst: js.fgn_autocovariance(hurst, n_lags=9),
        lambda hurst: k.fgn_autocovariance(hurst, n_lags=9),
        EXACT,
    ),
    "local_mean": (
        Y,
        lambda y: js.local_mean(X, y).fit,
        lambda y: k.local_mean(X, y, X, k.select_bandwidth(X, y).best).fit[0],
        ITERATED,
    ),
    "local_mean, span": (
        Y,
        lambda y: js.local_mean(X, y, span=0.3).fit,
        lambda y: k.local_mean(X, y, X, k.span_bandwidths(X, X, 0.3)).fit[0],
        EXACT,
    ),
    "local_mean, interpolated": (
        Y,
        lambda y: js.local_mean(X, y, 0.1, AT, interpolate=True).fit,
        thinned_mean,
        EXACT,
    ),
    "local_quantile": (
        Y,
        lambda y: js.local_quantile(X, y, LEVELS, at=AT).fit,
        local_quantiles,
        ITERATED,
    ),
    "local_quantile, ordered": (
        Y,
        lambda y: fit_and_slope(
            js.local_quantile(X, y, CLOSE_LEVELS, 0.03, at=AT, non_crossing=True)
        ),
        ordered_quantiles,
        ITERATED,
    ),
    "window_quantile": (
        SERIES,
        lambda y: js.window_quantile(y, quantiles=LEVELS).fit,
        windows,
        EXACT,
    ),
    "window_quantile, band": (SERIES, public_band, banded, ITERATED),
    "trend_filter": (Y, lambda y: js.trend_filter(X, y, LEVELS, at=AT).fit, trend, ITERATED),
    "quantile_spline": (
        Y,
        lambda y: fit_and_slope(js.quantile_spline(X, y, 0.3, at=AT)),
        spline,
        ITERATED,
    ),
    "location_scale_quantile": (
        Y,
        lambda y: js.location_scale_quantile(X, y, LEVELS, 0.1, at=np.sort(X)).fit,
        lambda y: k.location_scale_quantile(X, y, np.sort(X), 0.1, LEVELS).fit,
        ITERATED,
    ),
    "functional_depth": (
        Y.reshape(2, -1, 8),
        lambda curves: js.functional_depth(curves).depth,
        lambda curves: k.functional_depth(curves, weights=np.tile([1, *[2] * 6, 1], (16, 1))),
        EXACT,
    ),
}


@pytest.mark.filterwarnings("ignore::jaxsizer.ExtrapolationWarning")
@pytest.mark.parametrize("name", CASES)
def test_kernels_under_jit_and_vmap_give_the_same_answer(x64, name):
    inputs, public, kernels, tolerance = CASES[name]
    expected = jax.tree.leaves(stacked([public(one) for one in inputs]))
    found = jax.tree.leaves(jax.jit(jax.vmap(kernels))(inputs))
    assert not all(np.array_equal(*pair) for pair in expected)  # the two inputs differ
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.shape == theirs.shape
        size = np.nanmax(np.abs(theirs))
        np.testing.assert_allclose(np.float64(ours), theirs, rtol=0, atol=tolerance * size)
