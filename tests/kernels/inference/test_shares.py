"""The rows' shares of alpha, and p-values, against closed forms and simulated fields."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

from jaxsizer import kernels as k
from jaxsizer.kernels._core._xla import quick_log
from jaxsizer.kernels._inference._excursions import tabulated_levels
from jaxsizer.kernels._noise._dependence import VarianceUncertainty
from tests.reference import maps as reference
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("x64")
GRID, WIDTHS = np.linspace(0, 1, 101), np.geomspace(0.02, 1, 15)


def field_of(statistic, widths=WIDTHS, grid=GRID, **more):
    tested = np.ones(statistic.shape, bool)
    settings = {"effective_size": 300.0, "roughness": 1.5} | more
    return k.Field(grid=grid, bandwidths=widths, statistic=statistic, tested=tested, **settings)


@pytest.fixture
def field(rng):
    return field_of(rng.uniform(-5, 5, (15, 101)), extent=1.0, block_counts=1 / WIDTHS)


@slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_simulated_normal_field_spends_alpha_and_no_more(rng, field, order):
    x = np.linspace(0, 1, 200)
    rows = [reference.smoother_rows(x, at, h, order)[order] for h in WIDTHS for at in GRID]
    rows = np.where(np.abs(rows) > 1e-30, rows, 0) / np.linalg.norm(rows, axis=1, keepdims=True)
    maxima = np.abs(rng.standard_normal((10_000, 200)) @ rows.T).reshape(-1, 15, 101).max(axis=2)
    field = replace(field, roughness=order + 0.5)
    for alpha in (0.01, 0.05, 0.1):
        passed = maxima > k.calibrate(field, alpha).threshold[None]
        assert 0.65 * alpha < passed.any(axis=1).mean() < 1.1 * alpha
    assert passed.mean(axis=0).max() < 2.5 * passed.mean(axis=0).min()
    by_row = (maxima > k.calibrate(field, simultaneous="row").threshold[None]).mean(axis=0)
    assert 0.035 < by_row.min() < by_row.max() < 0.06


def test_each_row_has_the_same_share_by_rices_formula():
    c = np.asarray(k.calibrate(field_of(np.zeros((15, 101)))).threshold)
    shares = 2 * stats.norm.sf(c) + np.sqrt(1.5) / WIDTHS / np.pi * np.exp(-(c**2) / 2)
    np.testing.assert_allclose(shares[1:], shares[1], rtol=0.005)  # the first row is too coarse
    assert 0.05 / 15 < shares[0] < 0.05 / 3


@slow
def test_the_count_of_rows_follows_from_the_rows_themselves():
    def share(widths):
        found = k.calibrate(field_of(np.zeros((len(widths), 1)), np.array(widths), GRID[:1]))
        return 2 * stats.norm.sf(found.threshold[0])

    assert share([0.1]) == pytest.approx(0.05, rel=0.005)
    assert share([0.1, 0.1001, 0.1002]) == pytest.approx(0.05, rel=0.005)
    assert share([1e-6, 1e-3, 1]) == pytest.approx(1 - 0.95 ** (1 / 3), rel=0.02)


@slow
def test_the_order_of_the_rows_does_not_matter(rng, field):
    order, tails = rng.permutation(15), k.Tails(shift=0.1 * WIDTHS, bend=1e-3 / WIDTHS)
    found = k.calibrate(replace(field, tails=tails))
    mixed = field_of(field.statistic[order], WIDTHS[order], extent=1.0)
    again = k.calibrate(replace(mixed, tails=jax.tree.map(lambda v: v[order], tails)))
    np.testing.assert_allclose(again.p_values, found.p_values[order])
    assert (found.threshold < k.calibrate(field).threshold).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"simultaneous": "row"}, marks=slow),
        pytest.param({"simultaneous": "pixel"}, marks=slow),
        pytest.param({"allocation": "uniform"}, marks=slow),
        pytest.param({"rule": "hannig-marron"}, marks=slow),
        pytest.param({"rule": "blocks", "simultaneous": "map"}, marks=slow),
    ],
    ids=str,
)
def test_a_p_value_is_the_alpha_at_which_its_pixel_is_just_coloured(field, options):
    p_values = np.asarray(k.calibrate(field, **options).p_values)
    for alpha in (1e-3, 0.05, 0.2):
        found = k.calibrate(field, alpha, **options)
        coloured = np.asarray(k.colour(field, found).state) != 0
        np.testing.assert_array_equal(found.p_values <= alpha, coloured)
        assert p_values[coloured].max() == pytest.approx(alpha, rel=0.2)
        assert p_values[coloured].max() < 1.005 * alpha < 1.01 * p_values[~coloured].min()
    whole = k.calibrate(field, **options | {"simultaneous": "map"})
    np.testing.assert_allclose(found.p_value, whole.p_values.min(), rtol=1e-9)
    if options == {"simultaneous": "pixel"}:
        np.testing.assert_allclose(p_values, 2 * stats.norm.sf(np.abs(field.statistic)))


def test_an_untested_map_has_no_evidence(field):
    found = k.calibrate(replace(field, tested=~field.tested))
    assert (found.p_values == 1).all()
    assert (found.threshold >= 1.959).all()


@pytest.mark.parametrize("freedom", [3, 12, 200])
def test_the_table_of_uncertain_levels_matches_the_sum_over_models(x64, rng, freedom):
    """The models' variances span a factor of a thousand, and the largest are the least likely."""
    ratios = np.exp(np.sort(rng.uniform(-3, 4, (60, 1)), axis=0)) * np.ones(40)
    chances = rng.dirichlet(np.ones(60))[:, None] * np.minimum(ratios**-2, 1)
    chances /= chances.sum(axis=0)
    c = np.linspace(1.5, 9, 40)
    uncertainty = VarianceUncertainty(chances, ratios, np.full(40, float(freedom)))
    found = jax.jit(lambda c, given: tabulated_levels(given, c)[1](c))(c, uncertainty)
    exact = (chances * (1 + c**2 / ratios / freedom) ** ((1 - freedom) / 2)).sum(axis=0) / np.pi
    np.testing.assert_allclose(found.crossings, exact, rtol=0.003)


def test_the_quick_logarithm_is_numpys_to_rounding(x64, rng):
    values = np.r_[1, np.nan, 1 + rng.random(999) ** 8, np.exp(700 * rng.random(999))]
    np.testing.assert_allclose(jax.jit(quick_log)(values), np.log(values), rtol=1e-15)
