"""What users pass in: every container, dates, gaps, ties, units and mistakes."""

import datetime
import decimal
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs

X = np.arange(200.0)
Y = np.round(20 * np.sin(X / 20) + 5 * np.random.default_rng(0).standard_normal(200)) + 50


@pytest.fixture
def assert_same(handed):
    """Check that two calls of `sizer` hand the same numbers to the kernel."""

    def check(arguments, plain, options=None, plain_options=None):
        found = handed(js.sizer, *arguments, **options or {})
        for ours, theirs in zip(
            found, handed(js.sizer, *plain, **plain_options or {}), strict=True
        ):
            assert np.array_equal(ours, theirs) or ours == pytest.approx(theirs, abs=1e-12)

    return check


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
def test_containers(assert_same, convert):
    assert_same((convert(X), convert(Y)), (X, Y))


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
def test_columns_by_name(assert_same, table):
    data = table({"day": X, "flow": Y, "other": -Y, "w": 1 + X})
    assert_same(("day", "flow"), (X, Y), {"weights": "w", "data": data}, {"weights": 1 + X})
    one, two = (check_inputs("day", y, data, None).data for y in ("flow", ["other", "flow"]))
    assert (one.x_label, one.y_label, two.series) == ("day", "flow", ("other", "flow"))


def test_y_alone_takes_x_from_its_index_or_counts():
    np.testing.assert_array_equal(check_inputs(Y, None, None, None).data.x, X)
    named = pd.Series(Y, pd.Index(X + 1800, name="year"), name="flow")
    data = check_inputs(named, None, None, None).data
    np.testing.assert_array_equal(data.x, X + 1800)
    assert (data.x_label, data.y_label) == ("year", "flow")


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
def test_dates(assert_same, dates):
    widths = ["5D", datetime.timedelta(days=10), np.timedelta64(480, "h"), pd.Timedelta("40D")]
    assert_same((dates, Y), (X, Y), {"bandwidths": widths}, {"bandwidths": [5, 10, 20, 40]})


def test_durations(assert_same):
    assert_same((pd.to_timedelta(X, "s"), Y), (X, Y))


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
def test_missing_rows_are_left_out_with_one_warning(handed, blank):
    x, y = blank(X, X == 5), blank(Y, np.isin(X, [3, 17]))
    with pytest.warns(js.MissingDataWarning, match="3 of the 200 rows") as caught:
        handed(js.sizer, x, y)
    assert [Path(warning.filename).name for warning in caught] == ["conftest.py"]  # the caller
    with pytest.warns(js.MissingDataWarning):
        assert np.flatnonzero(~check_inputs(x, y, None, None).used).tolist() == [3, 5, 17]


def test_unsigned_differences_do_not_wrap(assert_same):
    y = np.array([200, 10, 250, 5, 255, 0], np.uint8)
    assert_same([y], [y.astype(float)])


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
        ({"quantiles": [0.5, 1]}, "strictly between 0 and 1"),
        ({"quantiles": 90}, "pass 0.9"),
        ({"derivative_order": 3}, "derivative_order must be one of 1, 2"),
    ],
)
def test_mistakes_are_named_before_any_kernel_runs(arguments, message):
    functions = [js.sizer] * ("quantiles" not in arguments)
    functions += [js.quantile_sizer] * ("derivative_order" not in arguments)
    for function in functions:
        with pytest.raises(ValueError, match=message):
            function(**{"x": X, "y": Y} | arguments)


def test_tracers_are_sent_to_the_kernels():
    with pytest.raises(ValueError, match=r"use jaxsizer\.kernels"):
        jax.jit(lambda y: js.sizer(X, y).fit)(Y)
