"""Seasons and covariates, against least squares and their own standard errors."""

import jax
import numpy as np
import pytest

from jaxsizer import kernels
from tests.reference.sampled_series import Layout, draw
from tests.tiers import slow


def test_a_season_matches_least_squares_in_any_order(x64, rng):
    """Three periods are too few for a season to grow, and allow a cubic beside it."""
    t = rng.permutation(np.flatnonzero(rng.random(72) > 0.1)) / 1.0
    y, weights = rng.normal(size=len(t)) + t % 24 / 4 + t / 30, rng.uniform(0.5, 1, len(t))
    angles = 2 * np.pi * np.outer(t / 24, [1, 2, 3])
    waves = np.column_stack([np.cos(angles), np.sin(angles)])
    design = np.column_stack([waves, np.vander(t / 72, 4)]) * weights[:, None] ** 0.5
    season = waves @ np.linalg.lstsq(design, y * weights**0.5)[0][:6]
    effects = kernels.fit_effects(t, y, seasons=t / 24, steps=7, weights=weights)
    expected = y - season + np.average(season, weights=weights)
    assert np.asarray(effects.adjusted) == pytest.approx(expected, abs=1e-7)


@slow
def test_the_error_of_a_covariate_is_what_it_says(x64, rng):
    """The covariate trends, and both it and the noise are dependent. The true coefficient is 1."""
    drawn = [draw(rng, "AR(0.9)", 96, Layout(covariate=3)) for _ in range(60)]
    fit = jax.jit(lambda y, z: kernels.fit_effects(np.arange(96.0), y, covariates=z))
    fits = [fit(one.y, one.covariate) for one in drawn]
    misses = np.array([one.coefficients[0] - 1 for one in fits])
    errors = np.array([one.standard_errors[0] for one in fits])
    assert 0.75 < np.sqrt(np.mean((misses / errors) ** 2)) < 1.25
    ordinary = [np.polyfit(one.covariate, one.y, 1)[0] - 1 for one in drawn]
    assert np.std(misses) < 0.5 * np.std(ordinary)
    centred = drawn[0].covariate - drawn[0].covariate.mean()
    assert np.abs(fits[0].errors.shapes[:, 0]) == pytest.approx(np.abs(errors[0] * centred))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="covariates must have a row for each y"):
        kernels.fit_effects(np.arange(9.0), np.zeros(9), covariates=np.zeros((2, 9)))
    with pytest.raises(ValueError, match="times need the calibrated method"):
        kernels.time_series_field(np.zeros(9), 1, 1, times=np.arange(9), method="published")
    with pytest.raises(ValueError, match="times must have the shape of y"):
        kernels.time_series_field(np.zeros(9), 1, 1, times=np.arange(8))


@slow
@pytest.mark.parametrize("noise", ["white", "auto"])
def test_effects_call_no_lapack(noise, rng):
    """It can hang under vmap, and a gradient that calls it can fail to compile on one core."""
    t, y, z = np.arange(60.0), rng.normal(size=60), rng.normal(size=(60, 2))
    lowered = kernels.fit_effects.lower(
        t, y, seasons=t / 12, covariates=z, quantiles=0.3, noise=noise, cells=32
    )
    assert "lapack" not in lowered.as_text()
