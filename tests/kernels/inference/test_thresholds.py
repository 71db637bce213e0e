"""The calibrated thresholds against their closed forms and a simulated Gaussian field."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import optimize, stats

from jaxsizer.kernels._inference import _thresholds
from jaxsizer.kernels._inference._thresholds import (
    IndependentTests,
    hannig_marron_counts,
)
from tests.reference import maps as reference
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("x64")
GRID, WIDTHS = np.linspace(0, 1, 401), np.geomspace(0.005, 1, 21)
ALL = np.ones((21, 401), bool)


scale_space_threshold = jax.jit(_thresholds.scale_space_threshold, static_argnums=4)


@partial(jax.jit, static_argnums=(3, 4))
def hannig_marron_threshold(grid, widths, alpha, scope, roughness):
    return IndependentTests(hannig_marron_counts(grid, widths, roughness), 2).threshold(
        alpha, scope
    )


def solve(area, edge, alpha=0.05):
    def excess(c):
        height = (area * c / (2 * np.pi) ** 1.5 + edge / (2 * np.pi)) * np.exp(-(c**2) / 2)
        return 2 * (height + stats.norm.sf(c)) - alpha

    return optimize.brentq(excess, 1, 10)


@pytest.mark.parametrize("roughness", [1.5, 2.5])
def test_map_and_row_thresholds_solve_the_euler_characteristic(roughness):
    speed = np.sqrt(roughness)
    area, edge = roughness * (200 - 1), speed * ((200 + 1) / 2 + np.log(200))
    whole = scale_space_threshold(ALL, GRID, WIDTHS, 0.05, "map", roughness)
    np.testing.assert_allclose(whole, solve(area, edge), atol=3e-3)
    rows = scale_space_threshold(ALL, GRID, WIDTHS, 0.05, "row", roughness)
    expected = np.minimum([solve(0, speed / h) for h in WIDTHS], stats.norm.isf(0.025 / 401))
    np.testing.assert_allclose(rows, expected, atol=1e-6)


def test_coarse_grids_fall_back_to_bonferroni_and_one_pixel_to_the_normal_quantile():
    coarse = scale_space_threshold(ALL[:2, :3], GRID[::200], WIDTHS[:2], 0.05, "map", 1.5)
    np.testing.assert_allclose(coarse, stats.norm.isf(0.025 / 6))
    for threshold in (
        scale_space_threshold(ALL[:1, :1], GRID[:1], WIDTHS[:1], 0.1, "map", 1.5),
        scale_space_threshold(ALL, GRID, WIDTHS, 0.1, "pixel", 1.5),
        hannig_marron_threshold(GRID, WIDTHS, 0.1, "pixel", 1.5),
    ):
        np.testing.assert_allclose(threshold, stats.norm.isf(0.05))


def test_published_map_threshold_counts_the_tests_of_every_row():
    theta = 2 * stats.norm.cdf(np.sqrt(3 * np.log(401)) / 800 / WIDTHS) - 1
    expected = stats.norm.ppf(0.975 ** (1 / np.maximum(401 * theta, 1).sum()))
    np.testing.assert_allclose(hannig_marron_threshold(GRID, WIDTHS, 0.05, "map", 1.5), expected)


@slow
def test_untested_pixels_lower_the_threshold_whatever_the_order_of_the_rows(rng):
    tested, order = ALL & (WIDTHS > 0.05)[:, None], rng.permutation(21)
    part = scale_space_threshold(tested[order], GRID, WIDTHS[order], 0.05, "map", 1.5)
    alone = scale_space_threshold(ALL[9:], GRID, WIDTHS[9:], 0.05, "map", 1.5)
    np.testing.assert_allclose(part, alone[0])


@slow
def test_threshold_is_near_the_quantile_of_a_simulated_maximum(rng):
    x, grid, widths = np.linspace(0, 1, 300), GRID[::4], WIDTHS[6:]
    rows = np.array([reference.smoother_rows(x, at, h)[1] for h in widths for at in grid])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    maxima = np.abs(rows @ rng.standard_normal((300, 4000))).max(axis=0)
    threshold = scale_space_threshold(ALL[6:, ::4], grid, widths, 0.05, "map", 1.5)[0]
    assert 0.025 < np.mean(maxima > threshold) < 0.055
