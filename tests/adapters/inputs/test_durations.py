"""Durations in calendar units, ISO 8601 and pandas' offsets."""

import datetime

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.results._durations import read_length
from jaxsizer.results._units import write_length

YEAR, MONTH = 365.25, 30.4375
MONTHS = pd.date_range("1990", periods=96, freq="MS")
Y = np.random.default_rng(0).normal(size=96)
LENGTHS = {
    MONTH: [
        "P1M",
        "1MS",
        "MS",
        "1M",
        "ME",
        "1 month",
        pd.offsets.MonthEnd(),
        np.timedelta64(1, "M"),
    ],
    3 * MONTH: [
        "3M",
        "Q",
        "QE-DEC",
        "3 Months",
        pd.DateOffset(months=3),
        pd.offsets.QuarterBegin(),
    ],
    10 * YEAR: ["10Y", "P10Y", "decade", "10YS-JAN", "10 yrs", pd.offsets.YearEnd(10)],
    1.5 * YEAR + 2: ["P1Y6M2D", "1 year, 6 months, 2 days", "1.5Y 48h", "18M2D"],
    30: ["30D", "P30D", "30 days", pd.offsets.Day(30), datetime.timedelta(30), 30, "P4W2D"],
    14: ["2W", "2 weeks", "2W-SUN", pd.offsets.Week(2), 2 * pd.DateOffset(weeks=1)],
    1 / 16: ["90min", "90m", "PT1H30M", "PT1.5H", "0 days 01:30:00", pd.offsets.Minute(90)],
    1 / 864e5: ["1ms", "PT0.001S"],
}


@pytest.mark.parametrize("days", LENGTHS)
def test_every_spelling_has_its_length(days):
    assert [read_length("per", one, True) for one in LENGTHS[days]] == pytest.approx(
        [days] * len(LENGTHS[days]), rel=1e-12
    )


@pytest.mark.parametrize(
    "value",
    [
        "30",
        "P",
        "PT",
        "-3M",
        "0M",
        "3M5",
        "3 moons",
        "",
        True,
        pd.NaT,
        pd.offsets.BusinessDay(),
        pd.DateOffset(month=3),
    ],
    ids=repr,
)
def test_what_is_no_length_is_refused(value):
    with pytest.raises(ValueError, match="per must be a positive number, or a duration"):
        read_length("per", value, True)


@pytest.mark.parametrize(
    ("days", "text"),
    [
        (MONTH, "1 month"),
        (YEAR, "1 year"),
        (90, "90 days"),
        (438.3, "14.4 months"),
        (1000, "2.74 years"),
        (0.25, "6 hours"),
    ],
)
def test_a_length_prints_in_the_unit_that_suits_it(days, text):
    assert write_length(np.timedelta64(round(days * 864e8), "us")) == text


def test_bandwidths_and_periods_take_them(handed):
    np.testing.assert_equal(
        handed(js.sizer, MONTHS, Y, bandwidths=["P3M", pd.DateOffset(years=1)]),
        handed(js.sizer, MONTHS, Y, bandwidths=[3 * MONTH, YEAR]),
    )
    np.testing.assert_equal(*(handed(js.local_mean, MONTHS, Y, h) for h in ("6MS", 6 * MONTH)))
    np.testing.assert_equal(
        handed(js.autocovariance, Y, x=MONTHS, period=pd.offsets.YearBegin()),
        handed(js.autocovariance, Y, period=12),
    )
    with pytest.raises(ValueError, match="only if x holds dates"):
        js.local_mean(Y, bandwidth="3M")


@pytest.mark.parametrize(
    "call",
    [
        lambda: js.window_quantile(MONTHS, Y, width="3m"),
        lambda: js.sizer(MONTHS, Y, bandwidths=["3m", "1Y"], n_grid=9),
    ],
)
def test_minutes_that_were_meant_as_months_are_caught(handed, call):
    with pytest.warns(js.SmoothnessWarning, match="of 3 minutes is too short .* 31 days apart"):
        handed(call)
