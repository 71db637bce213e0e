"""Regular times and seasons."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import read_clock
from jaxsizer.adapters._inputs._seasons import adjust

TIMES = {
    "month starts": pd.date_range("1990-01", periods=400, freq="MS"),
    "month ends": pd.date_range("1990-01", periods=400, freq="ME"),
    "quarters": pd.date_range("1900-01", periods=400, freq="QS"),
    "years": np.arange("1700", "2100", dtype="datetime64[Y]"),
    "30 days": pd.date_range("1990-01", periods=400, freq="30D"),
    "weekdays": pd.bdate_range("2020-01-01", periods=400),
    "weekdays in Tokyo": pd.bdate_range("2020-01-01", periods=400, tz="Asia/Tokyo"),
    "days over clock changes": pd.date_range("2020-01-01", periods=400, tz="Europe/Paris"),
    "rounded fractions of years": np.round(1958 + np.arange(400) / 12, 3),
    "seconds": 1.7e9 + np.arange(400),
}


def adjusted(x, y, period, detrend=False):
    inputs = check_inputs(x, y, None, None)
    return adjust(inputs, read_clock(inputs), period, detrend).data.y


@pytest.mark.parametrize("name", TIMES)
def test_missing_steps_keep_their_place(rng, name):
    steps = rng.permutation(np.r_[0:50, 52:90, 97:200, 330:400])
    clock = read_clock(check_inputs(TIMES[name][steps], np.zeros(len(steps)), None, None))
    assert clock.steps.tolist() == steps.tolist()


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.sort(np.random.default_rng(0).random(50)), "not regularly spaced.*resample"),
        (np.r_[0:25, 25.5:50], "the gap after 24.0 is 1.5"),
        (np.r_[0:25, 24:49], "x repeats 24"),
        (np.r_[0:25, 5000:5025], "only 50 of its 5,025 steps"),
    ],
)
def test_methods_that_need_regular_times_say_what_to_do(x, message):
    for options in ({"method": "published"}, {"autocovariance": [1]}):
        with pytest.raises(ValueError, match=message):
            js.time_series_sizer(x, np.ones(50), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 1}, "2 steps or more"),
        ({"period": 30}, "two whole periods"),
        ({"period": "7D"}, "only if x holds dates"),
        ({"autocovariance": [1, 2]}, "start at lag 0"),
        ({"autocovariance": np.ones((2, 3))}, "each of the 1 series"),
        (
            {"method": "published", "quantiles": 0.5},
            "quantiles of a time series need the calibrated",
        ),
        ({"method": "original"}, "needs an autocovariance"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        js.time_series_sizer(np.arange(50), **options)


def test_bandwidths_too_narrow_for_a_long_series():
    with pytest.raises(ValueError, match="bandwidths must be at least"):
        js.time_series_sizer(np.arange(50_000), bandwidths=3)


def test_season_and_line_match_least_squares(rng):
    steps = np.flatnonzero(rng.random(100) > 0.2)
    y = rng.standard_normal(len(steps)) + 0.3 * steps + steps % 12
    design = np.column_stack([steps - steps.mean(), np.eye(12)[steps % 12]])
    coefficients = np.linalg.lstsq(design, y)[0]
    rest = y - design @ coefficients
    months = TIMES["month starts"][steps]
    for period in (12, "365D"):
        assert adjusted(months, y, period, True) == pytest.approx(rest)
    assert adjusted(months, y, 12) == pytest.approx(
        rest + y.mean() + coefficients[0] * design[:, 0]
    )
    assert not adjusted(steps, 0.1 * steps + steps % 12, 12, True).any()
