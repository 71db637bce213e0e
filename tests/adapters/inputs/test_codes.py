"""Codes for a missing value are left out and named, and real values are not."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
from tests.adapters.curves.functions import FUNCTIONS

X = np.linspace(0, 1, 200)
Y = 3 * np.sin(7 * X) + np.random.default_rng(0).standard_normal(200)
CODES = [-999, 9999, -9999, 99999999, -99.9, -999.9, 999.9, 9999.99, -32768, -32767, 2**31 - 1]
CODES += [1e20, -1e30, 9.97e36, 9.969209968386869e36, -9.99e33, -3.4028234663852886e38]


def used(y, x=X, **options):
    return check_inputs(x, y, None, None, **options).used[0]


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("rows", [np.s_[3:200:40], np.s_[-20:], np.s_[:160]])
def test_a_code_is_missing_however_many_rows_hold_it(code, rows):
    y, expected = Y.copy(), np.ones(200, bool)
    y[rows], expected[rows] = code, False
    for given in [y] + [y.astype(np.float32)] * (abs(code) < 2**24 or abs(code) >= 1e20):
        with pytest.warns(
            js.SuspectDataWarning, match=f"{200 - expected.sum()} rows with the code"
        ):
            np.testing.assert_array_equal(used(given), expected)
        assert used(given, keep=[code]).all()
        assert used(given, keep="all").all()


@pytest.mark.parametrize("value", [999, 99.9, -99, -998, 9998, 12345, 4e9, 1e15, 3.3e25, 32768])
def test_any_other_value_is_data(value):
    assert used(np.r_[Y[:170], [value] * 30]).all()


def test_a_code_must_lie_five_ranges_from_the_other_values():
    assert used(np.r_[np.linspace(0, 1667, 190), [9999] * 10]).all()
    with pytest.warns(js.SuspectDataWarning, match="code 9999,"):
        assert used(np.r_[np.linspace(0, 1666, 190), [9999] * 10]).sum() == 190
    # A top-coded value is one of those others.
    assert used(np.r_[np.linspace(5000, 6000, 190), [9999] * 5, [-999] * 5]).all()


def test_several_codes_and_codes_in_x_are_all_named():
    with pytest.warns(js.SuspectDataWarning):
        inputs = check_inputs(
            np.r_[X[:-10], [-999] * 10], np.r_[-9999, -999, 1e20, Y[3:]], None, None
        )
    assert inputs.data.notes == (
        "10 rows with the code -999 in x left out",
        "3 rows with the codes -9999; -999; 1e+20 in y left out",
    )
    assert inputs.axis.extent == pytest.approx(X[189] - X[3])


def test_a_series_of_codes_alone_is_skipped():
    with pytest.warns(js.SuspectDataWarning):
        assert list(check_inputs(X, [Y, np.full(200, 1e20)], None, None).failures) == [1]


@pytest.mark.parametrize(
    "function",
    [
        *(js.sizer, js.quantile_sizer, js.time_series_sizer, js.spread_sizer, js.pilot_sizer),
        *FUNCTIONS,
        lambda x, y, **keep: js.compare_sizer(x, y, np.arange(200) % 2, **keep),
        lambda x, y, **keep: js.density_sizer(y, **keep),
        lambda x, y, **keep: js.hazard_sizer(np.abs(y), np.ones(200), **keep),
        lambda x, y, **keep: js.autocovariance(y, **keep),
        lambda x, y, **keep: js.functional_depth([Y, y, -Y], **keep),
        lambda x, y, **keep: js.time_series_sizer(x, Y**2, covariates=y, **keep),
    ],
)
def test_every_function_takes_a_code_as_missing_unless_it_is_kept(handed, function):
    coded = np.arange(200) % 9 == 4
    with pytest.warns(js.SuspectDataWarning, match="22 rows with the code 9999,"):
        found = handed(function, X, np.where(coded, 9999, Y))
    with pytest.warns(js.MissingDataWarning):
        np.testing.assert_equal(found, handed(function, X, np.where(coded, np.nan, Y)))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(found, handed(function, X, np.where(coded, 9999, Y), keep=9999))


@pytest.mark.parametrize("keep", ["some", [pd.Timestamp("2020")], True, [None]])
def test_keep_holds_numbers(keep):
    with pytest.raises(ValueError, match="keep must hold numbers"):
        js.sizer(X, Y, keep=keep)
