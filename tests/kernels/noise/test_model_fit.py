"""The noise fit and the variances that it gives, against whole covariance matrices."""

import jax
import numpy as np
import pytest
from scipy import linalg

import jaxsizer as js
from jaxsizer import kernels
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._noise import _families
from jaxsizer.kernels._noise._lattice import Lattice
from jaxsizer.kernels._noise._search import fit_noise
from tests.reference.curves import shape
from tests.tiers import slow


def dense_covariance(models, model, times, white):
    rates, loads = (np.asarray(one)[:, model] for one in (models.rates, models.loads))
    lags = np.abs(times[:, None] - times[None])
    terms, angle = np.exp(-rates * lags[..., None]), float(models.frequency[model]) * lags
    turning = terms[..., :2] @ loads[:2] * np.cos(angle)
    turning += terms[..., 0] * (loads[0] - loads[1]) * np.sin(angle)
    return turning + terms[..., 2:] @ loads[2:] + np.diag(float(models.white[model]) * white)


@pytest.fixture
def rows(rng):
    """The times are uneven and repeat, and the weights differ."""
    times = np.sort(rng.choice(rng.choice(np.r_[1:200] + 0.2 * rng.random(199), 90), 150))
    return times, rng.normal(size=150) + np.sin(times / 40), rng.uniform(0.3, 1, 150)


@jax.jit
def fit_and_derivative(times, y, weights, direction):
    def fit(y):
        return fit_noise(Lattice.of_times(Sample(times, y, weights), 512), y)

    found, moved = jax.jvp(fit, [y], [direction])
    return found, moved.log_likelihoods[:3]


def test_the_searchs_derivative_matches_central_differences(x64, rng, rows):
    (times, y, weights), direction = rows, rng.normal(size=150)
    (up, _), (down, _), (_, slope) = (
        jax.device_get(fit_and_derivative(times, y + step * direction, weights, direction))
        for step in (1e-5, -1e-5, 0)
    )
    expected = (up.log_likelihoods[:3] - down.log_likelihoods[:3]) / 2e-5
    assert np.abs(expected).max() > 1
    np.testing.assert_allclose(slope, expected, rtol=0, atol=2e-3 * np.abs(expected).max())


def test_every_likelihood_matches_the_dense_formula(x64, rows):
    times, y, weights = rows
    fit, _ = jax.device_get(fit_and_derivative(*rows, y))
    assert fit.components.found == 0
    t, cell = np.unique(times, return_inverse=True)
    totals = np.bincount(cell, weights)
    means, white = (
        np.bincount(cell, weights * y) / totals,
        np.bincount(cell, weights**2) / totals**2,
    )
    for degree in (1, 3):
        design, expected, variances = np.vander(t / 200, degree + 1), [], []
        for model in range(len(fit.models.white)):
            gamma = dense_covariance(fit.models, model, t / np.diff(t).mean(), white / white.mean())
            lower = np.linalg.cholesky(gamma)
            table = linalg.solve_triangular(lower, np.column_stack([design, means]), lower=True)
            logs, freedom = np.log(np.abs(np.diag(np.linalg.qr(table, "r")))), len(t) - degree - 1
            expected.append(-np.log(np.diag(lower)).sum() - logs[:-1].sum() - freedom * logs[-1])
            variances.append(np.exp(2 * logs[-1]) / freedom)
        found = np.asarray(fit.log_likelihoods[degree - 1])
        assert found - found[0] == pytest.approx(np.subtract(expected, expected[0]), abs=1e-4)
        assert np.asarray(fit.variances[degree - 1]) == pytest.approx(variances, rel=1e-6)


@pytest.mark.parametrize("hurst", [0.6, 0.75, 0.9])
def test_four_exponentials_stand_in_for_long_memory(x64, hurst):
    low, high = _families._HURSTS
    scales = _families.Scales(np.float64(499), np.float64(1))
    model = _families._long_memory(np.array([(hurst - low) / (high - low)]), np.zeros(1), scales)
    ours = linalg.toeplitz(np.asarray(model.covariance(np.arange(500.0)))[:, 0])
    exact, offsets = (
        linalg.toeplitz(js.fgn_autocovariance(hurst, n_lags=500)),
        np.arange(500) - 249.5,
    )
    for bandwidth in (2.5, 10, 50, 500):
        u = offsets * np.exp(-0.5 * (offsets / bandwidth) ** 2)
        assert u @ ours @ u == pytest.approx(u @ exact @ u, rel=0.2)


