"""xarray in, and xarray out."""

import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import false_discovery_control

import jaxsizer as js
from tests.tiers import SMALL, slow, slow_except

N = 132
TIME, _rng = pd.date_range("1990", periods=N, freq="MS"), np.random.default_rng(0)
SLOPES = np.array([[0, 0.3, 0], [0, 0, -0.3]])  # a month
TEMP = xr.DataArray(
    _rng.normal(size=(N, 2, 3)) + np.arange(N)[:, None, None] * SLOPES,
    {"time": TIME, "lat": ("lat", [10.0, -10], {"units": "degrees_north"}), "lon": [0, 5, 10]},
    ("time", "lat", "lon"),
    "temp",
    {"units": "K"},
).assign_coords(area=(("lat", "lon"), SLOPES + 1), height=2.0)
ROWS, CELL = np.moveaxis(TEMP.values, 0, -1), TEMP[:, 0, 1]
FUNCTIONS = {
    "sizer": partial(js.sizer, **SMALL),
    "quantile_sizer": partial(js.quantile_sizer, quantiles=[0.3, 0.7], **SMALL),
    "time_series_sizer": partial(js.time_series_sizer, **SMALL),
    "spread_sizer": partial(js.spread_sizer, **SMALL),
    "local_mean": partial(js.local_mean, bandwidth="6M", band="pointwise"),
    "local_quantile": partial(js.local_quantile, quantiles=0.5, bandwidth="6M"),
    "location_scale_quantile": partial(js.location_scale_quantile, bandwidth="6M"),
    "quantile_spline": partial(js.quantile_spline, penalty=1e-3),
    "trend_filter": partial(js.trend_filter, quantiles=[0.3, 0.7], penalty=5),
    "window_quantile": partial(js.window_quantile, width="1Y"),
}
local = partial(js.local_mean, bandwidth=200)


def written(dataset, folder):
    dataset.to_netcdf(folder / "out.nc", engine="scipy")
    with xr.open_dataset(folder / "out.nc", decode_timedelta=True) as again:
        return again.load()


@pytest.mark.parametrize("name", slow_except(FUNCTIONS, "sizer", "window_quantile"))
def test_every_function_gives_the_arrays_answer_with_its_coordinates(name, tmp_path):
    result, plain = FUNCTIONS[name](TEMP, dim="time"), FUNCTIONS[name](TIME, ROWS)
    np.testing.assert_array_equal(result.fit, plain.fit)
    result.save(tmp_path / "r.npz")
    found = js.load(tmp_path / "r.npz").to_xarray()
    xr.testing.assert_identical(found, result.to_xarray())
    assert (found.fit.dims[:2], found.fit.dims[-1]) == (("lat", "lon"), "time")
    xr.testing.assert_identical(found.area, TEMP.area.assign_coords(found.area.coords))
    assert (found.lat.units, found.fit.units) == ("degrees_north", "K")
    np.testing.assert_array_equal(written(found, tmp_path).fit, plain.fit)
    assert plain.to_xarray().fit.dims[:2] == ("series_0", "series_1")


def test_trends_with_false_discovery_control_and_land():
    with pytest.warns(
        js.MissingDataWarning, match="1 of the 6 series.*lat = 10, lon = 0"
    ) as caught:
        result = js.sizer(TEMP.where((TEMP.lat < 0) | (TEMP.lon > 0)), **SMALL)
    assert len(caught) == 1
    found = result.to_xarray(per="1M")
    assert found.direction.values[SLOPES != 0].tolist() == ["rise", "fall"]
    assert found.direction[0, 0] == "none"
    alone = js.sizer(TIME, ROWS.reshape(6, N)[1:], **SMALL).p_value
    np.testing.assert_allclose(found.adjusted.values.ravel()[1:], false_discovery_control(alone))
    np.testing.assert_allclose(found.trend.fillna(0), SLOPES, atol=0.04)
    assert np.isnan(found.trend[0, 0])
    np.testing.assert_array_equal(found.adjusted.values.ravel(), result.series_table().adjusted)


def test_the_ways_to_name_the_data():
    data, expected = TEMP.to_dataset(), local(TIME, ROWS).fit
    for curves in (
        local(data),
        local("temp", data=data),
        local("time", "temp", data=data),
        local(data.time, data.temp),
        local("time", TEMP.transpose("lat", "time", "lon")),
    ):
        np.testing.assert_array_equal(curves.fit, expected)
        assert (curves.data.x_label, curves.data.y_label) == ("time", "temp")
    residuals = TEMP - curves.to_xarray().fit
    xr.testing.assert_allclose(residuals, curves.to_xarray().residual.transpose(*TEMP.dims))


