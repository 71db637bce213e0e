"""The sums on a lattice against the direct ones, on designs and pixels that strain them."""

from functools import partial

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import kernels
from jaxsizer.adapters._speedups._paths import binning_for, curve_binning
from jaxsizer.kernels._sums import _pyramid
from jaxsizer.kernels._sums._plan import Layout, make_plan
from jaxsizer.simulate import m2
from tests.reference import maps as reference
from tests.tiers import slow

GRID, WIDTHS = np.linspace(0, 1, 51), np.geomspace(0.005, 1, 7)
DESIGNS = {
    "uniform": lambda rng, u: u,
    "lognormal": lambda rng, u: rng.lognormal(0, 1.5, len(u)),
    "cauchy": lambda rng, u: rng.standard_cauchy(len(u)),
    "five values": lambda rng, u: np.floor(5 * u),
    "gap": lambda rng, u: u + 2 * (u > 0.5),
    "clusters": lambda rng, u: np.floor(8 * u) + 0.01 * rng.standard_normal(len(u)),
    "atoms": lambda rng, u: np.where(u < 0.9, 0.3 + 0.3 * (u < 0.4), rng.random(len(u))),
}
MAPS = {
    "slope": kernels.mean_map,
    "curvature": partial(kernels.mean_map, derivative_order=2),
    "published": partial(kernels.mean_map, method="published"),
    "quantile": partial(kernels.quantile_map, quantiles=0.8, curves=False),
}


CLUMPED = ("five values", "clusters", "atoms", "cauchy", "gap")


def scaled(design, rng, n):
    x = DESIGNS[design](rng, rng.random(n))
    return (x - x.min()) / np.ptp(x)


def assert_alike(binned, direct, tolerance):
    """Beyond 4 the colour is decided, and the tolerance grows with the statistic.

    Far beyond, a normal score is nearly the root of the degrees of freedom. Where a slope rests on
    a far x, those come from the tail of the kernel's fourth power, which is the least exact.
    """
    tested = np.asarray((direct.state != 2) & (binned.state != 2))
    assert tested.sum() > 40
    assert np.mean((direct.state != 2) != (binned.state != 2)) < 0.01
    size = np.abs(direct.statistic)
    allowed = np.where(size < 50, tolerance * np.maximum(1, size / 4), 0.15 * size)
    assert np.max((np.abs(binned.statistic - direct.statistic) / allowed)[tested]) <= 1
    return tested


@slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", MAPS)
def test_the_statistic_is_the_direct_one(x64, rng, kind, design):
    n = 30_000 if design == "gap" else 7000  # the first is summed by cells
    x = scaled(design, rng, n)
    for y in (m2(x) + rng.standard_cauchy(n), np.round(10 * np.sin(30 * x) + rng.normal(size=n))):
        direct, binned = (MAPS[kind](x, y, GRID, WIDTHS, binned=one) for one in (False, True))
        tested = assert_alike(binned, direct, 0.1 if design in CLUMPED else 0.02)
        sizes = np.abs(binned.effective_size / direct.effective_size - 1)[tested]
        assert np.median(sizes) < 0.05 if kind == "published" else sizes.max() < 0.01


@slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", ["slope", "curvature", "quantile"])
def test_float32_gives_the_direct_statistic_of_float64(x64, rng, kind, design):
    x = scaled(design, rng, 512)
    data = x, np.sin(6 * x) + rng.normal(size=512), np.linspace(0, 1, 401), WIDTHS
    single = [one.astype(np.float32) for one in data]
    direct = MAPS[kind](*(one.astype(np.float64) for one in single), binned=False)
    assert_alike(MAPS[kind](*single), direct, 0.1 if design in CLUMPED else 0.02)


