"""`spread_sizer`."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.tiers import slow

N, SMALL = 480, {"n_grid": 41, "n_bandwidths": 7}
_rng = np.random.default_rng(3)
X, NOISE = np.linspace(0, 1, N), _rng.normal(size=N)
TREND = 20 * np.sin(7 * X)


def kinds(result):
    return [feature.kind for feature in result.features()]


@slow
def test_the_sp500_calms_down_and_then_grows_wild(shared_table):
    table = shared_table("data/sp500.csv")
    result = js.spread_sizer(pd.to_datetime(table["date"]), table["log_return"], n_grid=101)
    late = [one.kind for one in result.features() if pd.Timestamp(one.location).year > 1990]
    assert late[:3] == ["fall", "valley", "rise"]
    assert "narrows by" in result.summary()


def test_the_centre_does_not_count_and_the_gap_is_in_the_units_of_y(rng):
    assert not kinds(js.spread_sizer(X, TREND + NOISE, **SMALL))
    y = TREND + (1 + 3 * X) * NOISE
    result = js.spread_sizer(X, y, **SMALL)
    assert kinds(result) == ["rise"]
    assert "widens by" in result.summary()
    np.testing.assert_allclose(result.fit[-1], 1.349 * (1 + 3 * result.grid), atol=0.5)
    order = rng.permutation(N)
    moved = js.spread_sizer(2000 + 9 * X[order], 1e4 + 10 * y[order], **SMALL)
    np.testing.assert_allclose(moved.fit, 10 * result.fit, rtol=0.01)


@slow
@pytest.mark.parametrize("noise", ["auto", "white"])
def test_a_series_with_gaps_and_a_season_in_its_spread(noise):
    months = pd.date_range("1980", periods=N, freq="MS")
    season = np.cos(2 * np.pi * np.arange(N) / 12)
    y = np.where(np.arange(N) % 17 == 5, np.nan, 9 * season + (1.5 + season / 2 + 4 * X) * NOISE)
    with pytest.warns(js.MissingDataWarning):
        result = js.spread_sizer(months, y, (0.1, 0.9), noise, period="1Y", **SMALL)
    assert kinds(result) == ["rise"]
    assert result.fit[-1, 20] == pytest.approx(2.563 * 3.5, rel=0.15)
    assert np.nanmin(result.fit) >= 0
    assert result.effective_size[result.state != 2].min() >= 10


def test_dependent_noise_brings_a_warning(rng):
    y = np.convolve(rng.normal(size=N + 29), 0.8 ** np.arange(30), "valid")
    with pytest.warns(js.DependenceWarning, match="leave out noise="):
        js.spread_sizer(X, y, noise="white", **SMALL)
    assert js.spread_sizer(X, y, **SMALL).memory.run > 4


@pytest.mark.parametrize("y", [np.full(N, 3.0), 2 * X])
def test_no_noise_has_no_spread(y):
    result = js.spread_sizer(X, y, **SMALL)
    assert not kinds(result)
    assert np.nanmax(result.fit) < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantiles": 0.5}, "a lower and then an upper level"),
        ({"quantiles": (0.8, 0.2)}, "a lower and then an upper level"),
        ({"noise": "pink"}, "noise must be"),
        ({"noise": "auto", "clusters": np.arange(N)}, "cannot go together"),
        ({"derivative_order": 0}, "derivative_order"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.spread_sizer(X, NOISE, **arguments)
