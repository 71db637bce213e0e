"""Quantile fits against a linear program, and the two tests against their formulas."""

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import kernels
from jaxsizer.simulate import m2
from tests.reference import maps as reference
from tests.tiers import slow

LEVELS = (0.1, 0.5, 0.9)
GRID, WIDTHS = np.linspace(0, 1, 11), np.array([0.02, 0.06, 0.2, 1.0])


@slow
@pytest.mark.parametrize(("n", "signal"), [(512, 1), (512, 10), (5000, 1)])
def test_slopes_of_a_default_map_are_those_of_a_linear_program(rng, n, signal):
    x = rng.random(n)
    y = signal * m2(x) + rng.standard_normal(n)
    result = js.quantile_sizer(x, y)
    assert result.converged.all()
    misses = []
    for q, row, column in rng.permutation(np.argwhere(result.state != 2))[
        : 300 if n < 1000 else 50
    ]:
        at, h, tau = result.grid[column], result.bandwidths[row], LEVELS[q]
        exact = reference.quantile_line(x, y, at, h, tau)
        errors = np.linalg.norm(reference.smoother_rows(x, at, h), axis=1)
        ours = np.array([result.fit[q, row, column], result.derivative[q, row, column]])
        misses.append((ours - exact) / errors / np.sqrt(reference.variance_ratio(tau)))
    assert (np.sqrt(np.mean(np.square(misses), axis=0)) < 0.25).all()


@pytest.mark.parametrize("tied", [False, True])
def test_rank_statistic_matches_its_formula(rng, tied):
    x, weights = rng.random(200), rng.random(200) + 0.2
    y = 0.5 * m2(x) + rng.standard_normal(200)
    x, y = (np.round(x * 60) / 60, np.round(y)) if tied else (x, y)
    options = {"weights": weights, "grid": GRID, "bandwidths": WIDTHS, "noise": "white"}
    result, binned = (js.quantile_sizer(x, y, binned=one, **options) for one in (False, None))
    np.testing.assert_allclose(binned.statistic, result.statistic, atol=0.01)
    for q, tau in enumerate(LEVELS):
        expected = reference.over_map(
            lambda at, h, tau=tau: reference.rank_statistic(x, y, at, h, tau, weights), GRID, WIDTHS
        )
        tested = result.state[q] != 2
        np.testing.assert_array_equal(tested, result.effective_size[q] * min(tau, 1 - tau) >= 2.5)
        np.testing.assert_allclose(result.statistic[q][tested], expected[tested], atol=1e-9)


def test_the_classes_keep_the_exact_rank_score(rng):
    x = rng.random(200)
    y = 0.5 * m2(x) + rng.standard_normal(200)
    result = js.quantile_sizer(
        x, y, weights=rng.uniform(1, 1.001, 200), grid=GRID, bandwidths=WIDTHS
    )
    exact = reference.over_map(
        lambda at, h: reference.exact_rank_score(x, y, at, h, 0.5), GRID, WIDTHS
    )
    # The exact score jumps as the quantile passes a point, by about N^(−1/4) in a window of N.
    misses = ((result.statistic[1] - exact) * result.effective_size[1] ** 0.25)[
        result.state[1] != 2
    ]
    assert np.sqrt(np.mean(misses**2)) < 1 < np.std(exact)


def test_weights_multiply_the_loss(rng):
    x, y, weights = rng.random(200), rng.standard_normal(200), rng.random(200) ** 4
    result = js.quantile_sizer(x, y, weights=weights, grid=GRID, bandwidths=WIDTHS)
    exact = [reference.quantile_line(x, y, at, 0.2, 0.9, weights)[0] for at in GRID]
    np.testing.assert_allclose(result.fit[2, 2], exact, atol=0.05)


def test_wild_points_do_not_move_the_median(rng):
    x, y = rng.random(200), rng.standard_normal(200)
    fits = []
    for wild in (100, 1e30):
        y[::40] = wild * np.arange(1, 6)  # five alike would be taken for a fill value
        fits.append(js.quantile_sizer(x, y, grid=GRID, bandwidths=WIDTHS).fit[1, 1:])
    np.testing.assert_allclose(*fits, atol=0.05)


@slow
def test_tied_y():
    x = np.arange(30.0)
    result = js.quantile_sizer(x, x % 3 == 0, grid=np.arange(10, 21), bandwidths=[5, 6, 7, 8])
    np.testing.assert_allclose(result.fit[1:, 0, 5], [0, 1], atol=0.02)
    np.testing.assert_allclose(result.derivative[1:, 0, 5], 0, atol=1e-3)


@slow
def test_levels_keep_their_order_and_labels():
    x, y = np.linspace(0, 1, 40), np.random.default_rng(3).standard_normal(40)
    result = js.quantile_sizer(
        x, y, quantiles=[0.6, 0.5, 0.2], grid=GRID, bandwidths=[0.1, 1, 2, 3]
    )
    assert result.fit[0, 0, 0] < result.fit[1, 0, 0]  # these two cross at the edge
    exact = [reference.quantile_line(x, y, 0.5, 1, tau)[0] for tau in (0.6, 0.5, 0.2)]
    np.testing.assert_allclose(result.fit[:, 1, 5], exact, atol=0.03)
    assert result.quantiles.tolist() == [0.6, 0.5, 0.2]


