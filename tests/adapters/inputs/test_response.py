"""What is said of y is checked, and read from every container, before any kernel runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxsizer as js

pytestmark = pytest.mark.usefixtures("no_kernels")

X = np.arange(40.0)
COUNTS, SIZES = X % 5, 5 + X % 3
REMARKS = np.array(["<", "", "", ">"])[np.arange(40) % 4]


def at_7(values, value):
    return np.where(X == 7, value, values)


POISSON, BINOMIAL = {"family": "poisson"}, {"family": "binomial"}
REFUSED = [
    (at_7(COUNTS, -1), POISSON, "must not be negative; got -1 where x is 7"),
    (at_7(COUNTS, 0.5), POISSON, "whole counts; got 0.5 where x is 7; for a rate"),
    (COUNTS, POISSON | {"exposure": at_7(SIZES, 0)}, "must be 0 where the exposure is 0; got 2"),
    (COUNTS, POISSON | {"exposure": at_7(SIZES, -2)}, "exposure must not be negative"),
    (COUNTS, POISSON | {"exposure": SIZES[1:]}, r"one for each y, \(40,\); got shape \(39,\)"),
    (COUNTS, POISSON | {"exposure": at_7(SIZES, np.inf)}, "exposure has 1 infinite"),
    (COUNTS, BINOMIAL, "must not exceed 1, without trials=; got 2 where x is 2, and 23 more"),
    (COUNTS, BINOMIAL | {"trials": 3}, "more successes than trials; got 4"),
    (COUNTS / SIZES, BINOMIAL | {"trials": SIZES}, "for a proportion, give its count"),
    (COUNTS, BINOMIAL | {"trials": 5.5}, "trials must be whole"),
    (COUNTS, {"log": True}, "needs positive values of y; got 0 where x is 0.*family='poisson'"),
    (COUNTS, {"yerr": at_7(SIZES, 0)}, "yerr must be positive; got 0 where x is 7"),
    (COUNTS, {"censored": at_7(REMARKS, "ND")}, "censored must hold true or '<'.*got 'ND'"),
    (COUNTS, {"censored": at_7(0 * X, -1)}, "censored must hold"),
    (COUNTS, {"censored": X > 1}, "all but 2 of the values are censored"),
    (COUNTS, {"family": "gamma"}, "family must be one of"),
    (COUNTS, {"exposure": SIZES}, "exposure needs family='poisson'"),
    (COUNTS, POISSON | {"trials": SIZES}, "trials needs family='binomial'"),
    (SIZES, POISSON | {"log": True}, "log and family cannot go together"),
    (COUNTS, POISSON | {"yerr": 1}, "family and yerr cannot go together"),
    (COUNTS, {"excess": False}, "excess=False needs yerr"),
    (COUNTS, {"yerr": 1, "excess": False, "clusters": X % 9}, "leaves no noise for clusters"),
    (SIZES, {"log": "yes"}, "log must be"),
]


@pytest.mark.parametrize("function", [js.sizer, js.local_mean])
@pytest.mark.parametrize(("y", "options", "message"), REFUSED, ids=[one[2] for one in REFUSED])
def test_bad_input_is_refused_by_its_cause(function, y, options, message):
    with pytest.raises(ValueError, match=message):
        function(X, y, **options, **({"band": "pointwise"} if function is js.local_mean else {}))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (js.quantile_sizer, POISSON, "family is for the mean"),
        (js.spread_sizer, {"yerr": 1}, "yerr is for the mean"),
        (js.sizer, POISSON | {"method": "published"}, "family needs the calibrated method"),
        (js.sizer, {"yerr": 1, "excess": False, "noise": "ar1"}, "no noise for noise='ar1'"),
        (js.time_series_sizer, POISSON | {"autocovariance": [1]}, "autocovariance and family"),
        (js.time_series_sizer, POISSON | {"detrend": True}, "detrend and family"),
        (js.local_mean, POISSON | {"degree": 2}, "degree must be 0 or 1"),
        (js.local_mean, {"noise": "gap"}, "noise must be one of None, 'white'"),
    ],
)
def test_combinations_without_a_meaning_are_refused(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(X, COUNTS, **options)


def test_every_container_hands_over_the_same_exposure(handed):
    table = pd.DataFrame({"x": X, "y": COUNTS, "people": SIZES, "site": "a"})
    cube = xr.Dataset({"y": ("x", COUNTS), "people": ("x", SIZES)}, {"x": X})
    expected = handed(js.sizer, X, COUNTS, exposure=SIZES, **POISSON)
    for data, more in [(table, {}), (table[::-1], {}), (cube, {}), (table, {"by": "site"})]:
        found = handed(js.sizer, "x", "y", data=data, exposure="people", **POISSON, **more)
        np.testing.assert_equal(found, expected)
    assert any(np.array_equal(np.ravel(one)[:40], SIZES) for one in expected)


def test_exposures_follow_the_names_of_the_series(handed):
    y = pd.DataFrame({"north": COUNTS, "south": COUNTS[::-1]})
    people = pd.DataFrame({"south": 2 * SIZES, "north": SIZES})
    np.testing.assert_equal(
        handed(js.sizer, X, y, exposure=people, **POISSON),
        handed(js.sizer, X, COUNTS, exposure=SIZES, **POISSON),
    )


def test_every_way_to_mark_a_limit_is_the_same(handed):
    below = REMARKS == "<"
    expected = handed(js.sizer, X, COUNTS, censored=below)
    remarks = pd.Series(np.where(below, " < ", None))
    for marks in (1 * below, 1.0 * below, np.where(below, "<", "").tolist(), remarks):
        np.testing.assert_equal(handed(js.sizer, X, COUNTS, censored=marks), expected)


@pytest.mark.parametrize(
    ("options", "warning", "message"),
    [
        ({"yerr": at_7(SIZES, np.nan)}, js.MissingDataWarning, "1 row, for a missing yerr"),
        ({"yerr": at_7(SIZES, -999)}, js.SuspectDataWarning, "yerr has 1 row with the code -999"),
        ({"censored": at_7(X % 2, np.nan)}, js.MissingDataWarning, "a missing mark of censoring"),
    ],
)
def test_a_row_without_its_entry_is_left_out_by_name(handed, options, warning, message):
    with pytest.warns(warning, match=message):
        found = handed(js.sizer, X, COUNTS, **options)
    rest = {name: values[X != 7] for name, values in options.items()}
    np.testing.assert_equal(found, handed(js.sizer, X[X != 7], COUNTS[X != 7], **rest))
