"""`density_sizer`, and the modes that it lists."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.reference.maps import over_map
from tests.reference.questions import density_pixel
from tests.tiers import slow

_rng = np.random.default_rng(3)
TWO, FLAT = _rng.normal([0, 5], 1, (150, 2)).ravel(), _rng.random(300)


def places(result, kind="mode"):
    modes = result.modes()
    return modes.location[modes.kind == kind].tolist()


@pytest.mark.parametrize("bounds", [None, pytest.param((0, 1), marks=slow)])
def test_a_density_matches_its_dense_formula(rng, bounds):
    x, weights = FLAT**2, rng.uniform(0.5, 2, 300)
    result = js.density_sizer(x, bounds, weights=weights, binned=False)
    pixel = partial(density_pixel, x, weights, order=1, bounds=bounds or (-np.inf, np.inf))
    slope, statistic = over_map(pixel, result.grid[::100], result.bandwidths[10::5])
    np.testing.assert_allclose(result.derivative[10::5, ::100], slope, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(result.statistic[10::5, ::100], statistic, atol=1e-3)


@slow
def test_old_faithful_has_two_modes(shared_table):
    result = js.density_sizer("eruption_min", data=shared_table("data/old_faithful.csv"))
    assert places(result) == pytest.approx([1.9, 4.4], abs=0.15)
    assert "2 modes stand out" in result.summary()


@slow
@pytest.mark.parametrize(
    ("name", "expected", "margin"),
    [("uk_incomes", [0.35, 0.9], 0.1), ("hidalgo_stamps", [0.072, 0.08, 0.1], 0.002)],
)
def test_the_classic_samples(shared_table, name, expected, margin):
    x = shared_table(f"data/{name}.csv").iloc[:, 0]
    x = x[x < 3]
    assert places(js.density_sizer(x, simultaneous="row")) == pytest.approx(expected, abs=margin)
    assert js.density_sizer(x).modes().location.tolist() == pytest.approx(expected, abs=margin)


def test_a_mode_shows_from_its_p_value_on(rng):
    x = rng.normal([0, 3.4], 1, (150, 2)).ravel()
    p_value = js.density_sizer(x).modes().p_value.max()
    assert 1e-4 < p_value < 0.4
    assert len(places(js.density_sizer(x, alpha=1.05 * p_value))) == 2
    assert len(places(js.density_sizer(x, alpha=0.95 * p_value), "near miss")) == 1


def test_the_fit_is_a_density_in_any_units(rng):
    plain, moved = js.density_sizer(TWO), js.density_sizer(1e5 + 40 * rng.permutation(TWO))
    assert np.trapezoid(moved.fit[3], moved.grid) == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(moved.statistic, plain.statistic, atol=1e-6)
    days = pd.Timestamp("2024-03-01", tz="Asia/Tokyo") + pd.to_timedelta(TWO, "D")
    assert [one.round("D").day for one in places(js.density_sizer(days))] == [1, 6]


@slow
def test_bounds_take_the_false_slopes_off_the_ends():
    assert js.density_sizer(FLAT, simultaneous="map").features()
    bounded = js.density_sizer(FLAT, (0, 1), simultaneous="map")
    assert not bounded.features()
    np.testing.assert_allclose(bounded.fit[-5], 1, atol=0.2)
    decaying = js.density_sizer(-np.log(FLAT), (0, None))
    assert places(decaying) == pytest.approx([0], abs=0.2)


@slow
def test_rounding_makes_no_modes(rng):
    result = js.density_sizer(np.rint(rng.normal(0, 2, 20_000)))
    assert places(result) == pytest.approx([0], abs=0.3)
    assert (result.state[result.bandwidths < 0.99] == 2).all()


@slow
def test_weights_undo_a_biased_sample(rng):
    x = np.sqrt(rng.uniform(1, 9, 300))  # drawn in proportion to its size
    options = {"bounds": (1, 3), "simultaneous": "map"}
    assert [one.kind for one in js.density_sizer(x, **options).features()] == ["rise"]
    assert not js.density_sizer(x, weights=1 / x, **options).features()


@slow
def test_curvature_has_no_modes_to_list():
    result = js.density_sizer(np.tile(TWO, 3) + 0.3 * _rng.normal(size=900), derivative_order=2)
    assert [one.kind for one in result.features()].count("concave") == 2
    with pytest.raises(ValueError, match="density's slope"):
        result.modes()


def test_groups_list_their_modes_together():
    table = pd.DataFrame({"x": np.r_[TWO, TWO[::2], TWO[::2] / 2], "site": np.repeat([1, 2], 300)})
    assert js.density_sizer("x", data=table, by="site").modes().kind.eq("mode").sum() == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": (0, None)}, "outside its bounds"),
        ({"bounds": (9, -9)}, "a lower and then an upper"),
        ({"bounds": 0}, r"as in \(0, None\)"),
        ({"simultaneous": "modes", "derivative_order": 2}, "needs the map of the slope"),
        ({"x": TWO.reshape(2, -1)}, "one axis"),
        ({"x": np.ones(50)}, "x "),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.density_sizer(**{"x": TWO} | arguments)


def mode_places(result):
    modes = result.modes()
    return modes.location[modes.kind == "mode"].to_numpy()


@slow
def test_a_far_value_or_a_long_tail_merges_no_modes(rng):
    with pytest.warns(js.SuspectDataWarning, match="x at 1000"):
        result = js.density_sizer(np.r_[rng.normal(0, 1, 250), rng.normal(6, 1, 249), 1000])
    np.testing.assert_allclose(mode_places(result), [0, 6], atol=0.6)
    logs = np.r_[rng.normal(0, 0.15, 200), rng.normal(1.1, 0.1, 200), rng.normal(3, 2, 100)]
    np.testing.assert_allclose(mode_places(js.density_sizer(np.exp(logs), keep="all")), [1, 3], 0.1)


@slow
@pytest.mark.parametrize(("share", "step"), [(0.95, 1), (0.5, 1), (0.2, 0.5), (0.3, 5)])
def test_heaps_on_round_numbers_make_no_mode_and_hide_no_wide_one(rng, share, step):
    def heaped(x):
        return np.where(rng.random(len(x)) < share, step * np.round(x / step), x.round(1))

    counts = [len(mode_places(js.density_sizer(heaped(x)))) for x in rng.normal(20, 3, (20, 1000))]
    assert counts.count(1) >= 18
    both = js.density_sizer(heaped(rng.normal([20, 45], 3, (500, 2)).ravel()))
    np.testing.assert_allclose(mode_places(both), [20, 45], atol=1.5)
    assert f"heaps on values {step} apart" in both.summary() or share < 0.3


@slow
def test_a_frequency_table_gives_the_map_of_its_rows(rng):
    rows = rng.normal([10, 28], 3, (500, 2)).round().ravel()
    values, counts = np.unique(rows, return_counts=True)
    table = {"size": np.r_[values, 90], "count": np.r_[counts, 0]}
    result, expanded = js.density_sizer("size", counts="count", data=table), js.density_sizer(rows)
    assert result.n_used == 1000
    np.testing.assert_array_equal(result.state, expanded.state)
    np.testing.assert_allclose(result.statistic, expanded.statistic, atol=1e-4)
    np.testing.assert_allclose(result.fit[10:], expanded.fit[10:], atol=1e-6)
    assert js.density_sizer(values, counts=counts * 10**7).n_used == 10**10
    halves = js.density_sizer(
        np.tile(values, 2), counts=np.r_[counts, 2 * counts], by=np.repeat([0, 1], len(values))
    )
    assert [one.n_used for one in halves.results] == [1000, 2000]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([1, 2.5, 3], "whole numbers"),
        ([1, -2, 9], "0 or more"),
        ([1, 1, 1], "add up to 3"),
        ([9], "each of the 3"),
    ],
)
def test_bad_counts_are_named(counts, message):
    with pytest.raises(ValueError, match=message):
        js.density_sizer([1, 2, 4], counts=counts)