def test_a_datasets_variables_are_series_too():
    data = xr.Dataset({"low": TEMP, "high": TEMP + 1, "mask": TEMP[0].drop_vars("time")})
    data["time_bnds"], data.time.attrs["bounds"] = (("time", "side"), np.zeros((N, 2))), "time_bnds"
    with pytest.warns(js.MissingDataWarning, match="left out 'mask', for"):
        fit = local(data, dim="time").to_xarray().fit
    np.testing.assert_allclose(fit.sel(variable="high") - fit.sel(variable="low"), 1)
    xr.testing.assert_identical(local(["low", "high"], data=data).to_xarray().fit, fit)


@slow
def test_weights_covariates_and_groups_follow_the_labels(rng, tmp_path):
    weights = xr.DataArray(rng.uniform(1, 2, N), {"time": TIME})
    expected = local(TIME, ROWS, weights=weights.values).fit
    np.testing.assert_allclose(local(TEMP, weights=weights * TEMP.area).fit, expected)
    data = xr.Dataset({"temp": CELL, "flow": weights})
    found = js.time_series_sizer("temp", data=data, covariates="flow", **SMALL)
    plain = js.time_series_sizer(TIME, CELL.values, covariates=weights.values, **SMALL)
    np.testing.assert_array_equal(found.statistic, plain.statistic)
    seasons = local(TEMP, by="time.season")
    np.testing.assert_array_equal(seasons["JJA"].fit, local(TEMP[TEMP.time.dt.season == "JJA"]).fit)
    found = written(seasons.to_xarray(), tmp_path)
    np.testing.assert_array_equal(found.fit.sel(season="JJA"), seasons["JJA"].fit)
    assert set(found.time.sel(season="JJA").dt.month.values) == {6, 7, 8}


@slow
def test_a_dimension_of_groups_or_clusters_is_pooled():
    pair = TEMP.isel(lat=0, lon=[0, 1])
    found = js.compare_sizer("time", pair, "lon", **SMALL)
    plain = js.compare_sizer(np.tile(TIME, 2), ROWS[0, :2].ravel(), np.repeat([0, 5], N), **SMALL)
    np.testing.assert_array_equal(found.statistic, plain.statistic)
    assert "lon = 5 lies above lon = 0" in found.summary()
    both = js.compare_sizer("time", TEMP.isel(lon=[0, 1]), "lon", **SMALL).to_xarray()
    assert both.direction.sel(lat=[10, -10]).values.tolist() == ["above", "none"]
    assert js.sizer(TEMP.stack(cell=["lat", "lon"]), clusters="cell", **SMALL).n_clusters == 6


@slow
def test_densities_and_hazards_make_a_group_of_each_cell(tmp_path):
    found = js.density_sizer(TEMP, dim="time", **SMALL)
    np.testing.assert_array_equal(found[10, 5].fit, js.density_sizer(CELL.values, **SMALL).fit)
    dataset = written(found.to_xarray(), tmp_path).sel(lat=10, lon=5)
    np.testing.assert_array_equal(dataset.fit, found[10, 5].fit)
    np.testing.assert_array_equal(dataset.temp, found[10, 5].grid)
    event = np.arange(N) % 4 > 0
    risks = js.hazard_sizer(abs(TEMP), event, dim="time", **SMALL)
    plain = js.hazard_sizer(abs(CELL.values), event, **SMALL)
    np.testing.assert_array_equal(risks[10, 5].statistic, plain.statistic)


@slow
def test_depth_autocovariance_and_pilots():
    depth = js.functional_depth(TEMP, dim="time").to_xarray().depth
    np.testing.assert_array_equal(depth.values.ravel(), js.functional_depth(ROWS, x=TIME).depth)
    found = js.autocovariance(TEMP).to_xarray().autocovariance
    assert (depth.dims, found.dims) == (("lat", "lon"), ("lat", "lon", "lag"))
    assert js.pilot_sizer(CELL, **SMALL).maps[0].grid[0] == TIME[0]


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "julian"])
@pytest.mark.parametrize(("start", "step"), [("0001-01-01", "MS"), ("2099-02-01", "5D")])
def test_a_models_calendar_comes_back(calendar, start, step, tmp_path):
    time = xr.date_range(start, periods=N, freq=step, calendar=calendar)
    curves = local(CELL.assign_coords(time=time))
    assert written(curves.to_xarray(), tmp_path).indexes["time"].equals(time)
    np.testing.assert_allclose(curves.predict(time[3:5]), curves.fit[3:5])
    assert str(curves.x[0]).startswith(start)


