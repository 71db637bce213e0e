"""What users pass in: every container, dates, gaps, ties, units and mistakes."""

import datetime
import decimal
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxsizer as js

X = np.arange(200.0)
Y = np.round(20 * np.sin(X / 20) + 5 * np.random.default_rng(0).standard_normal(200)) + 50
SMALL = {"n_grid": 11, "n_bandwidths": 4}
MAPS = [
    pytest.param(function, method, id=f"{function.__name__}-{method}")
    for function in (js.sizer, js.quantile_sizer)
    for method in ("calibrated", "published")
]


def assert_same_map(result, expected):
    np.testing.assert_array_equal(result.state, expected.state)
    np.testing.assert_allclose(result.statistic, expected.statistic, atol=1e-3)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        jnp.asarray,
        np.ma.masked_array,
        pd.Series,
        pl.Series,
        lambda v: v.astype(np.uint8),
        lambda v: v.astype(np.float16),
        lambda v: pd.Series(v, dtype="Int64"),
        lambda v: pd.Series(v, dtype="category"),
        lambda v: [decimal.Decimal(item) for item in v],
    ],
)
def test_containers(convert):
    assert_same_map(js.sizer(convert(X), convert(Y), **SMALL), js.sizer(X, Y, **SMALL))


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
def test_columns_by_name(table):
    data = table({"day": X, "flow": Y, "other": -Y, "w": 1 + X})
    result = js.sizer("day", "flow", weights="w", data=data, **SMALL)
    assert_same_map(result, js.sizer(X, Y, weights=1 + X, **SMALL))
    assert (result.data.x_label, result.data.y_label) == ("day", "flow")
    assert js.sizer("day", ["other", "flow"], data=data, **SMALL).data.series == ("other", "flow")


def test_y_alone_takes_x_from_its_index_or_counts():
    assert js.sizer(Y, **SMALL).grid[[0, -1]].tolist() == [0, 199]
    result = js.sizer(pd.Series(Y, pd.Index(X + 1800, name="year"), name="flow"), **SMALL)
    assert result.grid[[0, -1]].tolist() == [1800, 1999]
    assert "flow against year" in repr(result)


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
        (1.7e9 + np.arange(600.0), 20, 0.01),
        (1_700_000_000 * 10**9 + np.arange(600) * 10**9, 20e9, 1e-11),
        (1_700_000_000 * 10**9 + np.arange(600), 20, 0.01),
        (np.uint64(2**64 - 1000) + np.arange(600, dtype=np.uint64), 20, 0.01),
        (pd.date_range("2023-11-14", periods=600, freq="s"), "20s", 864),
        (pd.date_range("2023-11-14", periods=600, freq="ns"), "20ns", 864e9),
    ],
)
@pytest.mark.parametrize("dtype", [None, "float32"])
def test_timestamps(x, h, slope, dtype):
    result = js.sizer(x, 0.01 * np.arange(600.0), bandwidths=h, n_grid=11, dtype=dtype)
    np.testing.assert_allclose(result.derivative, slope, rtol=1e-4 if dtype else 1e-9)
    assert (result.state == 1).all()


DAYS = pd.date_range("2021-01-01", periods=200)


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.to_numpy().astype("M8[D]"),
        list(DAYS.date),
        list(DAYS.strftime("%Y-%m-%d")),
        DAYS.to_period("D"),
        pl.Series(DAYS.date),
    ],
)
def test_dates(dates):
    widths = ["5D", datetime.timedelta(days=10), np.timedelta64(480, "h"), pd.Timedelta("40D")]
    result = js.sizer(dates, Y, bandwidths=widths, n_grid=11)
    assert_same_map(result, js.sizer(X, Y, bandwidths=[5, 10, 20, 40], n_grid=11))
    assert result.grid[-1] == np.datetime64("2021-07-19")
    assert result.bandwidths[0] == np.timedelta64(5, "D")
    assert "between 2021-0" in repr(result)


@pytest.mark.parametrize("container", [pd.Series, list, lambda v: pl.Series(list(v))])
def test_time_zones_are_kept(container):
    hours = pd.date_range("2021-03-25", periods=200, freq="h", tz="Europe/Berlin")
    result = js.sizer(container(hours), Y, **SMALL)
    assert_same_map(result, js.sizer(X, Y, **SMALL))
    assert result.grid[-1] == hours[-1]
    assert str(result.to_frame().x.dt.tz) == str(result.features()[0].start.tz) == "Europe/Berlin"
    noon = js.sizer(container(hours), Y, grid=["2021-03-30 12:00"], bandwidths="9h").grid[0]
    assert noon == pd.Timestamp("2021-03-30 12:00", tz="Europe/Berlin")


def test_centuries_of_years_and_durations():
    result = js.sizer(np.arange("1200", "2000", 4, dtype="M8[Y]"), Y, **SMALL)
    assert str(result.grid[-1]).startswith("1996-01-01")
    assert "years" in repr(result)
    assert_same_map(js.sizer(pd.to_timedelta(X, "s"), Y, **SMALL), js.sizer(X, Y, **SMALL))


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


