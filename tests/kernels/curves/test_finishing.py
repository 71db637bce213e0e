"""Curves at new x, and the ordering of curves that cross."""

import jax
import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from jaxsizer import kernels
from tests.tiers import slow_except

pytestmark = pytest.mark.usefixtures("x64")


def shuffled_with_ties(rng):
    nodes = np.sort(rng.random(15))
    return (
        nodes,
        rng.permutation(np.r_[np.arange(15), 0, 7, 14]),
        np.r_[nodes, -0.1, rng.random(30), 1.1],
    )


@pytest.mark.parametrize("order", slow_except([1, 2, 3, 4], 3))
def test_a_trend_follows_the_polynomial_through_its_nearest_nodes(rng, order):
    (nodes, rows, at), values = shuffled_with_ties(rng), rng.standard_normal((2, 15))
    found = kernels.evaluate_trend(nodes[rows], values[:, rows], at, difference_order=order)
    for place, ours in zip(at, found.T, strict=True):
        first = np.clip(np.sum(nodes <= place) - 1 - (order - 1) // 2, 0, 15 - order)
        near = slice(first, first + order)
        expected = np.polyfit(nodes[near] - place, values[:, near].T, order - 1)[-1]
        np.testing.assert_allclose(ours, expected, rtol=1e-7, atol=1e-9)


def test_a_spline_is_cubic_inside_and_straight_beyond(rng):
    (nodes, rows, at), (values, slopes) = shuffled_with_ties(rng), rng.standard_normal((2, 15))
    found = kernels.evaluate_spline(nodes[rows], values[rows], slopes[rows], at)
    spline, inside = CubicHermiteSpline(nodes, values, slopes), np.clip(at, nodes[0], nodes[-1])
    np.testing.assert_allclose(found.derivative, spline(inside, 1), atol=1e-9)
    np.testing.assert_allclose(found.fit, spline(inside) + spline(inside, 1) * (at - inside))
    by_grad = jax.grad(lambda at: kernels.evaluate_spline(nodes, values, slopes, at).fit.sum())
    np.testing.assert_allclose(jax.jit(by_grad)(at), found.derivative, atol=1e-9)


def test_rearranging_sorts_each_location_and_leaves_missing_fits_in_place(rng):
    levels, fit = np.array([0.5, 0.1, 0.9, 0.3]), rng.standard_normal((4, 50))
    fit[rng.random(fit.shape) < 0.2] = np.nan
    expected, by_level = fit.copy(), np.argsort(levels)
    for column in expected.T:
        present = by_level[~np.isnan(column[by_level])]
        column[present] = np.sort(column[present])
    np.testing.assert_array_equal(kernels.rearrange(fit, levels), expected)
    np.testing.assert_array_equal(kernels.rearrange({"s": -fit}, levels, by=fit)["s"], -expected)
    with pytest.raises(ValueError, match="for each level"):
        kernels.rearrange(fit.T, levels)
