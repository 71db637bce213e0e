"""A map's pixels, words and figure follow the data, past far x, gaps and long tails."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._maps._pixels import lay_out_map
from jaxsizer.adapters._running._runner import DOUBLE
from tests.tiers import SMALL, slow

WAVE = ["rise", "peak", "fall", "valley", "rise"]


def kinds(result):
    return [feature.kind for feature in result.features()]


def pixels_of(x, n_grid=401):
    return lay_out_map(DOUBLE, check_inputs(x, x, None, None), None, None, n_grid, 21, None)


def wave(rng, n=250):
    x = rng.random(n)
    return x, 3 * np.sin(7 * x) + rng.standard_normal(n)


@pytest.mark.parametrize("n", [20, 100, 5000])
def test_evenly_spread_data_keep_even_pixels(rng, n):
    for x in [np.arange(n), *rng.random((20, n)), *rng.normal(size=(20, n)), np.arange(n) % 5]:
        pixels = pixels_of(x)
        np.testing.assert_array_equal(pixels.grid, np.linspace(-0.5, 0.5, 401))
        np.testing.assert_allclose(pixels.bandwidths, np.geomspace(0.005, 1, 21))


@pytest.mark.parametrize("n_grid", [2, 11, 401])
def test_any_x_gets_as_many_ascending_locations_as_were_asked_for(rng, n_grid):
    for _ in range(150):
        n, count = rng.choice([6, 30, 400]), rng.integers(1, 30)
        centres, widths = np.exp(rng.normal(0, 3, (2, count)))
        own = rng.integers(0, count, n)
        x = rng.choice([-1, 1]) * (centres[own] + widths[own] * rng.random(n)).round(rng.choice(6))
        if np.ptp(x):
            pixels = pixels_of(x, n_grid)
            assert len(pixels.grid) == n_grid
            assert (np.diff(pixels.grid) > 0).all()
            np.testing.assert_allclose(pixels.grid[[0, -1]], [-0.5, 0.5])


def test_locations_and_the_narrowest_row_follow_a_long_tail(rng):
    x = np.exp(2 * rng.normal(size=1000))
    pixels, quartiles = pixels_of(x), np.quantile(x, [0.25, 0.5, 0.75])
    assert np.diff(np.searchsorted(pixels.shown_grid, [0, *quartiles, np.inf])).min() > 50
    assert pixels.shown_bandwidths[0] < quartiles[0] / 10


@pytest.mark.parametrize("far", [100, -3, 9999, 1e7])
def test_a_far_x_changes_nothing_and_is_named(rng, far):
    x, y = wave(rng)
    with pytest.warns(js.SuspectDataWarning, match="left out 1 row with x at"):
        result = js.sizer(np.r_[far, x[1:]], y, **SMALL)
    clean = js.sizer(x[1:], y[1:], **SMALL)
    np.testing.assert_allclose(result.grid, clean.grid)
    np.testing.assert_allclose(result.statistic, clean.statistic, atol=1e-6)
    assert set(clean.summary().splitlines()) < set(result.summary().splitlines())
    assert f"x at {far:.0f}" in result.summary()
    (upper,) = [ax for ax in result.plot().axes if ax.texts]
    assert "1 more, at" in upper.texts[0].get_text()
    assert np.ptp(upper.get_xlim()) < 1.2


@pytest.mark.parametrize("far", [3e15, -1e20, 7e300])
def test_an_x_beyond_the_reach_of_arithmetic_is_missing(handed, rng, far):
    x, y = wave(rng)
    with pytest.warns(js.SuspectDataWarning, match="x has 1 row"):
        found = handed(js.sizer, np.r_[far, x[1:]], y)
    np.testing.assert_equal(found, handed(js.sizer, x[1:], y[1:]))


def test_a_far_x_stays_if_it_is_kept_or_on_the_grid(rng):
    x, y = wave(rng)
    x[0] = 100
    assert js.sizer(x, y, keep=100, **SMALL).grid[-1] == 100
    assert js.sizer(x, y, grid=np.linspace(0, 100, 11), n_bandwidths=4).n_used == 250


@pytest.mark.parametrize("wrong", [1, 20])
def test_wrong_dates_are_named_and_change_nothing(handed, rng, wrong):
    days = pd.date_range("2020", periods=200).to_numpy().copy()
    y = 3 * np.sin(np.arange(200) / 25) + rng.standard_normal(200)
    kept = np.r_[:100, 100 + wrong : 200]
    days[100 : 100 + wrong] = pd.date_range("1970", periods=wrong)
    with pytest.warns(js.SuspectDataWarning, match="x at 1970-01-01"):
        found = handed(js.time_series_sizer, days, y)
    np.testing.assert_equal(found, handed(js.time_series_sizer, days[kept], y[kept]))


@slow
@pytest.mark.parametrize("function", [js.sizer, js.quantile_sizer])
@pytest.mark.parametrize("apart", [2, 100, 1e5])
def test_two_far_stretches_each_show_their_features_and_no_words_lie_between(rng, function, apart):
    x, y = wave(rng, 1000)
    options = {"quantiles": 0.5} if function is js.quantile_sizer else {}
    result = function(x + apart * (np.arange(1000) % 2), y, **options)
    turns = [one for one in result.features() if one.kind in ("peak", "valley")]
    np.testing.assert_allclose(
        [one.location for one in turns], np.add.outer([0, apart], [0.224, 0.673]).ravel(), atol=0.08
    )
    named = re.findall(r"(?:from|to|near|between|and) ([\d.]+)[ ,;]", result.summary())
    places = np.array([*map(float, named), *(end for f in result.features() for end in f[1:4])])
    assert len(named) > 20
    assert not ((places > 1.01) & (places < apart - 0.01)).any()


@slow
def test_a_wave_in_the_dense_part_of_skewed_x_is_found_and_shown(rng):
    x = np.exp(2 * rng.normal(size=600))
    result = js.sizer(x, 3 * np.sin(7 * np.minimum(x, 1)) + rng.standard_normal(600))
    assert kinds(result)[:5] == WAVE
    assert result.plot().axes[0].get_xlim()[1] < np.quantile(x, 0.97)


@slow
@pytest.mark.filterwarnings("ignore::jaxsizer.SuspectDataWarning")
def test_noise_on_skewed_x_stays_blank(rng):
    samples = np.exp(2 * rng.normal(size=(100, 500)))
    assert np.mean([js.sizer(x, rng.normal(size=500)).p_value <= 0.05 for x in samples]) <= 0.07


@slow
@pytest.mark.filterwarnings("ignore::jaxsizer.SuspectDataWarning")
def test_a_steep_centre_on_skewed_x_is_no_change_of_spread(rng):
    samples = np.exp(1.2 * rng.normal(size=(100, 500)))

    def coloured(spread):
        ys = 10 * np.log(samples) + spread * rng.normal(size=samples.shape)
        return np.mean(
            [js.spread_sizer(*one).p_value <= 0.05 for one in zip(samples, ys, strict=True)]
        )

    assert coloured(1) <= 0.07
    assert coloured(samples**0.4) >= 0.9


@slow
def test_one_heavy_weight_greys_nothing(rng):
    x, weights = np.arange(1548.0), np.where(np.arange(1548) == 700, 400, 1)
    y = x / 100 + rng.standard_normal(1548)
    with pytest.warns(js.SuspectDataWarning, match=r"1 heavy weight \(400\)"):
        result = js.sizer(x, y, weights=weights)
    assert kinds(result) == ["rise"]
    np.testing.assert_array_equal(result.state, js.sizer(x, y).state)


def test_a_wild_y_is_an_arrow_at_the_edge_of_the_figure(rng):
    x, y = wave(rng)
    with pytest.warns(js.SuspectDataWarning, match="holds 123456"):
        result = js.sizer(x, np.r_[123456, y[1:]], **SMALL)
    (upper,) = [ax for ax in result.plot().axes if ax.texts]
    assert upper.texts[0].get_text() == "1.235e+05"
    assert np.ptp(upper.get_ylim()) < 1.2 * np.ptp(y)
