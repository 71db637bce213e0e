"""Field, calibration and colours, on their own and with parts of the user's."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

from jaxsizer import kernels as k
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("x64")
X = np.linspace(0, 1, 100)
Y = 2 * np.sin(7 * X) + np.random.default_rng(0).standard_normal(100)
GRID, WIDTHS = np.linspace(0, 1, 21), np.array([0.004, 0.05, 0.3])


@slow
def test_a_prepared_field_takes_any_calibration():
    field = k.prepared_mean_field(k.prepare_design(X, GRID, WIDTHS, derivative_order=2), Y)
    found = k.colour(field, k.calibrate(field, 0.2, simultaneous="row"))
    expected = k.mean_map(X, Y, GRID, WIDTHS, derivative_order=2, alpha=0.2, simultaneous="row")
    np.testing.assert_array_equal(found.state, expected.state)
    np.testing.assert_allclose(found.threshold, expected.threshold)


@pytest.mark.parametrize("shape", [(), (3,), (3, 1), (3, 21)])
def test_a_threshold_of_ones_own(rng, shape):
    field, threshold = k.mean_field(X, Y, GRID, WIDTHS), rng.uniform(1, 4, shape)
    found = k.colour(field, k.Calibration(threshold=threshold))
    z, by_pixel = np.asarray(field.statistic), threshold[:, None] if shape == (3,) else threshold
    expected = np.where(field.tested, np.sign(z) * (np.abs(z) > by_pixel), 2)
    assert set(expected.ravel()) == {-1, 0, 1, 2}
    np.testing.assert_array_equal(found.state, expected)


@slow
def test_a_field_of_ones_own_keeps_its_false_alarm_rate(rng):
    """A local mean of unit noise, whose Gaussian kernel has a roughness of ½."""
    x, grid, widths = np.linspace(0, 1, 400), np.linspace(0, 1, 101), np.geomspace(0.02, 0.2, 6)
    weights = np.exp(-0.5 * ((x - grid[:, None]) / widths[:, None, None]) ** 2)
    weights /= np.linalg.norm(weights, axis=-1, keepdims=True)
    noise = rng.standard_normal((4000, 400))

    def coloured(y):
        z = jax.numpy.matmul(weights, y)
        everywhere = np.ones(z.shape, bool)
        field = k.Field(
            grid=grid,
            bandwidths=widths,
            statistic=z,
            tested=everywhere,
            effective_size=400,
            roughness=0.5,
        )
        return k.colour(field, k.calibrate(field)).state.any()

    flags = jax.jit(jax.vmap(coloured))
    assert 0.03 < flags(noise).mean() < 0.06
    assert flags(noise + 0.25 * (x > 0.6)).mean() > 0.5


@slow
def test_the_blocks_rule_is_its_formula():
    field = k.mean_field(X, Y, GRID, WIDTHS[1:])
    sizes = np.exp(-0.5 * ((X - GRID[:, None]) / WIDTHS[1:, None, None]) ** 2).sum(axis=-1)
    expected = stats.norm.ppf((1 + 0.95 ** (sizes.mean(axis=1) / 100)) / 2)
    np.testing.assert_allclose(k.calibrate(field, rule="blocks").threshold, expected)


def test_mistakes_are_named():
    field = k.mean_field(X, Y, GRID, WIDTHS)
    batch = jax.tree.map(lambda array: np.stack([array] * 2), field)
    for call, message in [
        (lambda: k.calibrate(field, rule="bonferroni"), "'scale-space', 'hannig-marron'"),
        (lambda: k.calibrate(batch), "jax.vmap"),
        (lambda: k.calibrate(replace(field, block_counts=None), rule="blocks"), "block_counts"),
        (lambda: k.colour(field, 3.0), r"Calibration\(threshold"),
        (lambda: k.colour(field, k.Calibration(threshold=GRID)), "each row or pixel"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
