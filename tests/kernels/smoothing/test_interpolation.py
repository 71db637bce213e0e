"""Thinning and interpolation, against SciPy and NumPy."""

import jax
import numpy as np
import pytest
from scipy.interpolate import Akima1DInterpolator

from jaxsizer import kernels
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("seed", range(8))
def test_ties_masks_and_missing_values(seed):
    rng = np.random.default_rng(seed)
    x, where = np.sort(rng.integers(0, 60, 40)).astype(float), rng.random(40) < 0.8
    values = np.abs(x - 30) if seed == 0 else rng.standard_normal(40)  # straight stretches too
    values[rng.random(40) < 0.1] = np.nan
    last = np.append(np.diff(x[where]) > 0, True)
    nodes, heights = x[where][last], values[where][last]
    at = rng.permutation(np.r_[x, rng.uniform(-5, 65, 100)])
    lines = np.interp(at, nodes, heights)
    np.testing.assert_allclose(kernels.interpolate(x, values, at, where=where, degree=1), lines)
    known = ~np.isnan(heights)
    cubics = Akima1DInterpolator(nodes[known], heights[known])(np.clip(at, nodes[0], nodes[-1]))
    found = kernels.interpolate(x, values, at, where=where)
    np.testing.assert_allclose(found, np.where(np.isnan(lines), np.nan, cubics), atol=1e-12)


@slow
def test_one_or_two_locations_and_leading_axes():
    assert kernels.interpolate([2.0], [5.0], [1, 2, 3]).tolist() == [5, 5, 5]
    assert kernels.interpolate([0, 4], [[[0, 8]], [[4, 0]]], [1]).tolist() == [[[2]], [[3]]]
    with pytest.raises(ValueError, match="the same as its last"):
        kernels.interpolate([0, 1], [0, 1, 2], [1])


def test_no_location_is_far_from_a_fitted_one_on_either_side(rng):
    at = np.sort(np.r_[rng.random(2000), 3 + rng.random(2000)])
    widths = np.where(at < 2, 0.02, 0.08)
    kept = np.flatnonzero(kernels.thin_locations(at, widths))
    assert {0, 1999, 2000, 3999} <= set(kept)
    assert len(kept) < 1.1 * (1 / 0.005 + 1 / 0.02)
    skipping = np.diff(kept) > 1
    assert (np.diff(at[kept]) <= 0.5 * widths[kept[1:]])[skipping].all()


@slow
def test_the_slope_on_a_node_is_the_curves(rng):
    x = np.sort(rng.random(12))
    np.testing.assert_allclose(jax.grad(lambda at: kernels.interpolate(x, 3 * x, at).sum())(x), 3)