def test_published_statistic_divides_the_slope_by_equation_6(rng):
    x, y = rng.random(200), rng.standard_normal(200)
    result = js.quantile_sizer(x, y, grid=GRID, bandwidths=WIDTHS, method="published", binned=False)
    error, size = reference.over_map(
        lambda a, h: reference.published_pixel(x, y, a, h), GRID, WIDTHS
    )
    tested = (size > 5) & (error > 0)
    for q, tau in enumerate(LEVELS):
        expected = result.derivative[q] / error / np.sqrt(reference.variance_ratio(tau))
        np.testing.assert_array_equal(result.state[q] != 2, tested)
        np.testing.assert_allclose(result.statistic[q][tested], expected[tested], rtol=1e-8)


def test_a_capped_fit_says_so_and_its_published_pixel_is_not_tested(rng):
    x, y = rng.random(200), rng.standard_normal(200)
    options = {"grid": GRID, "bandwidths": WIDTHS, "max_iterations": 1}
    with pytest.warns(js.ConvergenceWarning, match="132 of 132 pixels"):
        published = js.quantile_sizer(x, y, method="published", **options)
    assert (published.state == 2).all()
    assert "did not converge" in repr(published)
    with pytest.warns(js.ConvergenceWarning):
        calibrated = js.quantile_sizer(x, y, **options)
    assert not calibrated.converged.any()
    assert (calibrated.state[1, 2] == 0).all()


@slow
def test_convergence_is_reported_under_jit_and_vmap(x64, rng):
    x, y = np.linspace(0, 1, 200), rng.standard_normal(200)
    fit = jax.vmap(lambda cap: kernels.local_quantile(x, y, GRID, 0.1, 0.05, max_iterations=cap))
    result = jax.jit(fit)(np.array([1, 200]))
    assert not result.converged[0].any()
    assert (result.iterations[0] == 1).all()
    assert result.converged[1].all()


@slow
def test_long_work_goes_row_by_row_to_the_same_map(rng, monkeypatch):
    x = rng.random(200)
    y = m2(x) + rng.standard_normal(200)
    whole = js.quantile_sizer(x, y, grid=GRID, bandwidths=WIDTHS)
    monkeypatch.setattr("jaxsizer.adapters._maps._builder._LONG_FITS", 0)
    rows = js.quantile_sizer(x, y, grid=GRID, bandwidths=WIDTHS)
    np.testing.assert_array_equal(rows.state, whole.state)
    for name in ("threshold", "statistic", "fit"):
        np.testing.assert_allclose(getattr(rows, name), getattr(whole, name), atol=1e-9)


@slow
@pytest.mark.parametrize("skewed", [False, True])
def test_a_long_maps_stand_ins_give_the_exact_slopes(x64, rng, skewed):
    n, levels = 40_000, np.array([0.1, 0.5])
    x, weights = (rng.random(n) ** 3, rng.random(n)) if skewed else (rng.random(n), np.ones(n))
    y = m2(x) + rng.standard_normal(n)
    pixels = {"grid": np.linspace(x.min(), x.max(), 401), "bandwidths": WIDTHS}
    result = js.quantile_sizer(x, y, quantiles=levels, weights=weights, **pixels)
    assert result.converged.all()
    grid = result.grid[::40]
    exact = kernels.local_quantile(x, y, grid, WIDTHS, levels, weights=weights, solver="exact")
    exact = jax.device_get(exact)
    errors = reference.over_map(
        lambda at, h: np.linalg.norm(reference.smoother_rows(x, at, h, 1, weights), axis=1),
        grid,
        WIDTHS,
    )
    ratios = np.sqrt([reference.variance_ratio(tau) for tau in levels])[:, None, None]
    for name, error in zip(("fit", "derivative"), errors, strict=True):
        misses = (getattr(result, name)[..., ::40] - getattr(exact, name)) / error / ratios
        assert np.sqrt(np.mean(misses**2)) < 0.25


@slow
def test_a_long_series_gets_its_curves_in_the_units_of_time(rng):
    days = np.flatnonzero(rng.random(40_000) < 0.9) + 7.0
    y = days / 1e4 + rng.standard_normal(len(days))
    result = js.time_series_sizer(days, y, quantiles=0.5, autocovariance=[1], bandwidths=[4000])
    np.testing.assert_allclose(result.fit[0], result.grid / 1e4, atol=0.1)
    assert np.median(result.derivative) == pytest.approx(1e-4, rel=0.1)


def test_each_pixel_of_a_long_grid_has_its_own_standard_error(rng):
    """The density is estimated at 64 pixels of a row, so this grid must have more."""
    x = np.linspace(0, 1, 256)
    y = np.exp(3 * x) * rng.normal(size=256)
    result = js.quantile_sizer(x, y, quantiles=0.5, bandwidths=[0.05, 0.1], n_grid=101)
    offsets = (x - np.array([[0.25], [0.75]])) / 0.1
    rows = offsets * np.exp(-(offsets**2) / 2)
    expected = np.sqrt(np.pi / 2 * np.sum(rows**2, axis=1)) / np.sum(rows * offsets * 0.1, axis=1)
    ratios = result.standard_error[1, [25, 75]] / (expected * np.exp([0.75, 2.25]))
    assert ratios == pytest.approx([1, 1], abs=0.35)