@slow
@pytest.mark.parametrize("kind", MAPS)
def test_the_promise_of_a_plain_design_changes_nothing(x64, rng, kind):
    x, weights = rng.random(300), 1.0 * (np.arange(300) % 7 > 0)
    y = np.round(m2(x) + rng.normal(size=300))
    general, *promised = (
        MAPS[kind](x, y, GRID, WIDTHS, weights=weights, binned=True, hints=kernels.Hints(**promise))
        for promise in ({}, {"plain": True}, {"equal_weights": True})
    )
    assert {-1, 0, 1, 2} == set(np.ravel(general.state))
    for one in promised:
        np.testing.assert_array_equal(one.state, general.state)
        np.testing.assert_allclose(one.statistic, general.statistic, atol=1e-8)


@slow
@pytest.mark.parametrize("wild", [1e6, 1e12, 1e20])
def test_a_wild_value_colours_nothing(rng, x64, wild):
    x, y = np.sort(rng.random(500)), rng.normal(size=500)
    pixels = np.linspace(0, 1, 101), np.geomspace(0.005, 1, 21)
    for row in range(20, 500, 40):
        state = kernels.mean_map(x, np.where(x == x[row], wild, y), *pixels, alpha=1e-3).state
        assert not (np.abs(state) == 1).any()


EVEN = np.linspace(0, 1, 51)
PIXELS = {
    "a zoom": (0.4 + 0.01 * EVEN, WIDTHS),
    "a grid beyond the data": (3 * EVEN - 1, WIDTHS),
    "an uneven grid": (EVEN**4, WIDTHS / 10),
    "a far location": (np.append(EVEN[:-1], 1e6), WIDTHS),
    "a descending grid": (EVEN[::-1], WIDTHS),
    "one place many times": (0 * EVEN + 0.3, WIDTHS),
    "bandwidths in any order": (EVEN, WIDTHS[[3, 0, 6, 1, 5, 2, 4]]),
    "huge bandwidths": (EVEN, np.geomspace(0.01, 1e7, 7)),
    "tiny bandwidths": (EVEN, np.geomspace(1e-12, 1e2, 7)),
}


@pytest.mark.parametrize("name", PIXELS)
def test_any_pixels_and_a_far_x_get_the_direct_answer(x64, rng, name):
    x = np.append(rng.random(398), [-40, 1e9])
    y = np.sin(6 * x) + rng.normal(size=400)
    direct, found = (kernels.mean_map(x, y, *PIXELS[name], binned=one) for one in (False, None))
    assert_alike(found, direct, 0.02)


@slow
@pytest.mark.parametrize("name", PIXELS)
def test_a_local_mean_is_right_in_gaps_and_at_any_pixels(x64, rng, name):
    x = scaled("gap", rng, 400)
    y = np.sin(6 * x) + rng.normal(size=400)
    direct, found = (kernels.local_mean(x, y, *PIXELS[name], binned=one) for one in (False, None))
    assert np.isfinite(direct.fit).sum() > 40
    np.testing.assert_allclose(found.fit, direct.fit, rtol=0.01, atol=0.01)


@slow
def test_without_direct_sums_a_row_that_is_not_served_is_nan_and_not_wrong(x64, rng):
    x, grid = rng.random(3000), np.linspace(0, 1, 401)
    fit = kernels.local_mean(x, x, grid, [0.0005, 0.1], binned=True).fit
    assert np.isnan(fit[0]).all()
    np.testing.assert_allclose(fit[1], grid, atol=1e-10)


def test_the_lattice_that_a_function_chooses_serves_its_pixels(x64, rng):
    @partial(jax.jit, static_argnums=0)
    def resolved(bins, grid, widths):
        return make_plan(Layout.of(bins, (21, 401), 4, 2.0**-52), grid, widths)[1].resolved.all()

    chosen = set()
    for _ in range(200):
        grid = np.linspace(0, 1, 401) ** rng.choice([1, 1, 1.1, 3]) * 10 ** rng.uniform(-2, 0)
        widths = np.geomspace(np.ptp(grid) * 10 ** rng.uniform(-4.5, -1), 1, 21)
        binning = binning_for(grid, widths, precise=True)
        assert not binning.binned or resolved(binning.bins, grid, widths)
        chosen.add((binning.binned, binning.bins))
    assert {(True, 128), (True, 512), (True, 4096), (None, 8192)} <= chosen


