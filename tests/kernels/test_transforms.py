"""Kernels under vmap and export, in both precisions."""

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import kernels
from tests.tiers import slow

N, GRID, WIDTHS = 160, np.linspace(-0.4, 0.4, 11), np.array([0.1, 0.2, 0.3, 0.6])
X = np.random.default_rng(1).random(N) - 0.5
Y = np.sin(5 * X) + 0.5 * np.random.default_rng(2).standard_normal(N)
WIDE_GRID = np.linspace(-0.5, 0.5, 41)


@slow
@pytest.mark.parametrize("target", ["mean", "quantile"])
def test_vmap_padding_and_float32_give_the_public_functions_map(x64, rng, target):
    options = {"grid": GRID, "bandwidths": WIDTHS}
    options |= {"quantiles": np.array([0.3, 0.5])} if target == "quantile" else {}
    name = "quantile_sizer" if target == "quantile" else "sizer"
    expected = getattr(js, name)(X, Y, noise="white", **options)
    orders = [rng.permutation(N + 20) for _ in range(2)]
    x, y, weights = (
        np.array([np.r_[values, np.full(20, fill)][order] for order in orders], np.float32)
        for values, fill in [(X, -7), (Y, 1e6), (np.full(N, 3), 0)]
    )
    kernel = jax.vmap(lambda x, y, w: getattr(kernels, name)(x, y, weights=w, **options))
    batch = jax.jit(kernel)(x, y, weights)
    assert batch.statistic.dtype == batch.fit.dtype == batch.threshold.dtype == np.float32
    for name in ("state", "statistic", "fit", "threshold"):
        for one in getattr(batch, name):
            np.testing.assert_allclose(one, getattr(expected, name), atol=2e-3)


@slow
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
        (
            lambda: kernels.quantile_map(X, Y, GRID, WIDTHS, 0.5, hints=kernels.Hints(y_order=X)),
            "presorted",
        ),
    ],
)
def test_kernels_name_a_bad_shape_or_option(call, message):
    with pytest.raises(ValueError, match=message):
        call()
