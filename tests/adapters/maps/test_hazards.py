"""`hazard_sizer`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.reference.maps import over_map
from tests.reference.questions import hazard_pixel
from tests.tiers import slow

N = 400
_rng = np.random.default_rng(3)
LIFE, LOST = _rng.exponential(50, N), _rng.exponential(100, N)
TIME, EVENT = np.minimum(LIFE, LOST), LIFE < LOST


def kinds(result):
    return [feature.kind for feature in result.features()]


def test_a_hazard_matches_its_dense_formula(rng):
    entry, weights = TIME * rng.random(N) / 2, rng.uniform(0.5, 2, N)
    result = js.hazard_sizer(TIME, EVENT, entry, weights=weights)
    pixel = partial(hazard_pixel, TIME, EVENT, entry, weights)
    slope, statistic = over_map(pixel, result.grid[30:200:100], result.bandwidths[12::6])
    np.testing.assert_allclose(result.derivative[12::6, 30:200:100], slope, rtol=0.01)
    np.testing.assert_allclose(result.statistic[12::6, 30:200:100], statistic, atol=5e-3)


@slow
def test_the_risk_after_a_transplant_falls_and_never_rises(shared_table):
    result = js.hazard_sizer("days", "died", data=shared_table("data/stanford_heart.csv"))
    assert kinds(result) == ["fall"]
    assert not (result.state == 1).any()
    assert "184 subjects, 113 events" in result.summary()


def test_a_constant_hazard_is_blank_and_per_unit_of_time(rng):
    result, order = js.hazard_sizer(TIME, EVENT), rng.permutation(N)
    assert not kinds(result)
    assert result.fit[-1, 40] == pytest.approx(1 / 50, rel=0.15)
    in_days = js.hazard_sizer(pd.to_timedelta(TIME[order], "D"), EVENT[order])
    np.testing.assert_allclose(in_days.fit, result.fit, rtol=1e-4, atol=1e-9)


def test_late_entry_must_be_given(rng):
    entry = rng.uniform(0, 150, N)
    assert "rise" in kinds(js.hazard_sizer(entry + TIME, EVENT))
    result = js.hazard_sizer(entry + TIME, EVENT, entry)
    assert not kinds(result)
    dates = [pd.Timestamp("2020") + pd.to_timedelta(days, "D") for days in (entry + TIME, entry)]
    dated = js.hazard_sizer(dates[0], EVENT, dates[1])
    np.testing.assert_allclose(dated.statistic, result.statistic, atol=1e-4)


def test_a_bathtub_has_a_valley(rng):
    life = np.minimum(30 * rng.weibull(0.5, N), 10 * rng.weibull(5, N))
    assert kinds(js.hazard_sizer(life, np.ones(N))) == ["fall", "valley", "rise"]


def test_events_at_time_0_count(rng):
    time = np.ceil(rng.exponential(100, N))
    time[:80] = 0
    result = js.hazard_sizer(time, np.ones(N))
    assert (result.n_used, kinds(result)) == (N, ["fall"])
    assert result.features()[0].location < 10


@slow
@pytest.mark.parametrize("mean", [5, 100])
@pytest.mark.parametrize("rounding", ["up", "down", "nearest", "mostly up"])
def test_a_flat_hazard_in_whole_days_is_blank_however_they_were_rounded(rng, mean, rounding):
    def rounded(time):
        up, tenths = np.ceil(time), np.arange(len(time)) % 20 == 0
        others = {"down": np.floor(time), "nearest": time.round()}
        return (others | {"up": up, "mostly up": np.where(tenths, time.round(1), up)})[rounding]

    maps = [js.hazard_sizer(rounded(t), np.ones(4000)) for t in rng.exponential(mean, (20, 4000))]
    assert sum(bool(kinds(one)) for one in maps) <= 3


def test_a_far_time_is_at_risk_for_as_long_as_the_others(rng):
    last = TIME[1:].max()
    with pytest.warns(js.SuspectDataWarning, match="1 subject with a far time .*1000000"):
        result = js.hazard_sizer(np.r_[1e6, TIME[1:]], np.r_[1, EVENT[1:]])
    pixels = {"grid": result.grid, "bandwidths": result.bandwidths}
    censored = js.hazard_sizer(np.r_[last - 1e-7, TIME[1:]], np.r_[0, EVENT[1:]], **pixels)
    assert result.grid[-1] == pytest.approx(last)
    np.testing.assert_allclose(result.statistic, censored.statistic, atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TIME, EVENT + 1), "pass event == 2"),
        ((TIME, 0 * EVENT), "no event"),
        ((TIME - 5, EVENT), "time is negative"),
        ((TIME, EVENT, LOST / 2), "time is before entry"),
        ((pd.date_range("2020", periods=N), EVENT), "subtract each subject's start"),
        ((TIME, None), "event must hold"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.hazard_sizer(*arguments)
