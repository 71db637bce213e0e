"""The p-values of maps, and the intervals of their slopes."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxsizer as js
from jaxsizer import kernels
from tests.tiers import slow, slow_except

X = np.linspace(0, 1, 200)
NOISE = np.random.default_rng(4).standard_normal((30, 200))
Y = 2 * np.sin(6 * X) + NOISE[0]
PIXELS = {"n_grid": 11, "bandwidths": np.geomspace(0.005, 0.5, 4)}
OLD = Path(__file__).parents[2] / "stored" / "v1" / "sizer_map.npz"

MAPS = {
    "mean": lambda **more: js.sizer(X, Y, **PIXELS, **more),
    "float32": lambda **more: js.sizer(X, Y, dtype="float32", **PIXELS, **more),
    "quantiles": lambda **more: js.quantile_sizer(X, Y, **PIXELS, **more),
    "series": lambda **more: js.time_series_sizer(X, Y, **PIXELS, **more),
    "published": lambda **more: js.sizer(X, Y, method="published", **PIXELS, **more),
}


@pytest.mark.parametrize("name", slow_except(MAPS, "mean", "quantiles", "published"))
def test_a_map_is_coloured_exactly_where_its_p_values_say(name):
    first = MAPS[name]()
    for alpha in (0.05, 0.3):
        result = MAPS[name](alpha=alpha)
        np.testing.assert_array_equal(result.p_values <= alpha, np.abs(result.state) == 1)
        np.testing.assert_array_equal(np.isnan(result.p_values), result.state == 2)
        np.testing.assert_allclose(result.p_values, first.p_values, rtol=1e-4)
    assert {0, 2} < set(np.abs(first.state).ravel())
    np.testing.assert_array_equal(first.to_frame().p_value, first.p_values.ravel())


def test_the_maps_p_value_is_for_the_whole_map_whatever_the_scope():
    y = NOISE[1] + 0.5 * X
    whole, by_pixel = js.sizer(X, y, **PIXELS), js.sizer(X, y, simultaneous="pixel", **PIXELS)
    assert whole.p_value == np.nanmin(whole.p_values) == pytest.approx(by_pixel.p_value)
    assert np.nanmin(by_pixel.p_values) < whole.p_value / 2
    assert js.sizer(X, y, alpha=1.001 * whole.p_value, **PIXELS).features()
    assert not js.sizer(X, y, alpha=0.999 * whole.p_value, **PIXELS).features()
    assert np.isnan(js.sizer(X, y, n_grid=11, bandwidths=np.geomspace(1e-5, 1e-4, 4)).p_value)


def test_the_widest_slope_is_that_of_least_squares():
    y, settings = 3 * X + NOISE[0], {"n_grid": 11, "bandwidths": np.geomspace(0.1, 1e3, 4)}
    ours, theirs = js.sizer(X, y, **settings).slopes(1e3), stats.linregress(X, y)
    assert list(ours) == ["x", "slope", "lower", "upper", "bandwidth"]
    np.testing.assert_allclose(ours.slope, theirs.slope, rtol=1e-5)
    np.testing.assert_allclose(ours.upper - ours.slope, 1.97 * theirs.stderr, rtol=0.15)


@slow
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_long_quantile_map_has_the_asymptotic_error(rng, level):
    x, pixels = np.linspace(0, 1, 40_000), {"grid": [0.3, 0.5, 0.7], "bandwidths": [0.05, 0.1]}
    result = js.quantile_sizer(x, 50 * x + rng.normal(size=len(x)), quantiles=level, **pixels)
    gain = (4 * np.sqrt(np.pi) * len(x) * result.bandwidths[:, None] ** 3) ** -0.5
    ratio = result.standard_error / gain * stats.norm.pdf(stats.norm.ppf(level))
    assert ratio.mean() == pytest.approx(np.sqrt(level * (1 - level)), rel=0.15)


def test_a_flat_quantile_of_counts_is_not_known_exactly(rng):
    table = js.quantile_sizer(X, rng.poisson(3, 200), **PIXELS).slopes(1)
    assert (table.upper - table.lower).min() > 0.5


@slow
def test_slopes_are_the_kernels_intervals_and_widen_with_their_scope(x64):
    result = js.sizer(X, Y, noise="white", n_grid=41, bandwidths=np.geomspace(0.005, 1, 8))
    field, widths = kernels.mean_field(X, Y, result.grid, result.bandwidths), []
    for simultaneous, scope in [(False, "pixel"), (True, "row"), ("map", "map")]:
        table = result.slopes(result.bandwidths[3], simultaneous=simultaneous)
        found = kernels.slope_interval(field, kernels.calibrate(field, simultaneous=scope))
        np.testing.assert_allclose(
            table[["lower", "upper"]].T, [found.lower[3], found.upper[3]], atol=0.02
        )
        widths.append(table.upper - table.lower)
    assert (np.diff(widths, axis=0) > 0).all()
    np.testing.assert_array_equal(1 * (table.lower > 0) - (table.upper < 0), result.state[3])


@slow
def test_the_uniform_allocation_gives_a_stored_maps_thresholds():
    old = js.load(OLD)
    pixels = {"grid": old.grid, "bandwidths": old.bandwidths, "quantiles": old.quantiles}
    new = js.quantile_sizer(old.data.x, old.data.y, noise="white", allocation="uniform", **pixels)
    np.testing.assert_allclose(new.threshold, old.threshold, rtol=1e-9)
    # The file has the exact rank scores, and today's are smoother.
    clear = ~(np.abs(np.abs(old.statistic) - old.threshold) < 0.5)
    assert clear.mean() > 0.8
    np.testing.assert_array_equal(new.state[clear], old.state[clear])