@pytest.mark.parametrize(
    "blank",
    [
        lambda v, gone: np.where(gone, np.nan, v),
        lambda v, gone: np.ma.masked_array(np.where(gone, np.inf, v), gone),
        lambda v, gone: pd.Series(v, dtype="Int64").mask(gone),
        lambda v, gone: [None if g else item for item, g in zip(v, gone, strict=True)],
        lambda v, gone: pl.Series(v).scatter(np.flatnonzero(gone), None),
    ],
)
def test_missing_rows_are_left_out_with_one_warning(rng, blank):
    x = rng.permutation(X)
    with pytest.warns(js.MissingDataWarning, match="3 of the 200 rows") as caught:
        result = js.sizer(blank(x, X == 5), blank(2 * x + 1, np.isin(X, [3, 17])), **SMALL)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.n_used == 197
    np.testing.assert_allclose(result.fit, np.tile(2 * result.grid + 1, (4, 1)), atol=1e-9)


def test_zero_weight_is_the_same_as_no_row():
    keep = (X % 7 != 0) & (X < 190)
    assert_same_map(js.sizer(X, Y, weights=keep, **SMALL), js.sizer(X[keep], Y[keep], **SMALL))


def test_unsigned_differences_do_not_wrap():
    y = np.array([200, 10, 250, 5, 255, 0], np.uint8)
    np.testing.assert_array_equal(js.sizer(y, **SMALL).fit, js.sizer(y.astype(float), **SMALL).fit)


def test_the_callers_arrays_stay_theirs():
    x, y, grid = X.copy(), Y.copy(), np.linspace(0, 199, 11)
    result = js.sizer(x, y, grid=grid, n_bandwidths=4)
    x[:] = y[:] = grid[:] = 0
    assert (result.data.x[-1], result.data.y[0], result.grid[-1]) == (199, Y[0], 199)
    with pytest.raises(ValueError, match="read-only"):
        result.state[0] = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y[1:]}, "x has 200 and y has 199"),
        ({"y": np.c_[Y, Y]}, "pass y.T"),
        ({"x": np.c_[X, X]}, "x must have one axis"),
        ({"x": pd.Series(X), "y": pd.Series(Y).iloc[::-1]}, "indexes of x and y disagree"),
        ({"y": np.r_[Y[1:], np.inf]}, "y has 1 infinite value.*position 199"),
        ({"x": X[:4], "y": Y[:4]}, "too few points"),
        ({"x": [], "y": []}, "too few points"),
        ({"y": [Y * np.nan] * 2}, "in series '0', x and y have too few points"),
        ({"x": X * 0}, "single distinct value"),
        ({"y": Y + 1j}, "y must hold real numbers"),
        ({"y": ["high"] * 200}, "y must hold numbers or dates; got 'high'"),
        ({"x": ["03/04/2020"] * 200}, "got '03/04/2020'"),
        ({"y": DAYS}, "y must hold numbers, not dates"),
        ({"y": "flow"}, "pass data="),
        ({"y": "flo", "data": {"flow": Y}}, "no column 'flo'; its columns are 'flow'"),
        ({"weights": -X}, "weights must not be negative"),
        ({"weights": X[1:]}, "weights must have the same length"),
        ({"weights": X * np.nan}, "weights must not be missing"),
        ({"bandwidths": [1, 0]}, "bandwidths must be positive"),
        ({"bandwidths": [1, 1]}, "bandwidths must not repeat"),
        ({"bandwidths": [np.nan]}, "bandwidths must have no missing"),
        ({"bandwidths": "30D"}, "only if x holds dates"),
        ({"x": DAYS, "bandwidths": "30"}, "durations like '30D'"),
        ({"x": DAYS, "grid": [1, 2]}, "grid must hold dates"),
        ({"grid": [2, 1]}, "ascending"),
        ({"n_grid": 2.5}, "n_grid must be a whole number"),
        ({"alpha": 5}, "alpha must be"),
        ({"method": "paper"}, "'calibrated', 'published'; got 'paper'"),
        ({"allocation": "equal"}, "'rows', 'uniform'"),
        ({"simultaneous": True}, "'map', 'row', 'pixel'"),
        ({"dtype": "int32"}, "float32 or float64"),
        ({"binned": True, "bandwidths": 1e-6}, "binned=None"),
        ({"quantiles": [0.5, 1]}, "strictly between 0 and 1"),
        ({"quantiles": 90}, "pass 0.9"),
        ({"derivative_order": 3}, "derivative_order must be one of 1, 2"),
    ],
)
def test_mistakes_are_named_before_any_kernel_runs(monkeypatch, arguments, message):
    monkeypatch.setattr("jaxsizer.adapters._running._runner.run_compiled", None)
    functions = [js.sizer] * ("quantiles" not in arguments)
    functions += [js.quantile_sizer] * ("derivative_order" not in arguments)
    for function in functions:
        with pytest.raises(ValueError, match=message):
            function(**{"x": X, "y": Y} | arguments)


def test_tracers_are_sent_to_the_kernels():
    with pytest.raises(ValueError, match=r"use jaxsizer\.kernels"):
        jax.jit(lambda y: js.sizer(X, y).fit)(Y)


def test_global_state_is_left_alone():
    script = """
import sys, jax, matplotlib, numpy as np
matplotlib.use("Agg")
before = dict(matplotlib.rcParams), dict(jax.config.values)
import jaxsizer as js
result = js.sizer(np.arange(50.0) % 7, n_grid=5)
assert "pandas" not in sys.modules
result.plot()
assert result.fit.dtype == np.float64 and jax.numpy.ones(1).dtype == np.float32
assert before[0] == dict(matplotlib.rcParams)
assert all(jax.config.values[key] == value for key, value in before[1].items())
"""
    subprocess.run([sys.executable, "-c", script], check=True)