@pytest.mark.parametrize("bandwidth", [0.5, 1, 3, 1e4])
def test_one_smooth_of_a_long_series_is_never_summed_directly(bandwidth):
    assert curve_binning(10**6, np.arange(1e6), bandwidth).binned


@slow
def test_a_row_depends_on_neither_the_other_rows_nor_the_batch(x64, rng):
    xs, ys = rng.random((3, 300)), rng.normal(size=(3, 300))
    xs[1] = 0.5 + 1e-7 * xs[1]  # so tight that this series needs direct sums

    def statistic(x, y, widths=WIDTHS):
        return kernels.mean_field(x, y, GRID, widths).statistic

    alone = np.stack([statistic(*pair) for pair in zip(xs, ys, strict=True)])
    assert np.count_nonzero(alone[1]) > 40
    np.testing.assert_allclose(jax.vmap(statistic)(xs, ys), alone, atol=1e-9)
    np.testing.assert_allclose(statistic(xs[0], ys[0], WIDTHS[3:4]), alone[0, 3:4], atol=1e-5)


@slow
def test_gradients_are_near_those_of_the_direct_sums(x64, rng):
    data = rng.random(200), rng.normal(size=200), GRID, WIDTHS[2:]

    def gradients(binned):
        def size(*data):
            return (kernels.mean_field(*data, binned=binned).statistic ** 2).sum()

        return jax.grad(size, (0, 1, 3))(*data)

    for found, direct in zip(gradients(None), gradients(False), strict=True):
        np.testing.assert_allclose(found, direct, atol=0.01 * np.abs(direct).max())


@slow
@pytest.mark.parametrize("kind", ["curvature", "quantile"])
def test_long_data_get_the_same_sums_by_cells_as_by_points(x64, rng, kind, monkeypatch):
    x = scaled("lognormal", rng, 3001)
    data, weights = (x, np.sin(60 * x) + rng.normal(size=3001), GRID, WIDTHS), rng.random(3001)
    by_points = MAPS[kind](*data, weights=weights, binned=True)
    monkeypatch.setattr(_pyramid, "_LONG", 0)
    by_cells = MAPS[kind](*data, weights=weights, binned=True, bins=128)  # which is traced anew
    assert np.any(by_cells.statistic != by_points.statistic)
    np.testing.assert_allclose(by_cells.statistic, by_points.statistic, atol=1e-5)


@slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_function_maps_data_that_are_far_tighter_than_a_bandwidth(rng, order):
    x = rng.random(200)
    y = 9 * (x - 0.2) ** 2 + rng.normal(size=200)
    wide = js.sizer(x, y, bandwidths=[0.5, 1e3, 1e6], derivative_order=order)
    assert (wide.state[1:] == 1).all()
    far = np.append(x, 1e6), np.append(y, 0)
    tight = js.sizer(*far, keep="all", grid=[0, 5e5, 1e6], bandwidths=[1e4], derivative_order=order)
    assert tight.state[0, 0] == 1


@slow
def test_a_steep_trend_shows_along_a_thin_tail_of_x(rng):
    """Classes of equal counts would put all of the tail in one."""
    x = np.append(rng.random(20_000), 1 + 9 * rng.random(150))
    result = js.quantile_sizer(
        x, x + 0.1 * rng.normal(size=len(x)), quantiles=0.5, grid=[4, 6, 8], bandwidths=[0.7]
    )
    assert (result.state == 1).all()


@slow
def test_ten_million_rows_in_float32(rng):
    x = np.linspace(-0.5, 0.5, 10**7)
    y, widths = 0.05 * x + rng.normal(size=len(x)), np.array([0.005, 0.3])
    grid, hints = np.linspace(-0.5, 0.5, 401), kernels.Hints(presorted=True)
    field = kernels.mean_field(*(v.astype(np.float32) for v in (x, y, grid, widths)), hints=hints)
    for row, h in enumerate(widths):
        w = reference.kernel_weights(x, grid[100], h)
        u = w * (x - w @ x / w.sum())
        assert field.statistic[row, 100] == pytest.approx(u @ y / np.linalg.norm(u), abs=0.05)
