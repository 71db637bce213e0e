"""No strong signal passes for noise, and no odd value decides a verdict."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.reference.strong_signals import STRONG, shown
from tests.tiers import SMALL, slow


def kinds(result):
    return [feature.kind for feature in result.features()]


def test_doubling_after_zeros_is_a_rise_at_the_end():
    result = js.time_series_sizer(np.r_[np.zeros(192), 2.0 ** np.arange(8)], **SMALL)
    assert kinds(result) == ["rise"]
    assert result.trend_at().direction.tolist() == ["rise"]
    assert "at its end, 199, rises by" in repr(result)
    assert "strong shapes set aside" in result.noise_model


@slow
@pytest.mark.parametrize("function", [js.time_series_sizer, js.sizer])
@pytest.mark.parametrize("shape", STRONG)
def test_a_larger_signal_never_makes_a_blanker_map(rng, shape, function):
    curve = STRONG[shape](np.linspace(0, 1, 300))
    y = np.array([30, 100, 1e3, 1e5])[:, None] * curve + rng.normal(size=300)
    assert shown(function(y, n_grid=201).state, STRONG[shape]).all()


@slow
def test_an_outbreak_of_counts_has_one_peak(rng):
    rate = 0.3 + 400 * np.exp(-(((np.arange(200) - 120) / 7) ** 2))
    result = js.time_series_sizer(rng.poisson(rate, (10, 200)))
    for series in result.data.series:
        assert [f.kind for f in result.features() if f.series == series] == ["rise", "peak", "fall"]


@slow
def test_measles_week_by_week(shared_table):
    table = shared_table("data/measles_germany.csv")
    cases = table.set_index(pd.to_datetime(table.week)).filter(like="North").iloc[:, 0]
    for week in pd.date_range("2006-03-13", "2006-04-10", freq="7D"):
        result = js.time_series_sizer(cases[:week])
        assert kinds(result) == result.trend_at().direction.tolist() == ["rise"]
    assert kinds(js.time_series_sizer(cases)) == ["rise", "peak", "fall"]


@slow
def test_an_incomplete_last_week_is_named_and_hides_no_decline(shared_table):
    table = shared_table("data/salmonella_hospitalized.csv")
    logs = pd.Series(np.log(table.hospitalized.to_numpy()), pd.to_datetime(table.week))
    whole, before = (js.time_series_sizer(y, period="1Y") for y in (logs, logs[:-1]))
    assert kinds(whole) == kinds(before) == ["fall"]
    assert whole.p_value == pytest.approx(before.p_value, rel=0.5)
    assert "where week is 2014-02-24" in whole.summary()


@pytest.mark.parametrize("function", [js.sizer, js.time_series_sizer])
@pytest.mark.parametrize("place", [0, 90, 199])
def test_one_odd_value_decides_nothing(rng, function, place):
    y = np.linspace(0, 20, 200) + rng.normal(size=200)
    odd = y + (np.arange(200) == place) * (12 if place < 100 else -12)
    clean, result = function(y, **SMALL), function(odd, **SMALL)
    assert f"where x is {place}: it counts as their level" in repr(result)
    np.testing.assert_array_equal(result.state[-2:], clean.state[-2:])
    np.testing.assert_allclose(result.derivative[-2:], clean.derivative[-2:], rtol=0.02)
    np.testing.assert_allclose(result.standard_error[-2:], clean.standard_error[-2:], rtol=0.1)
    np.testing.assert_array_equal(result.data.y, odd)
    assert not function(odd, keep="all", **SMALL).data.notes


def test_a_run_of_far_values_is_left_as_it_is(rng):
    y = np.linspace(0, 20, 200) + rng.normal(size=200)
    y[-2:] -= [9, 18]
    assert not js.sizer(y, noise="short-memory", **SMALL).data.notes
