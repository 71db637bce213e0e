"""Regular times, seasons, and the warning that points to the time-series map."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.adapters._dependence_warning import check_dependence
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import read_clock
from jaxsizer.adapters._inputs._seasons import adjust
from tests.reference.series import TRENDS, draw_noise, warns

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
    return adjust(inputs, read_clock(inputs), period, detrend)[0].data.y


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
        ({"method": "published", "quantiles": 0.5}, "mean only"),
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


@pytest.mark.parametrize("trend", TRENDS)
def test_the_warning_is_about_the_noise_and_not_the_trend(rng, trend):
    signal = TRENDS[trend](np.arange(500) / 500)
    assert sum(warns(signal + draw_noise(rng, "white", 500, True)) for _ in range(400)) < 4
    assert not warns(signal)


# A swing of 300 noise units every 42 steps takes polynomials that also absorb the dependence.
@pytest.mark.parametrize("trend", [name for name in TRENDS if not name.startswith("300")])
def test_dependence_is_found_under_a_trend(rng, trend):
    signal = TRENDS[trend](np.arange(500) / 500)
    assert sum(warns(signal + draw_noise(rng, "AR(0.5)", 500)) for _ in range(50)) >= 48


def test_both_maps_warn_on_any_x(rng):
    y, settings = draw_noise(rng, "AR(0.5)", 500), {"n_grid": 5, "n_bandwidths": 2}
    for function in (js.sizer, js.quantile_sizer):
        with pytest.warns(js.DependenceWarning, match="time_series_sizer"):
            assert "cannot be trusted" in repr(function(rng.random(500).cumsum(), y, **settings))
    shared = rng.normal(size=500) + np.repeat(rng.normal(size=100), 5)
    with pytest.warns(js.DependenceWarning, match="shared by the rows at each x"):
        js.sizer(np.arange(500) // 5, shared, **settings)


def test_among_many_series_chance_marks_none_and_dependence_most(rng):
    white, settings = rng.normal(size=(200, 101)), {"n_grid": 5, "n_bandwidths": 2}
    assert js.sizer(white, **settings).looks_dependent.sum() == 0
    with pytest.warns(js.DependenceWarning, match="of the 200 series"):
        assert js.sizer(white[:, 1:] + white[:, :-1], **settings).looks_dependent.mean() > 0.9


@pytest.mark.parametrize("ties", [1, 3])
def test_long_data_are_checked_as_the_kernel_checks_them(rng, x64, ties):
    x, y = rng.permutation(40_000) // ties / 1.0, rng.normal(size=40_000)
    weights = rng.random(40_000) > 0.1
    inputs = check_inputs(x, y, None, weights / 1.0)
    found = check_dependence(inputs, 0, inputs.rows(0))
    expected = js.kernels.dependence_check(x[weights], y[weights])
    np.testing.assert_allclose(
        [found.score, found.shared_score], [expected.score, expected.shared_score], rtol=1e-6
    )
