"""Kernels under grad, vmap and export, in both precisions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsizer import kernels

GRID, WIDTHS = np.linspace(-0.4, 0.4, 5), np.array([0.1, 0.3])
X = np.random.default_rng(1).random(80) - 0.5
Y = np.sin(5 * X) + 0.5 * np.random.default_rng(2).standard_normal(80)
WIDE_GRID = np.linspace(-0.5, 0.5, 41)


def mean_map(**options):
    def function(y, h, tau):
        result = kernels.mean_map(X, y, GRID, h, **options)
        return jnp.stack([result.fit, result.derivative, result.statistic])

    return function


def quantile_fit(grid, **options):
    return lambda y, h, tau: jnp.stack(kernels.local_quantile(X, y, grid, h, tau, **options)[:2])


FUNCTIONS = {
    "calibrated": mean_map(),
    "binned curvature": mean_map(bins=16, derivative_order=2),
    "published": mean_map(method="published"),
    "quantile": quantile_fit(GRID),
    "interpolated quantile": quantile_fit(WIDE_GRID, interpolate=True),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_gradients_match_finite_differences(x64, rng, name):
    function, point = FUNCTIONS[name], (Y, WIDTHS, np.float64(0.3))
    probe = rng.standard_normal(function(*point).shape)

    @jax.jit
    def derivatives(direction):
        gradient = jax.grad(lambda *at: jnp.sum(probe * function(*at)), argnums=(0, 1, 2))(*point)
        return jax.jvp(function, point, direction)[1], gradient

    for moved in range(3 if "quantile" in name else 2):
        direction = tuple(rng.normal(size=np.shape(p)) * (i == moved) for i, p in enumerate(point))
        up, down = (
            [p + s * d for p, d in zip(point, direction, strict=True)] for s in (1e-6, -1e-6)
        )
        expected = (function(*up) - function(*down)) / 2e-6
        forward, reverse = derivatives(direction)
        assert np.abs(expected).max() > 0.1
        np.testing.assert_allclose(forward, expected, rtol=1e-3, atol=1e-4 * np.abs(expected).max())
        np.testing.assert_allclose(
            np.vdot(reverse[moved], direction[moved]), np.vdot(probe, forward)
        )


def test_gradients_stay_finite_beside_empty_windows_and_constant_data():
    x = jnp.concatenate([jnp.linspace(-1, -0.8, 30), jnp.linspace(0.8, 1, 30)])
    grid = jnp.array([-0.9, -0.7, -0.5, 0.0, 0.9])

    def total(y, h):
        result = kernels.mean_map(x, y, grid, h)
        fit = kernels.local_quantile(x, y, grid, h, 0.5).fit
        return jnp.sum(result.statistic) + jnp.nansum(result.fit) + jnp.nansum(fit)

    gradient = jax.jit(jax.grad(total, argnums=(0, 1)))
    for y in (jnp.cos(97 * x), jnp.ones(60)):
        assert all(np.isfinite(part).all() for part in gradient(y, jnp.array([1e-4, 0.04])))


@pytest.mark.parametrize("quantiles", [(), (np.array([0.3, 0.5]),)])
def test_vmap_padding_and_float32_change_nothing(x64, rng, quantiles):
    kernel = kernels.quantile_map if quantiles else kernels.mean_map
    expected = kernel(X, Y, GRID, WIDTHS, *quantiles)
    orders = [rng.permutation(100) for _ in range(2)]
    x, y, weights = (
        np.array([np.r_[values, np.full(20, fill)][order] for order in orders], np.float32)
        for values, fill in [(X, -7), (Y, 1e6), (np.full(80, 3), 0)]
    )
    batch = jax.vmap(lambda x, y, w: kernel(x, y, GRID, WIDTHS, *quantiles, weights=w))(
        x, y, weights
    )
    assert batch.statistic.dtype == batch.fit.dtype == batch.threshold.dtype == np.float32
    for name in ("state", "statistic", "fit", "threshold"):
        for one in getattr(batch, name):
            np.testing.assert_allclose(one, getattr(expected, name), atol=2e-3)


@pytest.mark.parametrize("method", ["calibrated", "published"])
def test_maps_lower_for_a_gpu_without_host_callbacks(method):
    def both(x, y):
        options = {"method": method, "bins": 16}
        return (
            tuple(kernels.mean_map(x, y, GRID, WIDTHS, **options)),
            tuple(kernels.quantile_map(x, y, WIDE_GRID, WIDTHS, 0.5, **options)),
        )

    exported = jax.export.export(jax.jit(both), platforms=["cuda"])(X, Y)
    assert "stablehlo.while" in exported.mlir_module()
    assert "custom_call" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernels.mean_map(X, Y[1:], GRID, WIDTHS), "same length"),
        (lambda: kernels.mean_map(X, Y, GRID[None], WIDTHS), "grid must"),
        (lambda: kernels.mean_map(X, Y, GRID, WIDTHS, method="x"), "'calibrated', 'published'"),
        (lambda: kernels.mean_map(X, Y, GRID, WIDTHS, bins=2), "bins must"),
        (lambda: kernels.local_mean(X, Y, GRID, WIDTHS, derivative_order=2), "derivative_order"),
        (lambda: kernels.quantile_map(X, Y, GRID, WIDTHS, 0.5, y_order=X), "presorted"),
    ],
)
def test_kernels_name_a_bad_shape_or_option(call, message):
    with pytest.raises(ValueError, match=message):
        call()
