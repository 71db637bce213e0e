"""Copied rows and fill values."""

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._suspects import without_copies, without_fill_values

SMALL = {"n_grid": 41, "n_bandwidths": 8}


@pytest.mark.parametrize("function", [js.sizer, js.quantile_sizer])
def test_a_table_given_twice_is_mapped_once(rng, function):
    x, y = rng.random(250), rng.normal(size=250)
    with pytest.warns(js.SuspectDataWarning, match="250 of the 500 rows repeat"):
        twice = function(np.tile(x, 2), np.tile(y, 2), **SMALL)
    np.testing.assert_array_equal(twice.statistic, function(x, y, **SMALL).statistic)
    assert (twice.n_used, twice.features()) == (250, [])
    assert "250 repeated rows left out" in repr(twice)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("counts", [False, True])
def test_only_the_copies_are_left_out(rng, tied, counts):
    x = rng.integers(0, 25, 250) if tied else rng.random(250)
    y = rng.poisson(2, 250) if counts else rng.normal(size=250)
    rows = np.tile(np.arange(250), 3) if counts else np.r_[:250, :40, :10]
    with pytest.warns(js.SuspectDataWarning):
        kept = without_copies(check_inputs(x[rows], y[rows], None, None)).used[0]
    assert sorted(zip(x[rows][kept], y[rows][kept], strict=True)) == sorted(zip(x, y, strict=True))


@pytest.mark.parametrize("places", [3, 25, 200, 5000])
def test_what_repeats_by_chance_is_kept_without_a_word(rng, places):
    for n in [60, 500, 5000] * 10:
        x, noise = rng.integers(0, places, n), rng.normal(size=n)
        ys = [
            rng.poisson(2, n),
            noise > 1.5,
            10 * x + rng.poisson(0.3, n),
            np.maximum(noise - 0.5, 0),
            np.maximum(noise + 40 * (x / places - 0.5), 0),
            *(np.round(noise + 9 * x / places, digits) for digits in (0, 1, 2, 3)),
            np.log(np.round(np.exp(noise), 1) + 1),
            np.round(np.exp(2 * noise)),
        ]
        inputs = check_inputs(x, np.array(ys, float), None, None)
        assert without_copies(without_fill_values(inputs, mean=True)) is inputs


@pytest.mark.parametrize("function", [js.sizer, js.quantile_sizer, js.time_series_sizer])
@pytest.mark.parametrize("fills", [[1e20], [9.97e36, -1e20, 9.97e36], [-2147483647] * 150])
def test_a_fill_value_is_named_and_taken_as_missing(rng, function, fills):
    y = rng.normal(size=250)
    rows = 1 + rng.permutation(248)[: len(fills)]
    y[rows] = fills
    with pytest.warns(js.SuspectDataWarning, match=f"{max(fills):g}".replace("+", r"\+")):
        found = function(y, **SMALL)
    y[rows] = np.nan
    with pytest.warns(js.MissingDataWarning):
        np.testing.assert_array_equal(found.statistic, function(y, **SMALL).statistic)
    assert not found.features()


@pytest.mark.parametrize("code", [-999, 9999.9, 3e7])
def test_a_value_that_may_be_a_code_is_named_and_kept(rng, code):
    y = np.insert(rng.normal(size=249), 100, code)
    with pytest.warns(js.SuspectDataWarning, match="set it to NaN"):
        assert js.sizer(y, **SMALL).n_used == 250


@pytest.mark.parametrize("wild", [1e6, 1e12, 1e20])
def test_a_wild_value_colours_nothing_in_the_binned_kernel(rng, x64, wild):
    x, y = np.sort(rng.random(500)), rng.normal(size=500)
    pixels = np.linspace(0, 1, 101), np.geomspace(0.005, 1, 21)
    for row in range(20, 500, 40):
        state = js.kernels.mean_map(
            x, np.where(x == x[row], wild, y), *pixels, bins=128, alpha=1e-3
        ).state
        assert not (np.abs(state) == 1).any()
