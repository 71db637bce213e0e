"""The fields of densities, hazards, comparisons, spreads and clusters, beside dense formulas."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

from jaxsizer import kernels as k
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._effects._trend import fitted_trend
from jaxsizer.kernels._internal import Spread
from tests.reference import questions as dense
from tests.reference.analysis_trials import World, p_values
from tests.reference.maps import over_map, quantile_line
from tests.tiers import slow

pytestmark = [slow, pytest.mark.usefixtures("x64")]

N = 150
_rng = np.random.default_rng(4)
X, W = np.sort(_rng.beta(1.2, 1.6, N)), _rng.uniform(0.5, 2, N)
GROUP, CLUSTERS = _rng.random(N) < 0.4, _rng.integers(0, 40, N)
Y = np.sin(5 * X) + GROUP * X + _rng.normal(size=40)[CLUSTERS] + _rng.exponential(1 + GROUP)
GRID, WIDTHS = np.array([0.1, 0.35, 0.6, 0.8]), np.array([0.08, 0.2, 0.9])
SHUFFLED = _rng.permutation(N)


def assert_matches(field, pixel, tolerance=1e-4, student=0.0):
    """`student` allows for the kernels' quick conversion of t to a normal score."""
    derivative, statistic = over_map(pixel, GRID, WIDTHS)
    assert field.tested.all()
    assert np.abs(statistic).max() > 1
    size = np.abs(derivative).max(axis=1, keepdims=True)
    np.testing.assert_allclose(
        np.asarray(field.derivative) / size, derivative / size, rtol=0, atol=tolerance
    )
    np.testing.assert_allclose(field.statistic, statistic, rtol=0, atol=tolerance + student)


def shuffled(*columns):
    return [column[SHUFFLED] for column in columns]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("bounds", [None, (0, np.inf), (0, 1)])
def test_density(order, bounds):
    x, weights = shuffled(X, W)
    ends = None if bounds is None else np.array(bounds, float)
    field = k.density_field(
        x, GRID, WIDTHS, weights=weights, bounds=ends, derivative_order=order, binned=False
    )
    given = {} if bounds is None else {"bounds": bounds}
    assert_matches(field, partial(dense.density_pixel, X, W, order=order, **given))


def test_a_density_is_scipys_kernel_estimate():
    fits = [stats.gaussian_kde(X, h / X.std(ddof=1))(GRID) for h in WIDTHS]
    np.testing.assert_allclose(k.density_field(X, GRID, WIDTHS, binned=False).fit, fits, rtol=1e-9)


@pytest.mark.parametrize("late", [False, True])
def test_hazard(late):
    entry, event = late * X * np.random.default_rng(1).random(N), ~GROUP
    time, died, start, weights = shuffled(X, event, entry, W)
    field = k.hazard_field(time, died, GRID, WIDTHS, entry=start, weights=weights)
    assert_matches(field, partial(dense.hazard_pixel, X, event, entry, W), 2e-3)


