"""The quantile spline and the location-scale curves."""

import numpy as np
import pytest
from scipy import interpolate, stats

import jaxsizer as js
from tests.reference.curves import check_loss, least_squares, shape, spline_roughness
from tests.tiers import slow


@pytest.mark.parametrize(("level", "penalty"), [(0.05, 1e-4), (0.5, 1e-3), (0.9, 1.0)])
def test_the_spline_meets_the_conditions_for_a_minimum(rng, level, penalty):
    x = rng.permutation(np.r_[np.linspace(0, 1, 40) ** 1.3, 0, 1])
    y, weights = np.sin(6 * x) + 0.3 * rng.normal(size=42), rng.uniform(0.5, 2, 42)
    curve = js.quantile_spline(3 * x, y, level, penalty, weights=weights)
    places, first, node = np.unique(x, return_index=True, return_inverse=True)
    g, matrix = curve.fit[first], penalty / y.std() * spline_roughness(places)
    pull, residuals = 2 * matrix @ g, curve.residuals
    low, high = (np.bincount(node, weights * (level - (residuals < e))) for e in (1e-4, -1e-4))
    assert (low - 1e-3 <= pull).all()
    assert (pull <= high + 1e-3).all()
    assert curve.objective == pytest.approx(weights @ check_loss(residuals, level) + g @ matrix @ g)
    at, natural = rng.random(9), interpolate.CubicSpline(places, g, bc_type="natural")
    between = js.quantile_spline(3 * x, y, level, penalty, weights=weights, at=3 * at)
    np.testing.assert_allclose(between.fit, natural(at), atol=1e-6)
    np.testing.assert_allclose(between.derivative, natural(at, 1) / 3, atol=1e-5)


@slow
def test_gcv_finds_the_curve_in_any_units(rng):
    x = np.linspace(0, 1, 250)
    y = np.sin(9 * x) + 0.3 * rng.normal(size=250)
    curves = js.quantile_spline(x, np.outer([1, 1e9], y), [0.5, 0.9])
    np.testing.assert_allclose(curves.penalty[1], curves.penalty[0], rtol=1e-4)
    truth = np.sin(9 * x) + 0.3 * stats.norm.ppf([[0.5], [0.9]])
    assert np.mean((curves.fit[0] - truth) ** 2, axis=1).max() < 0.3**2 / 4


def test_location_scale_is_the_papers_formula(rng):
    x = np.sort(rng.random(100))
    y = np.sin(5 * x) + (0.2 + x) * rng.normal(size=100)

    def smooth(values, h, degree):
        fits = [least_squares(x, values, shape("gaussian", x, a, h), a, degree)[0] for a in x]
        return np.array(fits)

    centre = smooth(y, 0.1, 1)
    scale = smooth(smooth(np.abs(y - centre), 0.2, 0), 0.1, 1)
    offsets = np.quantile((y - centre) / scale, [[0.1], [0.75]], method="inverted_cdf")
    curves = js.location_scale_quantile(x, y, [0.1, 0.75], 0.1, scale_bandwidth=0.2)
    np.testing.assert_allclose(curves.fit, centre + offsets * scale, atol=1e-9)


@slow
def test_location_scale_finds_a_fan_by_itself(rng):
    x, levels = np.linspace(0, 1, 500), np.array([0.05, 0.5, 0.95])
    curves = js.location_scale_quantile(x, np.sin(5 * x) + (0.1 + x) * rng.normal(size=500), levels)
    truth = np.sin(5 * x) + (0.1 + x) * stats.norm.ppf(levels)[:, None]
    assert np.mean((curves.fit - truth) ** 2) < 0.04
    assert (np.diff(curves.fit, axis=0) > 0).all()
    np.testing.assert_allclose((curves.residuals < 0).mean(axis=1), levels, atol=0.003)


@slow
def test_gcv_does_not_run_off_to_no_smoothing_in_a_tail():
    curves = js.quantile_spline("horsepower", "mpg", [0.05, 0.1, 0.95], data=js.datasets.cars())
    chosen = curves.selection.criterion.argmin(axis=1)
    assert curves.selection.degrees_of_freedom[range(3), chosen].max() < 15
