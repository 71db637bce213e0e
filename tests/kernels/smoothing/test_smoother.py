"""The smoother and the mean tests against dense least squares and a peer."""

import numpy as np
import pytest
from scipy import stats

import jaxsizer as js
from jaxsizer import kernels
from jaxsizer.kernels._inference._student import t_to_normal
from jaxsizer.simulate import m2
from tests.reference import maps as reference
from tests.tiers import slow, slow_after_first

GRID, WIDTHS = np.linspace(0, 1, 11), np.array([0.02, 0.06, 0.2, 1.0])


def draw(rng, tied=False, n=200):
    x = rng.random(n)
    y = 0.3 * m2(x) + rng.standard_normal(n)
    return (np.round(x * 120) / 120, np.round(y)) if tied else (x, y)


@pytest.mark.parametrize("order", [1, 2])
def test_fits_match_dense_least_squares(rng, order):
    x, y = draw(rng)
    x, y, weights = 40 + 7 * x, 3 * y - 20, rng.random(200)
    grid, widths = 40 + 7 * GRID, 7 * WIDTHS
    result = js.sizer(
        x, y, weights=weights, grid=grid, bandwidths=widths, derivative_order=order, binned=False
    )
    expected = reference.over_map(
        lambda at, h: reference.smoother_rows(x, at, h, order, weights) @ y, grid, widths
    )
    np.testing.assert_allclose(result.fit, expected[0], rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(result.derivative, expected[order], rtol=1e-8, atol=1e-8)


@slow
def test_kernel_gives_the_slope_of_a_parabola(x64, rng):
    x, y = draw(rng)
    fit = kernels.local_mean(x, y, GRID, WIDTHS, degree=2, binned=False)
    expected = reference.over_map(
        lambda a, h: reference.smoother_rows(x, a, h, 2) @ y, GRID, WIDTHS
    )
    np.testing.assert_allclose(np.array(fit), expected[:2], rtol=1e-9, atol=1e-9)


@slow
def test_matches_cran_sizer_on_the_motorcycle_data(shared_table):
    peer, data = shared_table("reference/mcycle_cran_sizer.csv"), shared_table("data/mcycle.csv")
    pixels = {"grid": peer.x.unique(), "bandwidths": peer.bandwidth.unique()}
    ours = js.sizer("time_ms", "accel_g", data=data, binned=False, **pixels).to_frame()
    np.testing.assert_allclose(ours.fit, peer.fit, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(ours.derivative, peer.slope, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(ours.effective_size, peer.effective_size, rtol=1e-8)
    coloured = ours.state.abs() == 1
    assert coloured.sum() > 40
    assert (ours.state[coloured] == peer.state[coloured]).mean() > 0.95


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("order", [1, 2])
def test_calibrated_statistic_matches_its_formula(rng, order, tied):
    (x, y), weights = draw(rng, tied), rng.random(200) + 0.2
    options = {"grid": GRID, "bandwidths": WIDTHS, "noise": "white", "binned": False}
    result = js.sizer(x, y, weights=weights, derivative_order=order, **options)
    expected = reference.over_map(
        lambda at, h: reference.calibrated_statistic(x, y, at, h, order, weights), GRID, WIDTHS
    )
    tested = result.state != 2
    assert tested.mean() > 0.8
    np.testing.assert_allclose(result.statistic[tested], expected[tested], atol=2e-3)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("order", slow_after_first([1, 2]))
def test_published_map_is_the_papers(rng, order, tied):
    x, y = draw(rng, tied)
    options = {"grid": GRID, "bandwidths": WIDTHS, "derivative_order": order}
    result = js.sizer(x, y, method="published", binned=False, **options)
    error, size = reference.over_map(
        lambda at, h: reference.published_pixel(x, y, at, h, order), GRID, WIDTHS
    )
    tested = (size > 5) & (error > 0)
    np.testing.assert_array_equal(result.effective_size, size)
    np.testing.assert_array_equal(result.state != 2, tested)
    np.testing.assert_allclose(result.standard_error[tested], error[tested], rtol=1e-9)
    np.testing.assert_allclose(result.statistic[tested], (result.derivative / error)[tested])
    theta = 2 * stats.norm.cdf(0.1 * np.sqrt((2 * order + 1) * np.log(11)) / (2 * WIDTHS)) - 1
    expected = stats.norm.ppf(0.975 ** (1 / np.maximum(theta * 11, 1)))
    np.testing.assert_allclose(result.threshold[:, 0], expected, rtol=1e-9)


@pytest.mark.parametrize(("freedom", "tolerance"), [(2, 0.04), (3, 0.005), (10, 1e-4), (1e6, 1e-6)])
def test_t_to_normal(x64, freedom, tolerance):
    z = np.linspace(-4, 4, 41)
    t = np.sign(z) * stats.t.isf(stats.norm.sf(np.abs(z)), freedom)
    np.testing.assert_allclose(t_to_normal(t, np.float64(freedom)), z, atol=tolerance)


@pytest.mark.parametrize("order", [1, 2])
def test_the_lattice_gives_the_direct_statistic(rng, order):
    x, y = draw(rng, tied=True)
    options = {
        "grid": GRID,
        "bandwidths": WIDTHS,
        "weights": rng.random(200) + 0.2,
        "derivative_order": order,
    }
    direct, binned = (js.sizer(x, y, binned=choice, **options) for choice in (False, None))
    np.testing.assert_array_equal(binned.state, direct.state)
    np.testing.assert_allclose(binned.statistic, direct.statistic, atol=0.01)
    assert (
        0 < np.nanmax(np.abs(binned.derivative - direct.derivative) / direct.standard_error) < 0.01
    )