def test_a_wide_hazard_is_the_events_over_the_time_at_risk():
    centre = np.sum(X**2) / 2 / np.sum(X)  # of the time at risk, where a line has its mean
    fit = k.hazard_field(X, GROUP, np.array([centre]), np.array([500.0])).fit
    assert fit[0, 0] == pytest.approx(GROUP.sum() / X.sum(), 1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_mean_with_clusters(order):
    x, y, clusters, weights = shuffled(X, Y, CLUSTERS, W)
    options = {"clusters": clusters, "weights": weights, "derivative_order": order, "binned": False}
    pixel = partial(dense.clustered_pixel, X, Y, CLUSTERS, W, order=order)
    assert_matches(k.mean_field(x, y, GRID, WIDTHS, **options), pixel, 1e-8, 2e-3)


def test_quantile_with_clusters():
    x, y, clusters = shuffled(X, Y, CLUSTERS)
    alone, together = (
        k.quantile_field(
            x, y, GRID, WIDTHS, 0.4, clusters=given, curves=False, binned=False
        ).statistic
        for given in (None, clusters)
    )
    normal = stats.norm.ppf((stats.rankdata(Y) - 0.5) / N)
    trend = np.asarray(jax.jit(fitted_trend)(Sample(X, normal, np.ones(N)), CLUSTERS))
    below = normal - trend < np.sort(normal - trend)[int(0.4 * N)]
    scores = stats.norm.pdf(stats.norm.ppf(0.4)) * trend - below
    effect, freedom = over_map(partial(dense.design_effect, X, scores, CLUSTERS), GRID, WIDTHS)
    expected = dense.normal_score(np.asarray(alone) / np.sqrt(effect), freedom)
    np.testing.assert_allclose(together, expected, atol=2e-3)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("clustered", [False, True])
def test_comparison(order, clustered):
    x, y, group, clusters = shuffled(X, Y, GROUP, CLUSTERS)
    options = {"clusters": clusters if clustered else None, "derivative_order": order}
    pixel = partial(
        dense.comparison_pixel, X, Y, GROUP, order=order, clusters=CLUSTERS if clustered else None
    )
    assert_matches(
        k.compare_field(x, y, group, GRID, WIDTHS, binned=False, **options), pixel, 1e-6, 2e-3
    )


@pytest.mark.parametrize("target", ["difference of means", "difference of medians", "spread"])
def test_clusters_that_each_lie_at_one_x_give_no_false_colour(target):
    """A fit to the nearest neighbours would follow such clusters, and hide what they share."""
    world = World(reach=0.005, shared=0.8, n_clusters=40)
    with jax.enable_x64(False):
        null, real = (p_values(world, target, "clusters", size, False, 60, 3) for size in (0, 1.8))
    assert np.mean(null <= 0.05) <= 0.1
    assert np.mean(real <= 0.05) >= 0.7


def test_signs_that_all_agree_weigh_no_more_than_in_a_sign_test(rng):
    x, rows, y = np.linspace(0, 1, 300), np.arange(300), rng.normal(size=300)
    group, run = rows % 2 == 0, slice(143, 157)
    y[run] = np.where(group, 1.0, -1.0)[run]
    field = k.compare_field(x, y, group, [0.5], [0.009], 0.5, clusters=rows % 30, curves=False)
    assert field.tested.all()
    assert 2 < field.statistic[0, 0] < stats.norm.isf(0.5**14)


def test_a_shared_parabola_drops_out_of_a_comparison():
    plain, bent = (k.compare_field(X, y, GROUP, GRID, WIDTHS) for y in (Y, Y + 500 * X**2))
    np.testing.assert_allclose(bent.statistic, plain.statistic, atol=1e-6)


@pytest.mark.parametrize("clusters", [None, CLUSTERS])
def test_spread(clusters):
    y = Y * (1 + 3 * X)
    run = 1 if clusters is None else dense.run_length(clusters)
    gaps = jax.jit(Spread.gaps)(Spread(np.array([0.2, 0.7]), X), Sample(X, y, np.ones(N)), run)
    values, variances, freedom = map(
        np.asarray, (gaps.values, gaps.steady.variance, gaps.steady.freedom)
    )
    given = None if clusters is None else clusters[SHUFFLED]
    field = k.spread_field(*shuffled(X, y), GRID, WIDTHS, (0.2, 0.7), clusters=given, binned=False)
    pixel = partial(dense.gap_pixel, X, values, variances, freedom, clusters=clusters)
    assert_matches(field, pixel, 1e-6, 2e-3)


def test_pseudo_values_give_the_quantile_lines_of_a_linear_program(rng):
    x, group = np.sort(rng.random(4000)), rng.random(4000) < 0.5
    y = 3 * x + (1 + x) * (1 + group) * rng.exponential(size=4000)
    grid, h = np.array([0.3, 0.7]), np.array([0.15])

    def lines(rows, tau):
        return np.array([quantile_line(x[rows], y[rows], at, h[0], tau)[0] for at in grid])

    gap = lines(..., 0.75) - lines(..., 0.25)
    np.testing.assert_allclose(k.spread_field(x, y, grid, h).fit[0], gap, rtol=0.05)
    difference = lines(group, 0.75) - lines(~group, 0.75)
    found = k.compare_field(x, y, group, grid, h, 0.75).fit[0]
    np.testing.assert_allclose(found, difference, rtol=0.1)


@pytest.mark.parametrize(
    "field",
    [
        lambda **bins: k.compare_field(X, Y, GROUP, GRID, WIDTHS, **bins),
        lambda **bins: k.mean_field(X, Y, GRID, WIDTHS, clusters=CLUSTERS, **bins),
        lambda **bins: k.density_field(X, GRID, WIDTHS, weights=W, **bins),
        lambda **bins: k.hazard_field(X, GROUP, GRID, WIDTHS, **bins),
    ],
)
def test_bins_hardly_change_a_statistic(field):
    np.testing.assert_allclose(field().statistic, field(binned=False).statistic, atol=0.02)
