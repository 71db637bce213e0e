"""`by=`, and many series of which some cannot be analysed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import jaxsizer as js
from tests.tiers import SMALL, slow, slow_except

N, _rng = 130, np.random.default_rng(1)
TABLE = pd.DataFrame({"t": np.repeat(np.arange(N), 3), "site": ["b", "a", "c"] * N})
TABLE["level"] = TABLE.t * TABLE.site.map({"a": 0.1, "b": -0.2, "c": 0}) + _rng.normal(size=3 * N)
TABLE["w"] = _rng.uniform(1, 2, 3 * N)
OWN = TABLE[TABLE.site == "b"]

CALLS = {
    "sizer": SMALL,
    "quantile_sizer": SMALL,
    "time_series_sizer": SMALL,
    "local_mean": {},
    "local_quantile": {"bandwidth": 9},
    "window_quantile": {"width": 9},
    "trend_filter": {"penalty": 9},
    "quantile_spline": {"penalty": 0.1},
    "location_scale_quantile": {"bandwidth": 9, "scale_bandwidth": 9},
}


@pytest.mark.parametrize("name", slow_except(CALLS, "sizer", "window_quantile"))
def test_each_group_gets_the_result_of_its_own_rows(name):
    function, options = getattr(js, name), CALLS[name] | {"weights": "w"}
    groups = function("t", "level", data=TABLE, by="site", **options)
    assert list(groups) == ["a", "b", "c"]
    np.testing.assert_array_equal(groups["b"].fit, function("t", "level", data=OWN, **options).fit)
    assert "site = b\n" in repr(groups)
    assert "level against t" in groups.summary()
    assert groups.to_frame().group.unique().tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("name", slow_except(CALLS, "sizer", "window_quantile"))
def test_one_bad_series_does_not_stop_the_rest(name):
    y, function = OWN.level.to_numpy(), getattr(js, name)
    many = {"empty": np.nan * y, "good": y, "infinite": np.r_[y[1:], np.inf]}
    with pytest.warns(js.MissingDataWarning, match="2 of the 3 series.*'empty'.*'infinite'"):
        result = function(OWN.t.to_numpy(), many, **CALLS[name])
    np.testing.assert_array_equal(result.fit[1], function(OWN.t, OWN.level, **CALLS[name]).fit)
    assert np.isnan(result.fit[[0, 2]]).all()
    assert result.n_used.tolist() == [0, N, 0]
    assert "not analysed, as y has 1 infinite" in result.summary()
    assert result.plot().axes
    if "sizer" in name:
        assert (result.state[[0, 2]] == 2).all()
        table = result.series_table()
        assert table.p_value.isna().tolist() == (table.series != "good").tolist()


@slow
def test_a_series_that_fails_late_is_marked_too():
    y = OWN.level.to_numpy()
    many = [np.where(np.arange(N) < 21, y, np.nan), y]
    with pytest.warns(js.MissingDataWarning) as caught:
        result = js.time_series_sizer(many, period=12, **SMALL)
    assert "two whole periods" in str(caught[-1].message)
    assert np.isnan(result.p_value).tolist() == [True, False]


@pytest.mark.parametrize(
    "arguments",
    [
        {"x": TABLE.t.to_numpy(), "y": TABLE.level.tolist(), "by": TABLE.site.tolist()},
        {"x": TABLE.set_index("t").level, "by": TABLE.site.to_numpy()},
        {"x": "t", "y": "level", "by": "site", "data": pl.DataFrame(TABLE.to_dict("list"))},
        {"x": "t", "y": ["w", "level"], "by": TABLE.site.astype("category"), "data": TABLE},
        {"x": "t", "y": "level", "by": ["site"], "data": TABLE.to_records()},
    ],
    ids=["arrays", "index", "polars", "columns", "records"],
)
def test_any_container_can_be_grouped(arguments):
    found = js.sizer(**arguments, **SMALL)["b"].fit.reshape(-1, 4, 11)[-1]
    np.testing.assert_array_equal(found, js.sizer(OWN.t, OWN.level, **SMALL).fit)


def test_groups_are_tabulated_together_and_saved(tmp_path):
    table = pd.concat([TABLE, TABLE[:3].assign(site=["d", "d", None])])
    table["day"] = pd.Timestamp("2020-01-01")
    with pytest.warns(js.MissingDataWarning) as caught:
        groups = js.sizer("t", "level", data=table, by=["site", "day"], **SMALL)
    assert "1 of the 393 rows, for a missing group" in str(caught[0].message)
    assert "the group site = d, day = 2020-01-01: x and y have too few" in str(caught[1].message)
    groups.save(tmp_path / "groups.npz")
    for one in (groups, js.load(tmp_path / "groups.npz")):
        found = one.series_table()
        assert found.direction.tolist() == ["rise", "fall", "none", "none"]
        expected = stats.false_discovery_control([result.p_value for result in one.values()])
        np.testing.assert_allclose(found.adjusted, [*expected, np.nan])
        assert one.feature_table().group.tolist() == list(one)[:2]
        assert len(one.slopes(9)) == 33
        with pytest.raises(KeyError, match="too few points"):
            one["d", pd.Timestamp("2020-01-01")]


@pytest.mark.parametrize("name", ["sizer", "window_quantile"])
def test_the_panels_share_their_axes(name):
    short = TABLE[(TABLE.site != "a") | (TABLE.t > 0)]
    figure = getattr(js, name)("t", "level", data=short, by="site", **CALLS[name]).plot()
    tops = [ax for ax in figure.axes if ax.get_title()]
    assert [ax.get_title()[:8] for ax in tops] == ["site = a", "site = b", "site = c"]
    assert len({ax.get_xlim() for ax in figure.axes}) == 1
    assert len({ax.get_ylim() for ax in figure.axes}) == len(figure.axes) // 3
    assert tops[0].get_ylim()[0] < short.level.min() < short.level.max() < tops[0].get_ylim()[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "place"}, "by: data has no column 'place'"),
        ({"by": [1, 2]}, "by and x must have the same length"),
        ({"by": TABLE.site[::-1]}, "indexes of x and by disagree"),
        ({"by": np.ones((3 * N, 2))}, "one label for each row"),
        ({"by": "site", "alpha": 5}, "alpha must be"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.sizer("t", "level", data=TABLE, **arguments)
