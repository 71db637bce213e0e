"""p-values, slopes, the tables of features and of series, and the words that quote them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxsizer as js
from jaxsizer import kernels
from jaxsizer.results._units import write_p, write_rate

X = np.linspace(0, 1, 200)
NOISE = np.random.default_rng(4).standard_normal((30, 200))
Y = 2 * np.sin(6 * X) + NOISE[0]
MONTHS = pd.date_range("1900", periods=200, freq="6MS")
SMALL = {"n_grid": 41, "bandwidths": np.geomspace(0.005, 1, 8)}
OLD = Path(__file__).parents[1] / "stored" / "v1" / "sizer_map.npz"

MAPS = {
    "mean": lambda **more: js.sizer(X, Y, **SMALL, **more),
    "float32": lambda **more: js.sizer(X, Y, dtype="float32", **SMALL, **more),
    "quantiles": lambda **more: js.quantile_sizer(X, Y, **SMALL, **more),
    "series": lambda **more: js.time_series_sizer(X, Y, **SMALL, **more),
    "published": lambda **more: js.sizer(X, Y, method="published", **SMALL, **more),
}


@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_coloured_exactly_where_its_p_values_say(name):
    first = MAPS[name]()
    for alpha in (0.05, 0.3):
        result = MAPS[name](alpha=alpha)
        np.testing.assert_array_equal(result.p_values <= alpha, np.abs(result.state) == 1)
        np.testing.assert_array_equal(np.isnan(result.p_values), result.state == 2)
        np.testing.assert_allclose(result.p_values, first.p_values, rtol=1e-4)
    assert {0, 2} < set(np.abs(first.state).ravel())
    np.testing.assert_array_equal(first.to_frame().p_value, first.p_values.ravel())


def test_the_maps_p_value_is_for_the_whole_map_whatever_the_scope():
    y = NOISE[1] + 0.5 * X
    whole, by_pixel = js.sizer(X, y, **SMALL), js.sizer(X, y, simultaneous="pixel", **SMALL)
    assert whole.p_value == np.nanmin(whole.p_values) == pytest.approx(by_pixel.p_value)
    assert np.nanmin(by_pixel.p_values) < whole.p_value / 2
    assert js.sizer(X, y, alpha=1.001 * whole.p_value, **SMALL).features()
    assert not js.sizer(X, y, alpha=0.999 * whole.p_value, **SMALL).features()
    assert np.isnan(js.sizer(X, y, n_grid=41, bandwidths=np.geomspace(1e-5, 1e-4, 8)).p_value)


def test_the_widest_slope_is_that_of_least_squares():
    y, settings = 3 * X + NOISE[0], {"n_grid": 41, "bandwidths": np.geomspace(0.1, 1e3, 8)}
    ours, theirs = js.sizer(X, y, **settings).slopes(1e3), stats.linregress(X, y)
    assert list(ours) == ["x", "slope", "lower", "upper", "bandwidth"]
    np.testing.assert_allclose(ours.slope, theirs.slope, rtol=1e-5)
    np.testing.assert_allclose(ours.upper - ours.slope, 1.97 * theirs.stderr, rtol=0.15)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_long_quantile_map_has_the_asymptotic_error(rng, level):
    x, pixels = np.linspace(0, 1, 40_000), {"grid": [0.3, 0.5, 0.7], "bandwidths": [0.05, 0.1]}
    result = js.quantile_sizer(x, 50 * x + rng.normal(size=len(x)), quantiles=level, **pixels)
    gain = (4 * np.sqrt(np.pi) * len(x) * result.bandwidths[:, None] ** 3) ** -0.5
    ratio = result.standard_error / gain * stats.norm.pdf(stats.norm.ppf(level))
    assert ratio.mean() == pytest.approx(np.sqrt(level * (1 - level)), rel=0.15)


def test_a_flat_quantile_of_counts_is_not_known_exactly(rng):
    table = js.quantile_sizer(X, rng.poisson(3, 200), **SMALL).slopes(1)
    assert (table.upper - table.lower).min() > 0.5


def test_slopes_are_the_kernels_intervals_and_widen_with_their_scope(x64):
    result = MAPS["mean"]()
    field, widths = kernels.mean_field(X, Y, result.grid, result.bandwidths), []
    for simultaneous, scope in [(False, "pixel"), (True, "row"), ("map", "map")]:
        table = result.slopes(result.bandwidths[3], simultaneous=simultaneous)
        found = kernels.slope_interval(field, kernels.calibrate(field, simultaneous=scope))
        np.testing.assert_allclose(
            table[["lower", "upper"]].T, [found.lower[3], found.upper[3]], atol=0.02
        )
        widths.append(table.upper - table.lower)
    assert (np.diff(widths, axis=0) > 0).all()
    np.testing.assert_array_equal(1 * (table.lower > 0) - (table.upper < 0), result.state[3])


def test_rates_come_in_the_units_that_are_asked_for():
    years = (MONTHS - MONTHS[0]).days / 365.25
    result = js.sizer(MONTHS, 0.02 * years + 0.01 * NOISE[0], n_grid=41, n_bandwidths=8)
    for per, slope in [("10Y", 0.2), ("decade", 0.2), ("6M", 0.01), ("365.25D", 0.02), (36525, 2)]:
        np.testing.assert_allclose(result.slopes("50Y", per).slope, slope, rtol=0.01)
        assert result.feature_table(per).slope[0] == pytest.approx(slope, rel=0.01)
    assert re.search(
        r"from 1900-01 to 1999-07, rises by 0\.(20|199)\d* \(.*\) per decade", repr(result)
    )
    curved = js.sizer(10 * X, 300 * X**2 + NOISE[0], derivative_order=2, n_grid=41, n_bandwidths=8)
    np.testing.assert_allclose(curved.slopes(10, per=10).slope, 600, rtol=0.01)


@pytest.mark.parametrize("name", ["mean", "quantiles", "series"])
def test_a_feature_describes_colour_that_the_map_has(name):
    result = MAPS[name]()
    table = result.feature_table()
    pd.testing.assert_frame_equal(table.iloc[:, :7], pd.DataFrame(result.features()))
    assert (table.p_value <= 0.05).all()
    assert table.slope.isna().tolist() == table.kind.isin(["peak", "valley"]).tolist()
    pixels = result.to_frame()
    for one in table.dropna(subset="slope").itertuples():
        row = pixels[(pixels.bandwidth == one.bandwidth) & pixels.x.between(one.first, one.last)]
        row = row[row["quantile"] == one.quantile] if "quantile" in row else row
        sign = 1 if one.kind == "rise" else -1
        assert (row.state == sign).all()
        assert row.derivative.min() <= one.slope <= row.derivative.max()
        assert 0 < min(sign * one.lower, sign * one.upper) < sign * one.slope
        assert f"{one.kind}s by" in result.summary()


def test_a_blank_map_names_its_nearest_miss():
    result = js.sizer(X, NOISE[1] + 1.5 * X, alpha=1e-12, **SMALL)
    assert "the nearest miss is a rise" in repr(result)
    assert write_p(result.p_value, 1e-12) in repr(result)
    assert "Assumes independent noise." in repr(result)
    assert result.feature_table().shape == (0, 14)


def test_numbers_are_written_so_as_not_to_mislead():
    assert [write_p(p, 0.05) for p in (0.0504, 0.0496, 1e-9)] == [
        "p = 0.0504",
        "p = 0.05",
        "p < 0.0001",
    ]
    assert write_rate(0.1934, 0.091, 0.288) == ["0.19", "0.09", "0.29"]
    assert write_rate(123456.0, 1e5, 1.5e5) == ["123000", "100000", "150000"]


def test_the_table_of_series_adjusts_as_scipy_does():
    slopes = np.r_[4, -4, np.linspace(0, 1.3, 27)]
    result = js.sizer(X, np.r_[slopes[:, None] * X + NOISE[1:], [Y]], **SMALL)
    fdr, holm, raw = (result.series_table(adjust) for adjust in ("fdr", "holm", None))
    np.testing.assert_array_equal(raw.adjusted, result.p_value)
    np.testing.assert_allclose(fdr.adjusted, stats.false_discovery_control(result.p_value))
    ordered = np.sort(result.p_value)
    expected = [min(max((30 - j) * ordered[j] for j in range(i + 1)), 1) for i in range(30)]
    np.testing.assert_allclose(np.sort(holm.adjusted), expected)
    assert holm.direction[[0, 1, 2, 29]].tolist() == ["rise", "fall", "none", "both"]
    assert (holm.direction == "none").sum() > (raw.direction == "none").sum()


def test_a_file_from_the_first_release_works_or_says_what_it_lacks():
    old = js.load(OLD)
    assert "rises by" in repr(old)
    for call in (lambda: old.slopes(5), old.series_table, lambda: old.plot(evidence=True)):
        with pytest.raises(ValueError, match="saved before maps had p-values"):
            call()
    with pytest.warns(js.MissingDataWarning, match="saved before"):
        assert old.feature_table().p_value.isna().all()


def test_the_uniform_allocation_is_the_released_rule():
    old = js.load(OLD)
    pixels = {"grid": old.grid, "bandwidths": old.bandwidths, "quantiles": old.quantiles}
    new = js.quantile_sizer(old.data.x, old.data.y, allocation="uniform", **pixels)
    np.testing.assert_allclose(new.threshold, old.threshold, rtol=1e-9)
    np.testing.assert_array_equal(new.state, old.state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.slopes(0), "bandwidth must be a positive number"),
        (lambda m: m.slopes(0.1, per="10Y"), "per must be a positive number, as x holds no dates"),
        (lambda m: m.slopes(0.1, simultaneous="all"), "simultaneous must be"),
        (lambda m: m.feature_table(per=-1), "per must be"),
        (lambda m: m.series_table("bonferroni"), "'fdr', 'holm' or None"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call(MAPS["mean"]())
