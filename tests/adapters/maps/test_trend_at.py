"""The test of one place over all bandwidths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.tiers import SMALL, slow


@pytest.fixture(scope="module")
def rising():
    x = np.linspace(0, 1, 200)
    return js.sizer(x, 1.2 * x + np.random.default_rng(0).normal(size=200), noise="white", **SMALL)


@pytest.mark.parametrize("place", [0.5, 1.0])
def test_the_p_value_bounds_that_of_the_largest_statistic_closely(rising, rng, place):
    column, offsets = int(10 * place), rising.data.x - place
    tested = rising.state[:, column] != 2
    kernel = np.exp(-((offsets / rising.bandwidths[tested, None]) ** 2) / 2)
    weights = kernel * (offsets - (kernel @ offsets / kernel.sum(axis=1))[:, None])
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    exact = np.mean(np.abs(weights @ rng.normal(size=(200, 100_000))).max(axis=0) > 2.5)
    found = replace(
        rising, statistic=np.full(rising.state.shape, 2.5), simultaneous="row"
    ).trend_at(place)
    assert 0.95 * exact < found.p_value[0] < 1.15 * exact


def test_the_narrowest_bandwidth_that_shows_the_change_is_quoted(rising):
    statistic = np.zeros(rising.state.shape)
    statistic[1:, 5] = 1, 4, 6
    (row,) = (
        replace(rising, statistic=statistic, simultaneous="row")
        .trend_at(0.52, per=10)
        .itertuples(index=False)
    )
    assert (row.x, row.direction, row.bandwidth) == (0.5, "rise", rising.bandwidths[2])
    assert row.slope == pytest.approx(10 * rising.derivative[2, 5])
    assert row.p_value < 1e-7


def test_the_interval_excludes_0_exactly_where_a_change_shows(rising):
    table = pd.concat([rising.trend_at(place) for place in rising.grid])
    assert list(table)[:7] == ["x", "direction", "slope", "lower", "upper", "bandwidth", "p_value"]
    assert ((table.lower * table.upper > 0) == (table.direction != "none")).all()
    assert ((table.p_value <= 0.05) == (table.direction != "none")).all()
    assert (table.direction.to_numpy() == "rise")[(rising.state == 1).any(axis=0)].all()
    assert rising.trend_at().x[0] == 1


@pytest.mark.parametrize("place", [2.0, "noon", [0.1, 0.2], np.nan])
def test_a_place_that_is_not_on_the_map_is_refused(rising, place):
    with pytest.raises(ValueError, match="x must"):
        rising.trend_at(place)


@slow
def test_dates_groups_and_a_series_that_ends_early(rng):
    days = pd.date_range("2020-01-01", periods=200, tz="Europe/Oslo")
    y = np.arange(200) / 40 * np.array([[1], [-1]]) + rng.normal(size=(2, 200))
    y[1, 150:] = np.nan
    with pytest.warns(js.MissingDataWarning):
        result = js.time_series_sizer(days, y, n_grid=200)
    table = result.trend_at()
    assert table.direction.tolist() == ["rise", "fall"]
    assert abs(table.x[1] - days[149]) < pd.Timedelta("1D")
    assert abs(result.trend_at("2020-03-01").x[0] - days[60]) < pd.Timedelta("1D")
    groups = js.sizer(days, y[0], by=np.arange(200) % 2)
    assert groups.trend_at().direction.tolist() == ["rise", "rise"]
