"""The smooth and the unit that are quoted, on fresh maps."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import jaxsizer as js
from tests.examples import X
from tests.results.test_smooths import weights_of
from tests.tiers import slow


@slow
@pytest.mark.parametrize(("ar", "level"), [(0, None), (0.5, None), (0, 0.75)])
def test_the_band_covers_the_smoothed_curve(rng, ar, level):
    truth = np.sin(6 * X) if level is None else 2 * X + 0.6745
    noise = signal.lfilter([(1 - ar**2) ** 0.5], [1, -ar], rng.normal(size=(100, 300)))[:, 100:]
    y = truth - 0.6745 * bool(level) + noise
    result = js.sizer(X, y) if level is None else js.quantile_sizer(X, y, quantiles=level)
    smooth = result.smooths(0.08)
    target = np.tile(weights_of(X, result.grid, smooth.bandwidth[0]) @ truth, 100)
    assert 0.92 < np.mean((smooth.lower <= target) & (target <= smooth.upper)) < 0.99


@slow
def test_the_quoted_quantiles_follow_the_cars():
    cars = js.datasets.cars()
    smooths = js.quantile_sizer("horsepower", "mpg", data=cars).smooths()
    middle = cars.query("110 <= horsepower <= 170")
    for level, smooth in smooths.dropna().groupby("quantile"):
        below = np.mean(middle.mpg < np.interp(middle.horsepower, smooth.x, smooth.fit))
        assert abs(below - level) < 2 * np.sqrt(level * (1 - level) / len(middle))


@slow
def test_a_surge_in_a_long_series_is_quoted_per_month(rng):
    weeks = pd.date_range("2015", periods=250, freq="14D")
    y = 100 * np.exp(-(((np.arange(250) - 150) / 4) ** 2)) + 2 * rng.normal(size=250)
    near = {"grid": weeks[135:166:3], "bandwidths": ["20D", "30D", "45D", "70D"]}
    assert set(js.sizer(weeks, y, **near).feature_table().rate_unit) == {"per month"}
