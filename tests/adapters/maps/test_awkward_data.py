"""Maps of dates, gaps, ties, odd units and data without noise."""

import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxsizer as js
from tests.tiers import SMALL, slow, slow_after_first, slow_except

X = np.arange(200.0)
Y = np.round(20 * np.sin(X / 20) + 5 * np.random.default_rng(0).standard_normal(200)) + 50
MAPS = slow_except(
    list(itertools.product([js.sizer, js.quantile_sizer], ["calibrated", "published"])),
    (js.sizer, "calibrated"),
    (js.quantile_sizer, "calibrated"),
)


def assert_same_map(result, expected):
    np.testing.assert_array_equal(result.state, expected.state)
    np.testing.assert_allclose(result.statistic, expected.statistic, atol=1e-3)


def test_many_series_each_get_their_own_map(rng):
    y = Y + rng.normal(size=(2, 3, 200)) * np.array([1, 10, 1e6])[:, None]
    y[1, 0, :30] = np.nan
    with pytest.warns(js.MissingDataWarning, match="30 of the 1200 rows of 6 series"):
        result = js.quantile_sizer(X, y, **SMALL)
    assert result.state.shape == (2, 3, 3, 4, 11)
    assert result.n_used.tolist() == [[200, 200, 200], [170, 200, 200]]
    alone = js.quantile_sizer(X[30:], y[1, 0, 30:], grid=result.grid, bandwidths=result.bandwidths)
    np.testing.assert_array_equal(result.state[1, 0], alone.state)
    frame = js.sizer(pd.DataFrame({"up": X + Y, "down": Y - X}), **SMALL)
    assert frame.state[:, -1, 5].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("x", "h", "slope"),
    [
        (1.7e9 + np.arange(200.0), 20, 0.01),
        (1_700_000_000 * 10**9 + np.arange(200) * 10**9, 20e9, 1e-11),
        (1_700_000_000 * 10**9 + np.arange(200), 20, 0.01),
        (np.uint64(2**64 - 1000) + np.arange(200, dtype=np.uint64), 20, 0.01),
        (pd.date_range("2023-11-14", periods=200, freq="s"), pd.Timedelta("20s"), 864),
        (pd.date_range("2023-11-14", periods=200, freq="ns"), pd.Timedelta("20ns"), 864e9),
    ],
)
@pytest.mark.parametrize("dtype", slow_after_first([None, "float32"]))
def test_timestamps(x, h, slope, dtype):
    result = js.sizer(x, 0.01 * X, bandwidths=[h, 2 * h, 3 * h, 4 * h], n_grid=11, dtype=dtype)
    np.testing.assert_allclose(result.derivative, slope, rtol=1e-4 if dtype else 1e-9)
    assert (result.state == 1).all()


@pytest.mark.parametrize("container", [pd.Series, list, lambda v: pl.Series(list(v))])
def test_time_zones_are_kept(container):
    hours = pd.date_range("2021-03-25", periods=200, freq="h", tz="Europe/Berlin")
    result = js.sizer(container(hours), Y, **SMALL)
    assert_same_map(result, js.sizer(X, Y, **SMALL))
    assert result.grid[-1] == hours[-1]
    assert str(result.to_frame().x.dt.tz) == str(result.features()[0].start.tz) == "Europe/Berlin"
    grid = [f"2021-03-30 {hour}:00" for hour in range(12, 23)]
    assert js.sizer(container(hours), Y, grid=grid, n_bandwidths=4).grid[0] == pd.Timestamp(
        "2021-03-30 12:00", tz="Europe/Berlin"
    )


@pytest.mark.parametrize(("function", "method"), MAPS)
def test_order_origin_units_and_the_scale_of_weights_do_not_matter(rng, function, method):
    x, weights, grid = X // 3, rng.random(200), np.linspace(0.5, 65, 11)
    widths = np.array([2.0, 5, 20, 60])
    expected = function(x, Y, weights=weights, method=method, grid=grid, bandwidths=widths)
    assert (np.abs(expected.state) == 1).any()
    for order, a, b in [(np.argsort(Y), 1e-9, 1e9), (rng.permutation(200), 1e9, 1e-9)]:
        pixels = {"grid": a * (grid + 1e5), "bandwidths": a * widths}
        moved = (a * (x[order] + 1e5), b * (Y[order] - 1e3))
        result = function(*moved, weights=a * weights[order], method=method, **pixels)
        assert_same_map(result, expected)
        np.testing.assert_allclose(result.fit / b + 1e3, expected.fit, atol=1e-2)


@pytest.mark.parametrize(("function", "method"), MAPS)
def test_no_noise(function, method):
    for flat in (np.full(200, 0.1), (X + 0.1) / 3 * 3 - X + 1e3):
        assert (function(X, flat, method=method, **SMALL).state[..., 1:, :] == 0).all()
    assert (function(X, 2 * X, method=method, **SMALL).state[..., -1, :] == 1).all()


@slow
@pytest.mark.parametrize("binned", [False, True])
def test_a_line_without_noise_rises_everywhere_and_bends_nowhere(binned):
    assert set(js.sizer(X, 2 * X, binned=binned).state.ravel()) == {1, 2}
    assert set(js.sizer(X, np.full(200, 0.1), binned=binned).state.ravel()) == {0, 2}
    assert set(js.sizer(X, 0.7 * X, binned=binned, derivative_order=2).state.ravel()) == {0, 2}