@slow
@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 360), ("noleap", 365), ("all_leap", 366)]
)
def test_a_year_is_a_whole_number_of_a_models_days(rng, calendar, days):
    time = xr.date_range("2001", periods=1440, freq="D", calendar=calendar)
    noise = rng.normal(size=1440)
    y = xr.DataArray(noise + 20 * np.cos(2 * np.pi * np.arange(1440) / days), {"time": time})
    result = js.time_series_sizer(y, period="1Y", noise="white", **SMALL)
    # The trend that is fitted beside the season depends on x, so both need the same dates.
    counted = js.time_series_sizer(result.data.x, y.values, period=days, noise="white", **SMALL)
    np.testing.assert_allclose(result.data.y, counted.data.y, atol=1e-8)
    # The season's 168 terms take √(168 / 1440) = 0.34 of the noise with them.
    assert np.std(result.data.y - noise) < 0.4


def test_zones_stacked_cells_and_names_like_ours(tmp_path):
    zoned = local(CELL.assign_coords(time=TIME.tz_localize("Asia/Tokyo")))
    assert str(zoned.x.tz) == "Asia/Tokyo"
    assert written(zoned.to_xarray(), tmp_path).time[0] == np.datetime64("1989-12-31T15")
    cells = written(local(TEMP.stack(cell=["lat", "lon"])).to_xarray(), tmp_path)
    assert cells.lon.values.tolist() == [0, 5, 10] * 2
    states = TEMP[:, 0].rename(lon="state").assign_coords(state=["NY", "NJ", "CT"])
    found = written(js.sizer(states, **SMALL).to_xarray(), tmp_path)
    assert found.sizer_state.sel(state="NJ").max() >= 1


def test_without_a_scale_the_rows_are_counted():
    assert local(xr.DataArray(ROWS)).x.tolist() == list(range(N))
    assert local(CELL.assign_coords(time=[f"run {k}" for k in range(N)])).x.tolist() == list(
        range(N)
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": TEMP, "dim": "depth"}, "dim must be one of the dimensions of y"),
        ({"x": ROWS, "dim": "time"}, "there is none"),
        ({"x": "rain", "data": TEMP.to_dataset()}, "no variable 'rain'; it has 'temp', "),
        (
            {"x": CELL, "weights": abs(CELL)[::-1]},
            "coordinates of weights and of the values disagree",
        ),
        ({"x": TEMP, "y": TEMP, "dim": "time"}, "x must be the same for every series"),
        ({"x": xr.Dataset({"a": TEMP, "b": TEMP.mean("lon")})}, "differ in their dimensions"),
        ({"x": TEMP.rename(lon="year")}, "name one as dim="),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        local(**arguments)


@slow
def test_xarray_is_not_imported_unasked(monkeypatch):
    code = "import sys, jaxsizer as js; js.window_quantile([1, 2, 3], width=1).to_frame(); "
    subprocess.run([sys.executable, "-c", code + "sys.exit('xarray' in sys.modules)"], check=True)
    curves = local(TIME, ROWS)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"jaxsizer\[xarray\]"):
        curves.to_xarray()


@pytest.mark.parametrize("name", ["km/h", "bandwidth", "% cover", "state", " two\nlines "])
def test_any_name_of_x_can_be_written_to_netcdf(name, tmp_path):
    result = js.sizer(pd.Series(np.arange(N), name=name), CELL.values, **SMALL)
    result.to_xarray().to_netcdf(path := tmp_path / "map.nc")
    with xr.open_dataset(path) as found:
        rows, columns = found.derivative.dims
        assert all(re.fullmatch(r"\w[^/\n]*", one) for one in found.variables)
        np.testing.assert_array_equal(found[rows], result.bandwidths)
        np.testing.assert_array_equal(found[columns], result.grid)
        assert found[columns].attrs.get("long_name", columns) == name


def test_rates_have_units():
    result = js.sizer(CELL, **SMALL)
    assert result.to_xarray().derivative.units == "K per day"
    assert result.to_xarray(per="1Y").trend.units == "K per year"
    assert result.to_xarray(per="10Y").standard_error.units == "K per (10 years)"
    plain = js.sizer("depth", "oxygen", data={"depth": range(N), "oxygen": CELL.values}, **SMALL)
    assert plain.to_xarray().derivative.units == "oxygen per depth"


def test_a_calendar_that_starts_in_year_one_is_drawn(tmp_path):
    time = xr.date_range("0001-01-01", periods=N, freq="MS", calendar="noleap", use_cftime=True)
    figure = js.sizer(CELL.assign_coords(time=time), **SMALL).plot()
    figure.savefig(tmp_path / "map.png", dpi=30)
    np.testing.assert_allclose(figure.axes[0].get_xlim(), [1, 12], atol=0.7)
