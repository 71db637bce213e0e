"""The binned path against the direct one, on designs that strain it."""

from functools import partial

import numpy as np
import pytest

from jaxsizer import kernels
from jaxsizer.simulate import m2
from tests.tiers import slow

pytestmark = slow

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


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", MAPS)
def test_binned_statistic_is_the_direct_one(x64, rng, kind, design):
    n = 7000  # long enough for the first pass over fine bins
    x = DESIGNS[design](rng, rng.random(n))
    x = (x - x.min()) / np.ptp(x)
    for y in (m2(x) + rng.standard_cauchy(n), np.round(10 * np.sin(30 * x) + rng.normal(size=n))):
        direct, binned = (MAPS[kind](x, y, GRID, WIDTHS, bins=bins) for bins in (None, 128))
        tested = np.asarray((direct.state != 2) & (binned.state != 2))
        assert tested.sum() > 40
        assert np.mean((direct.state != 2) != (binned.state != 2)) < 0.01
        allowed = np.maximum(0.01, 1e-3 * np.abs(direct.statistic))
        assert (np.abs(binned.statistic - direct.statistic) <= allowed)[tested].all()
        sizes = np.abs(binned.effective_size / direct.effective_size - 1)[tested]
        assert np.median(sizes) < 0.05 if kind == "published" else sizes.max() < 1e-4


@pytest.mark.parametrize("kind", MAPS)
def test_the_promise_of_a_plain_design_changes_nothing(x64, rng, kind):
    x, weights = rng.random(300), 1.0 * (np.arange(300) % 7 > 0)
    y = np.round(m2(x) + rng.normal(size=300))
    general, plain = (
        MAPS[kind](
            x, y, GRID, WIDTHS, bins=128, weights=weights, hints=kernels.Hints(plain=promise)
        )
        for promise in (False, True)
    )
    assert {-1, 0, 1, 2} == set(np.ravel(plain.state))
    np.testing.assert_array_equal(plain.state, general.state)
    np.testing.assert_allclose(plain.statistic, general.statistic, atol=1e-8)


def test_binned_curvature_holds_beside_the_edge_of_a_crowd(x64, rng):
    widths = np.geomspace(0.004, 1, 7)
    for design in ("cauchy", "atoms") * 4:
        x = DESIGNS[design](rng, rng.random(7000))
        x = (x - x.min()) / np.ptp(x)
        y = np.round(10 * np.sin(30 * x) + rng.normal(size=7000))
        direct, binned = (MAPS["curvature"](x, y, GRID, widths, bins=b) for b in (None, 128))
        tested = np.asarray((direct.state != 2) & (binned.state != 2))
        allowed = np.maximum(0.01, 1e-3 * np.abs(direct.statistic))
        assert (np.abs(binned.statistic - direct.statistic) <= allowed)[tested].all()


@pytest.mark.parametrize("wild", [1e6, 1e12, 1e20])
def test_a_wild_value_colours_nothing_in_the_binned_kernel(rng, x64, wild):
    x, y = np.sort(rng.random(500)), rng.normal(size=500)
    pixels = np.linspace(0, 1, 101), np.geomspace(0.005, 1, 21)
    for row in range(20, 500, 40):
        state = kernels.mean_map(
            x, np.where(x == x[row], wild, y), *pixels, bins=128, alpha=1e-3
        ).state
        assert not (np.abs(state) == 1).any()
