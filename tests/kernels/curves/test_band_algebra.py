"""The sweeps behind a band, against dense matrices."""

import jax
import numpy as np
import pytest

from jaxsizer.kernels._curves._bands import _tube_level
from jaxsizer.kernels._curves._scoring import SplineRows, at_points
from jaxsizer.kernels._curves._spikes import find_spikes
from tests.reference.curves import spline_roughness


def test_the_reference_spline_and_its_variance(x64, rng):
    x, y = np.linspace(0, 1, 30) ** 1.5, rng.normal(size=30)
    precision = rng.uniform(0.5, 2, 30) * (np.arange(30) % 7 > 0)
    covariance = np.linalg.inv(np.diag(precision) + 0.01 * spline_roughness(x))

    @jax.jit
    def sweeps(x, y, precision):
        rows = SplineRows.of(x, precision > 0, x)
        fit = at_points(rows.smoothed(rows.factored(precision, 0.01), precision, y))
        return fit, rows.posterior_variance(precision, 0.01)

    fit, variance = sweeps(x, y, precision)
    np.testing.assert_allclose(variance, np.diag(covariance), 1e-6)
    np.testing.assert_allclose(fit, covariance @ (precision * y), atol=1e-7)


def test_the_tube_formula_gives_the_level_of_a_simulated_spline(x64, rng):
    x = np.linspace(0, 1, 150)
    hat = np.linalg.inv(np.eye(150) + 1e-4 * spline_roughness(x))
    unit = hat / np.linalg.norm(hat, axis=1, keepdims=True)
    simulated = np.quantile(np.abs(unit @ rng.normal(size=(150, 20_000))).max(axis=0), 0.95)
    turn = 2 * np.sqrt(2 / 3) * (np.trace(hat) - 0.7)
    assert jax.jit(_tube_level)(turn, 0.05) == pytest.approx(simulated, abs=0.05)
    assert jax.jit(_tube_level)(0 * turn, 0.05) == pytest.approx(1.959964)


def test_spikes_are_told_from_jumps_bursts_and_sorted_ties(x64, rng):
    x, noise = np.arange(400.0), rng.normal(size=400)
    ties = x // 40, np.sort(noise.reshape(10, 40)).ravel()
    for places, y in [(x, noise + 99 * (x > 200)), (x, noise * np.where(x > 270, 30, 1)), ties]:
        assert not jax.jit(find_spikes)(places, y, x >= 0).found.any()
        spoilt = y - 999 * np.isin(x, [0, 50, 51, 52])
        found = jax.jit(find_spikes)(places, spoilt, x >= 0).found
        assert np.flatnonzero(found).tolist() == [0, 50, 51, 52]