@pytest.mark.parametrize(("function", "method"), MAPS)
def test_repeated_x(function, method):
    x = np.repeat(np.arange(5.0), 40)
    y = x + np.tile(np.linspace(-1, 1, 40), 5)
    pixels = {"grid": np.linspace(0, 4, 11), "bandwidths": [1, 0.01, 2, 3]}
    result = function(x, y, method=method, **pixels)
    middle = (1,) if function is js.quantile_sizer else ()
    assert result.fit[*middle, 0, 5] == pytest.approx(2, abs=1e-3)
    assert result.derivative[*middle, 0, 5] == pytest.approx(1, abs=1e-3)
    assert (result.state[..., 1, :] == 2).all()


@pytest.mark.parametrize(("function", "method"), MAPS)
def test_a_gap(function, method):
    x, grid = np.r_[0:100, 300:400], np.array([0, 20, 50, 90, 130, 200, 270, 310, 350, 380, 399])
    result = function(x, 5.0 * (x > 200), method=method, grid=grid, bandwidths=[5, 6, 7, 8])
    middle = (1,) if function is js.quantile_sizer else ()
    assert (result.state[..., 4:7] == 2).all()
    assert (result.state[*middle, :, np.r_[1:4, 7:10]] == 0).all()
    assert np.isfinite(result.fit[..., np.r_[0:4, 7:11]]).all()


def test_zero_weight_is_the_same_as_no_row():
    keep = (X % 7 != 0) & (X < 190)
    assert_same_map(js.sizer(X, Y, weights=keep, **SMALL), js.sizer(X[keep], Y[keep], **SMALL))


def test_the_callers_arrays_stay_theirs():
    x, y, grid = X.copy(), Y.copy(), np.linspace(0, 199, 11)
    result = js.sizer(x, y, grid=grid, n_bandwidths=4)
    x[:] = y[:] = grid[:] = 0
    assert (result.data.x[-1], result.data.y[0], result.grid[-1]) == (199, Y[0], 199)
    with pytest.raises(ValueError, match="read-only"):
        result.state[0] = 1


def test_global_state_is_left_alone():
    script = """
import sys, jax, matplotlib, numpy as np
matplotlib.use("Agg")
before = dict(matplotlib.rcParams), dict(jax.config.values)
import jaxsizer as js
result = js.window_quantile(np.arange(50.0) % 7, width=3)
assert "pandas" not in sys.modules
result.plot()
assert result.fit.dtype == np.float64 and jax.numpy.ones(1).dtype == np.float32
assert before[0] == dict(matplotlib.rcParams)
assert all(jax.config.values[key] == value for key, value in before[1].items())
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_dates_and_names_come_back():
    flow = pd.Series(Y, pd.date_range("2021-01-01", periods=200, name="day"), name="flow")
    result = js.sizer(flow, bandwidths=["5D", "10D", "20D", "40D"], n_grid=11)
    assert result.grid[-1] == np.datetime64("2021-07-19")
    assert result.bandwidths[0] == np.timedelta64(5, "D")
    assert result.slopes("P10D").bandwidth[0] == pd.Timedelta(days=10)
    assert "flow against day" in repr(result)
    assert "between 2021-0" in repr(result)
    centuries = js.sizer(np.arange("1200", "2000", 4, dtype="M8[Y]"), Y, **SMALL)
    assert str(centuries.grid[-1]).startswith("1996-01-01")
    assert "years" in repr(centuries)
    assert js.sizer(Y, **SMALL).grid[[0, -1]].tolist() == [0, 199]


def test_missing_rows_do_not_count(rng):
    x = rng.permutation(X)
    with pytest.warns(js.MissingDataWarning):
        result = js.sizer(np.where(X == 5, np.nan, x), np.where(X < 2, np.nan, 2 * x + 1), **SMALL)
    assert result.n_used == 197
    np.testing.assert_allclose(result.fit, np.tile(2 * result.grid + 1, (4, 1)), atol=1e-9)


@pytest.mark.parametrize("function", [js.sizer, js.quantile_sizer])
def test_a_table_given_twice_is_mapped_once(rng, function):
    x, y = rng.random(250), rng.normal(size=250)
    with pytest.warns(js.SuspectDataWarning, match="250 of the 500 rows repeat"):
        twice = function(np.tile(x, 2), np.tile(y, 2), **SMALL)
    np.testing.assert_array_equal(twice.statistic, function(x, y, **SMALL).statistic)
    assert (twice.n_used, twice.features()) == (250, [])
    assert "250 repeated rows left out" in repr(twice)


def test_the_words_name_a_code_and_a_large_level_is_a_rise(rng):
    with pytest.warns(js.SuspectDataWarning):
        assert "20 rows with the code -999" in repr(js.sizer(np.r_[Y[:180], [-999] * 20], **SMALL))
    grown = js.sizer(np.r_[rng.integers(0, 3, 170), [4e9] * 30], **SMALL)
    assert [feature.kind for feature in grown.features()] == ["rise"]
