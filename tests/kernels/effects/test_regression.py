"""Covariates beside a curve in x, against dense least squares and a linear program."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

from jaxsizer import kernels
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._effects._regression import Regression
from jaxsizer.kernels._effects._trend import Trend
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("x64")


def test_coefficients_and_their_sandwich_match_dense_formulas(rng):
    n, clusters = 97, np.arange(97) % 32
    x, weights = np.sort(rng.random(n)), rng.uniform(0.5, 1, n)
    z = x + rng.normal(size=32)[clusters]
    y = np.sin(6 * x) + 2 * z + 3 * rng.normal(size=32)[clusters] + rng.normal(size=n)

    @jax.jit
    def fit(sample, z, clusters):
        found = Regression.of(sample, Trend.of(sample, 4), z[None], np.zeros(1, np.int32))
        return found.by_clusters(clusters)

    found = fit(Sample(x, y, weights), z, clusters)
    trend = np.column_stack([np.vander(x, 4), np.abs(x[:, None] - x[[24, 48, 72]])])
    root = np.sqrt(weights)[:, None]
    rest, values = (np.c_[z, y] - trend @ np.linalg.lstsq(root * trend, root * np.c_[z, y])[0]).T
    beta = (weights * rest) @ values / ((weights * rest) @ rest)
    assert found.coefficients[0] == pytest.approx(beta, rel=1e-6)
    sums, sizes = np.bincount(clusters, weights * rest), np.bincount(clusters, weights)
    leverages = sums**2 / sizes / (weights @ rest**2) + sizes / sizes.sum()
    scores = np.bincount(clusters, weights * rest * (values - beta * rest)) / (1 - leverages)
    assert found.covariance[0, 0] == pytest.approx(scores @ scores / (weights @ rest**2) ** 2, 1e-5)


@slow
def test_each_level_gets_the_effect_of_quantile_regression(rng):
    n, levels = 1500, np.array([0.1, 0.5, 0.9])
    x = rng.random(n)
    z = x + rng.random(n)
    y = 2 * x + z + (0.2 + z) * rng.exponential(size=n)
    found = kernels.fit_effects(x, y, covariates=z, quantiles=levels, noise="white")
    design = np.column_stack([np.vander(x, 4), z])
    for tau, effect, error in zip(levels, found.coefficients, found.standard_errors, strict=True):
        dual = optimize.linprog(-y, A_eq=design.T, b_eq=(1 - tau) * design.sum(0), bounds=(0, 1))
        assert abs(effect[0] + dual.eqlin.marginals[-1]) < error[0]
        assert abs(effect[0] - 1 - stats.expon.ppf(tau)) < 3 * error[0] < 1.5 * tau**0.5


@slow
@pytest.mark.parametrize("noise", ["white", "auto"])
def test_a_sharp_curve_does_not_leak_into_a_covariate_that_follows_it(rng, noise):
    x = np.linspace(0, 1, 600)
    bump = np.exp(-(((x - 0.4) / 0.04) ** 2))
    z, y = 3 * bump + rng.normal(size=600), 30 * bump + rng.normal(size=600)
    found = kernels.fit_effects(x, y, covariates=z, noise=noise)
    assert np.linalg.lstsq(np.c_[np.vander(x, 4), z], y)[0][-1] > 2  # beside a cubic, it would
    assert abs(found.coefficients[0]) < 3 * found.standard_errors[0] < 0.25


@slow
def test_a_long_series_uses_the_rows_within_its_cells(rng):
    n = 20_000
    x = np.linspace(0, 1, n)
    z = 2 * x + rng.normal(size=n)
    found = kernels.fit_effects(x, z + rng.normal(size=n), covariates=z)
    assert found.standard_errors[0] * n**0.5 == pytest.approx(1, abs=0.3)
    assert abs(found.coefficients[0] - 1) < 3 * found.standard_errors[0]