@slow
@pytest.mark.parametrize("order", [1, 2])
def test_white_noise_at_uneven_times_gives_the_least_squares_error(x64, rng, order):
    """Each time is a cell of its own. A smooth y has no burst to raise the error."""
    times = np.sort(np.r_[0, 511, rng.choice(np.arange(1, 511), 118, replace=False)]) / 1.0
    y, at, bandwidth = np.sin(times / 90) * 1e-3 + (-1) ** np.arange(120), 200.0, 400.0
    field = kernels.time_series_field(
        y, [at], [bandwidth], times=times, sensitivity=True, derivative_order=order, binned=False
    )
    # An alternating series is a sinusoid only at even times.
    assert np.isnan([field.findings.periods, field.findings.jumps]).all()
    design, kernel = np.vander(times - at, order + 1), shape("gaussian", times, at, bandwidth)
    row = order * np.linalg.solve(design.T * kernel @ design, design.T * kernel)[0]
    variance = np.linalg.lstsq(design, y)[1][0] / (120 - order - 1)
    assert field.derivative[0, 0] == pytest.approx(row @ y)
    # `under("white")` would give the test of `mean_field`, which fits no model.
    error = field.families["standard_error"][kernels.NOISE_OPTIONS.index("white")]
    assert error[0, 0] == pytest.approx(np.sqrt(variance * row @ row))


@slow
def test_the_curvature_under_known_noise_matches_the_dense_formula(x64, rng):
    weights, gamma = 1.0 * (rng.random(120) > 0.2), js.arma_autocovariance(0.8, -0.3, n_lags=120)
    t, grid, widths = np.flatnonzero(weights), np.array([0.0, 41.5, 119]), np.array([9.0, 60])
    field = kernels.time_series_field(
        np.zeros(120),
        grid,
        widths,
        weights=weights,
        autocovariance=gamma,
        derivative_order=2,
        binned=False,
    )
    for (i, j), error in np.ndenumerate(field.standard_error):
        design, kernel = np.vander(t - grid[j], 3), shape("gaussian", t, grid[j], widths[i])
        row = 2 * np.linalg.solve(design.T * kernel @ design, design.T * kernel)[0]
        assert error**2 == pytest.approx(row @ linalg.toeplitz(gamma)[np.ix_(t, t)] @ row)


@slow
def test_each_family_is_the_field_that_its_name_gives(x64, rng):
    y, pixels = np.linspace(0, 2, 80) + rng.normal(size=80), ([10.0, 40], [8.0, 40])
    kept = kernels.time_series_field(y, *pixels, sensitivity=True)
    alone = kernels.time_series_field(y, *pixels, noise="long-memory")
    np.testing.assert_allclose(kept.under("long-memory").statistic, alone.statistic)
    with pytest.raises(ValueError, match="sensitivity=True"):
        alone.under("ar1")


@slow
def test_padding_changes_neither_the_period_that_is_found_nor_the_roughness(x64, rng):
    y = (
        2 * np.sin(np.arange(150) / 3.3)
        + np.convolve(rng.normal(size=169), np.ones(20), "valid") / 5
    )
    y += rng.normal(size=150)
    bare, padded = (
        kernels.time_series_field(
            np.pad(y, (0, more)), [70.0], [4.0, 150.0], weights=np.pad(np.ones(150), (0, more))
        )
        for more in (0, 234)
    )
    assert bare.findings.periods[0] == pytest.approx(2 * np.pi * 3.3, rel=0.03)
    for name in ("roughness", "statistic"):
        np.testing.assert_allclose(getattr(padded, name), getattr(bare, name), rtol=1e-8)
    np.testing.assert_allclose(padded.findings.periods, bare.findings.periods, rtol=1e-12)
