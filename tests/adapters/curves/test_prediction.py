"""`predict`, `centile`, and the caller's index."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxsizer as js
from tests.adapters.curves.functions import FUNCTIONS, QUANTILE_FUNCTIONS
from tests.tiers import slow, slow_except

_rng = np.random.default_rng(3)
X, WEIGHTS = _rng.random(120), _rng.uniform(0.1, 3, 120)
Y = np.sin(6 * X) + 0.3 * _rng.standard_normal((2, 120))
NEW, LEVELS = np.array([0.7, 0.1, 0.1, 0.456]), [0.8, 0.2]


@pytest.mark.parametrize("function", slow_except(FUNCTIONS, js.window_quantile))
def test_a_saved_result_predicts_what_a_fit_at_those_places_gives(function, tmp_path):
    arguments = (X, Y) if function is js.local_mean else (X, Y, LEVELS)
    weights = np.stack([WEIGHTS, WEIGHTS[::-1]])  # each series has its own
    expected = function(*arguments, weights=weights, at=NEW).fit
    for at in (None, [0.5]):
        function(*arguments, weights=weights, at=at).save(tmp_path / "curves.npz")
        np.testing.assert_allclose(
            js.load(tmp_path / "curves.npz").predict(NEW), expected, atol=1e-6
        )


@slow
@pytest.mark.parametrize("function", QUANTILE_FUNCTIONS)
def test_outside_the_data_there_is_a_warning_and_no_crossing(rng, function):
    y, levels = (1.05 - X) * rng.standard_normal(120), [0.9, 0.1, 0.5]  # a fan that closes at 1.05
    curves, at = function(X, y, levels), [0.5, 1.3, 2]
    for evaluate in (lambda: curves.predict(at), lambda: function(X, y, levels, at=at).fit):
        with pytest.warns(js.ExtrapolationWarning, match="2 of the 3 locations lie outside"):
            high, low, middle = evaluate()
        assert (low <= middle).all()
        assert (middle <= high).all()
    with pytest.warns(js.ExtrapolationWarning):
        curves.centile(2, 0)


def test_dates_missing_places_and_a_series_that_was_skipped():
    days = pd.date_range("2024-03-01", periods=120, tz="Europe/Oslo")
    table = pd.DataFrame({"a": Y[0], "b": np.nan}, index=days)
    with pytest.warns(js.MissingDataWarning):
        curves = js.window_quantile(table, width="15D")
    found = curves.predict(pd.DatetimeIndex([days[40], pd.NaT]))
    np.testing.assert_array_equal(found, [[curves.fit[0, 40], np.nan], [np.nan] * 2])
    with pytest.raises(ValueError, match="x must hold dates"):
        curves.predict([3.0])


@slow
def test_a_result_from_the_first_release_predicts():
    curves = js.load(Path(__file__).parents[2] / "stored" / "v1" / "curves.npz")
    assert curves.recipe is None
    np.testing.assert_allclose(curves.predict(curves.x[2:5]), curves.fit[..., 2:5], atol=1e-6)


@slow
def test_a_result_without_a_recipe_predicts_or_says_what_it_lacks(tmp_path):
    def old(**options):
        curves = dataclasses.replace(js.local_mean(X, Y[0], 0.05, **options), recipe=None)
        curves.save(tmp_path / "old.npz")
        return js.load(tmp_path / "old.npz")

    exact = js.local_mean(X, Y[0], 0.05, NEW).fit
    np.testing.assert_allclose(old(at=[0.2, 0.6]).predict(NEW), exact)
    with pytest.warns(js.MissingDataWarning, match="did not keep their weights.* by lines"):
        joined = old(weights=WEIGHTS).predict(NEW)
    np.testing.assert_allclose(
        joined, js.local_mean(X, Y[0], 0.05, NEW, weights=WEIGHTS).fit, atol=0.01
    )
    with pytest.raises(ValueError, match="did not keep their weights"):
        old(weights=WEIGHTS, at=[0.2, 0.6]).predict(NEW)


@slow
def test_a_point_on_a_curve_has_its_level():
    curves = js.quantile_spline(X, Y, [0.9, 0.1, 0.5], 0.003)
    for level, on_curve in zip(curves.quantiles, curves.predict(NEW).swapaxes(0, 1), strict=True):
        np.testing.assert_allclose(curves.centile(NEW, on_curve), level)
    assert np.isnan(curves.centile([0.5, np.nan], [np.nan, 0])).all()
    assert (np.diff(curves.centile(0.5, np.linspace(-1, 1, 9))) > 0).all()


def test_centiles_are_exact_for_normal_noise_and_finite_where_curves_tie(x64):
    levels, y = np.array([0.7, 0.1, 0.4]), np.linspace(-9, 11, 7)
    curves = np.repeat(stats.norm.ppf(levels, 1, 3)[:, None], 7, axis=1)
    np.testing.assert_allclose(js.kernels.centile(curves, levels, y), stats.norm.cdf(y, 1, 3))
    tied = js.kernels.centile(np.zeros((2, 3)), np.array([0.2, 0.8]), np.array([-1.0, 0, 1]))
    np.testing.assert_allclose(tied, [0, 0.5, 1])


@slow
def test_held_out_girls_have_uniform_centiles(rng, shared_table):
    girls = shared_table("data/us_girls_weight.csv")
    girls = girls.iloc[rng.permutation(len(girls))]
    levels, found = [0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97], []
    for fold in range(2):
        held = (np.arange(len(girls)) % 2 == fold) & girls.age_years.between(1.2, 20.8)
        chart = js.quantile_spline("age_years", "weight_kg", levels, data=girls[~held])
        found.extend(chart.centile(girls.age_years[held], girls.weight_kg[held]))
    assert stats.kstest(found, "uniform").pvalue > 0.05
    assert 0.02 < np.mean(np.less(found, 0.03)) < 0.04


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda curves: curves.iqr().predict(NEW), "interquartile range cannot"),
        (lambda curves: curves.iqr().centile(NEW, NEW), "cannot predict"),
        (lambda curves: curves.predict(NEW[:, None]), "one value or a list"),
        (lambda curves: curves.centile(NEW, NEW[:3]), "one value for each x"),
        (lambda curves: curves.to_frame(index=True), "needs pandas input"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ValueError, match=message):
        call(js.window_quantile(X, Y[0], [0.25, 0.75], 21))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"child {i}" for i in range(120)], name="name"),
        pd.period_range("2001-01", periods=120, freq="M"),
        pd.MultiIndex.from_product([[7, 3], pd.date_range("2020", periods=60, tz="Asia/Tokyo")]),
    ],
    ids=["text", "periods", "two levels"],
)
def test_a_table_can_carry_the_callers_index(index, tmp_path):
    frame = pd.DataFrame({"x": X, "y": Y[0], "site": np.arange(120) % 2}, index=index)
    js.window_quantile("x", "y", LEVELS, 21, data=frame).save(tmp_path / "curves.npz")
    table = js.load(tmp_path / "curves.npz").to_frame(index=True)
    pd.testing.assert_series_equal(table[table["quantile"] == 0.2].y, frame.y)
    table = js.window_quantile("x", "y", 0.5, 21, data=frame, by="site").to_frame(index=True)
    np.testing.assert_array_equal(table.loc[index, ["group", "y"]], frame[["site", "y"]])


@pytest.mark.parametrize("route", ["pickle", "file"])
def test_the_model_comes_back_with_its_calendar_and_its_weights(rng, tmp_path, route):
    days = pd.date_range("2020-01-01", periods=100, freq="3D")
    options = {"width": "1M", "align": "trailing", "weights": rng.uniform(1, 3, 100)}
    curves = js.window_quantile(days, rng.normal(size=100), **options)
    curves.save(tmp_path / "curves.npz")
    again = (
        js.load(tmp_path / "curves.npz") if route == "file" else pickle.loads(pickle.dumps(curves))
    )
    np.testing.assert_array_equal(again.model.predict(days[::-1]), curves.fit[::-1])
