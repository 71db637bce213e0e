"""Maps on a prepared design, against dense least squares and the ordinary kernels."""

import jax
import numpy as np
import pytest

from jaxsizer import kernels
from tests.reference.curves import least_squares, shape
from tests.tiers import slow

pytestmark = slow

GRID, WIDTHS = np.linspace(-0.5, 0.5, 15), np.array([0.004, 0.05, 0.3])
FIELDS = ("state", "statistic", "threshold", "effective_size", "standard_error")


def assert_same(found, expected):
    assert {0, 2} < set(np.ravel(expected.state))
    for name in FIELDS:
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), 1e-6, 1e-9)


@pytest.mark.parametrize("order", [1, 2])
def test_mean_maps_with_ties_weights_and_counts(x64, rng, order):
    x, weights = rng.integers(0, 90, 150) / 90 - 0.5, rng.random(150) * (rng.random(150) < 0.9)
    mean = 9 + 8 * np.sin(7 * x)
    batch = np.stack([1e4 + mean + rng.normal(size=150), rng.poisson(mean)])
    options = {"weights": weights, "derivative_order": order, "alpha": 0.1}
    maps, direct = (
        jax.vmap(kernels.prepared_mean_map, (None, 0))(
            kernels.prepare_design(x, GRID, WIDTHS, binned=binned, **options), batch
        )
        for binned in (None, False)
    )
    for i, y in enumerate(batch):
        found = jax.tree.map(lambda field, i=i: field[i], maps)
        assert_same(found, kernels.mean_map(x, y, GRID, WIDTHS, **options))
        dense = least_squares(x, y, weights * shape("gaussian", x, GRID[4], 0.05), GRID[4], order)
        assert direct.fit[i, 1, 4] == pytest.approx(dense[0])
        assert order == 2 or direct.derivative[i, 1, 4] == pytest.approx(dense[1])


@pytest.mark.parametrize("options", [{}, {"autocovariance": np.array([1.25, 0.5])}])
def test_time_series_maps_with_missing_steps(x64, rng, options):
    y = np.convolve(rng.normal(size=121), [1, 0.5], "valid") + np.linspace(-3, 3, 120)
    pixels, weights = (119 * (GRID + 0.5), 119 * WIDTHS), 1.0 * (rng.random(120) < 0.9)
    design = kernels.prepare_series(120, *pixels, weights=weights, binned=False)
    expected = kernels.time_series_map(y, *pixels, weights=weights, binned=False, **options).map
    assert_same(kernels.prepared_time_series_map(design, y, **options).map, expected)
    on_lattice = kernels.prepare_series(120, *pixels, weights=weights)
    found = kernels.prepared_time_series_map(on_lattice, y, **options).map
    np.testing.assert_allclose(found.statistic, expected.statistic, atol=0.02)


def test_rounding_gives_no_colour_in_float32():
    x = np.linspace(-0.5, 0.5, 200)
    design = kernels.prepare_design(x, GRID, [0.02])
    assert not kernels.prepared_mean_map(design, np.full(200, 0.1)).state.any()
    step = kernels.prepared_mean_map(design, 1000.1 * (x > 0)).state[0]
    assert not step[np.abs(GRID) > 0.2].any()


def test_mistakes_are_named():
    design = kernels.prepare_design(np.linspace(-0.5, 0.5, 200), GRID, [0.02])
    with pytest.raises(ValueError, match="design's shape"):
        kernels.prepared_mean_map(design, np.zeros((2, 200)))
    with pytest.raises(ValueError, match="prepare_series"):
        kernels.prepared_time_series_map(design, np.zeros(200))
    with pytest.raises(ValueError, match="fewer pixels"):
        kernels.prepare_design(np.arange(1e5), np.arange(1e4), WIDTHS)


def test_a_design_refuses_to_lower_the_precision_of_y(x64):
    x = np.linspace(0, 1, 30, dtype=np.float32)
    design = jax.eval_shape(kernels.prepare_design, x, x[::9], x[9:11])
    assert jax.eval_shape(kernels.prepared_mean_map, design, x).fit.dtype == np.float32
    with pytest.raises(ValueError, match="y is float64, and this design is float32"):
        jax.eval_shape(kernels.prepared_mean_map, design, np.float64(x))
