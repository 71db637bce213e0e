"""The exact solver against HiGHS and against quantreg."""

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import kernels
from tests.reference import curves as ref
from tests.tiers import slow

pytestmark = slow

N = 40


def hard_data(rng, kind):
    x = rng.integers(8, size=N) / 8 if kind in ("repeated x", "lattice") else rng.random(N)
    if kind == "collinear":
        x = np.arange(N) / N
        return x, np.where(rng.random(N) < 0.7, 2 * x, rng.integers(3, size=N) - x)
    if kind in ("integers", "lattice"):
        return x, rng.integers(4, size=N).astype(float)
    return x, np.sin(5 * x) + rng.standard_t(2, N)


@pytest.mark.parametrize(("degree", "kernel"), [(1, "gaussian"), (0, "uniform"), (1, "uniform")])
def test_loss_is_the_linear_programs(x64, rng, degree, kernel):
    kinds = ["continuous", "integers", "collinear", "repeated x", "lattice"] * 40
    xs, ys = np.moveaxis(np.array([hard_data(rng, kind) for kind in kinds]), 1, 0)
    widths, levels = rng.uniform(0.2, 0.6, len(xs)), rng.choice([0.05, 0.25, 0.5, 0.9], len(xs))
    weights, grid = rng.choice([1.0, 1.0, 2.0], xs.shape), np.linspace(0.1, 0.8, 5)

    def fit(x, y, w, h, tau):
        options = {"degree": degree, "kernel": kernel, "solver": "exact"}
        return kernels.local_quantile(x, y, grid, h, tau, weights=w, **options)

    fits = jax.device_get(jax.vmap(fit)(xs, ys, weights, widths, levels))
    assert fits.converged.all()
    problems, ours = [], []
    for i, j in np.ndindex(len(xs), len(grid)):
        d, w = xs[i] - grid[j], weights[i] * ref.shape(kernel, xs[i], grid[j], widths[i])
        problems.append((d, ys[i], w, levels[i], range(degree + 1)))
        line = fits.fit[i, 0, j] + fits.derivative[i, 0, j] * d
        ours.append(w @ ref.check_loss(ys[i] - line, levels[i]))
    np.testing.assert_allclose(ours, ref.least_losses(problems), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("degree", "kernel"), [(2, "tricube"), (3, "epanechnikov")])
def test_higher_degrees_leave_nothing_to_gain(x64, rng, degree, kernel):
    """With the value and slope held at ours, the best polynomial is the best of all."""
    kinds = ["continuous", "integers", "collinear", "repeated x", "lattice"] * 40
    xs, ys = np.moveaxis(np.array([hard_data(rng, kind) for kind in kinds]), 1, 0)
    levels = rng.choice([0.1, 0.5, 0.75], len(xs))

    def fit(x, y, tau):
        options = {"degree": degree, "kernel": kernel, "solver": "exact"}
        return kernels.local_quantile(x, y, 0.45, 0.3, tau, **options)

    fits = jax.device_get(jax.vmap(fit)(xs, ys, levels))
    assert fits.converged.all()
    free, held = [], []
    for x, y, tau, value, slope in zip(xs, ys, levels, *fits[:2], strict=True):
        d, w = x - 0.45, ref.shape(kernel, x, 0.45, 0.3)
        free.append((d, y, w, tau, range(degree + 1)))
        held.append((d, y - value[0, 0] - slope[0, 0] * d, w, tau, range(2, degree + 1)))
    np.testing.assert_allclose(ref.least_losses(held), ref.least_losses(free), 1e-9, 1e-12)


def test_matches_lprq_on_the_ethanol_data(shared_table):
    ethanol, table = shared_table("data/ethanol.csv"), shared_table("reference/ethanol_lprq.csv")
    for (level, h), rows in table.groupby(["quantile", "bandwidth"]):
        curve = js.local_quantile("E", "NOx", level, h, at=rows.x, solver="exact", data=ethanol)
        np.testing.assert_allclose(curve.fit, rows.fit, atol=1e-8)
        np.testing.assert_allclose(curve.derivative, rows.slope, atol=1e-7)


def test_tied_y():
    x = np.arange(30.0)
    curves = js.local_quantile(x, x % 3 == 0, [0.5, 0.9], 5, at=15, solver="exact")
    np.testing.assert_allclose(curves.fit, [[0], [1]], atol=1e-12)
    np.testing.assert_allclose(curves.derivative, 0, atol=1e-12)


def test_crossing_levels_are_ordered_and_keep_their_labels():
    x, y = np.linspace(0, 1, 40), np.random.default_rng(3).standard_normal(40)
    options = {"quantiles": [0.6, 0.5], "bandwidth": 0.1, "at": 0, "solver": "exact"}
    plain = js.local_quantile(x, y, **options)
    np.testing.assert_allclose(plain.fit[:, 0], [0.8459, 1.2888], atol=1e-4)
    ordered = js.local_quantile(x, y, non_crossing=True, **options)
    np.testing.assert_array_equal(ordered.fit, plain.fit[::-1])
    np.testing.assert_array_equal(ordered.derivative, plain.derivative[::-1])


def test_levels_0_and_1_are_the_envelopes(rng):
    x, y = np.arange(60.0), rng.standard_normal(60)
    options = {"quantiles": [0, 1], "bandwidth": 3, "solver": "exact", "kernel": "uniform"}
    low, high = js.local_quantile(x, y, degree=0, **options).fit
    near = np.abs(x[:, None] - x) <= 3 * np.sqrt(3)
    np.testing.assert_allclose(low, np.where(near, y, np.inf).min(axis=1))
    np.testing.assert_allclose(high, np.where(near, y, -np.inf).max(axis=1))
    lines = js.local_quantile(x, y, **options)
    residuals = y - lines.fit[..., None] - lines.derivative[..., None] * (x - x[:, None])
    np.testing.assert_allclose(np.where(near, residuals[0], np.inf).min(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(np.where(near, residuals[1], -np.inf).max(axis=1), 0, atol=1e-9)


def test_a_capped_descent_says_so(rng):
    x, y = np.arange(60.0), rng.standard_normal(60)
    with pytest.warns(js.ConvergenceWarning, match="max_iterations"):
        curve = js.local_quantile(x, y, 0.5, 9, at=30, solver="exact", max_iterations=1)
    assert not curve.converged.any()
    assert "did not converge" in repr(curve)
