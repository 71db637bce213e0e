"""p-values, slopes, the tables of features and of series, and the words that quote them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxsizer as js
from jaxsizer.results._units import write_p, write_rate
from tests.examples import ODD_NAMES, example

OLD = Path(__file__).parents[1] / "stored" / "v1" / "sizer_map.npz"


def test_rates_come_in_the_units_that_are_asked_for():
    result = example("dated")
    for per, slope in [("10Y", 0.2), ("decade", 0.2), ("6M", 0.01), ("365.25D", 0.02), (36525, 2)]:
        np.testing.assert_allclose(result.slopes("50Y", per).slope.abs(), slope, rtol=0.01)
        assert result.feature_table(per).slope[0] == pytest.approx(slope, rel=0.01)
    assert re.search(
        r"from 1900-01 to 1999-07, rises by 0\.(20|199)\d* \(.*\) per decade", repr(result)
    )
    np.testing.assert_allclose(example("curved").slopes(10, per=10).slope, 600, rtol=0.01)


@pytest.mark.parametrize("name", ["sine", "levels", "nile"])
def test_a_feature_describes_colour_that_the_map_has(name):
    result = example(name)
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


def test_a_blank_map_names_its_nearest_miss_only_if_it_is_near():
    result = example("blank")
    assert "nearest miss" not in repr(result)
    assert "the nearest miss is a rise" in repr(replace(result, alpha=result.p_value / 2))
    assert write_p(result.p_value, 1e-12) in repr(result)
    assert "Allows for short memory in the noise" in repr(result)
    assert result.feature_table().shape == (0, 20)


def test_numbers_are_written_so_as_not_to_mislead():
    assert [write_p(p, 0.05) for p in (0.0504, 0.0496, 1e-9)] == [
        "p = 0.0504",
        "p = 0.05",
        "p < 0.0001",
    ]
    assert write_rate(0.1934, 0.091, 0.288) == ["0.19", "0.09", "0.29"]
    assert write_rate(123456.0, 1e5, 1.5e5) == ["123000", "100000", "150000"]
    assert write_rate(0.19, 0.0004, 0.38) == ["0.19", "0.0004", "0.38"]


def test_rounding_keeps_the_sign_of_every_bound(rng):
    for bounds in np.sort(rng.standard_cauchy((500, 3)) * 10.0 ** rng.integers(-9, 9, (500, 3))):
        written = write_rate(*bounds[[1, 0, 2]])
        np.testing.assert_array_equal(np.sign(np.array(written, float)), np.sign(bounds[[1, 0, 2]]))


def test_words_tables_and_axes_have_one_unit():
    result = example("counts")
    table, words = result.feature_table().dropna(subset="slope"), result.summary()
    assert set(table.rate_unit) == set(result.trend_at().rate_unit) == {"% a week"}
    np.testing.assert_allclose(table.rate, 100 * np.expm1(7 * table.slope))
    quoted = [float(one) for one in re.findall(r"by ([\d.]+)%", words)]
    np.testing.assert_allclose(quoted, table.rate.abs(), rtol=0.03)
    assert set(re.findall(r"bandwidth [\d.]+ (\w+)", words)) == {"days"}
    assert result.plot().axes[0].get_ylabel() == "bandwidth (days)"
    assert not re.search(r"timedelta64|:\d\d\.\d", f"{result.features()[0].bandwidths}{table}")


def test_the_words_say_that_a_p_value_is_an_average():
    assert "the p-values are averages over many models" in repr(example("nile"))
    assert "averages" not in repr(example("sine"))


def test_the_table_of_series_adjusts_as_scipy_does():
    result = example("many")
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
        call(example("sine"))


def test_a_sine_is_listed_with_turns_that_hold_the_truth():
    rise, peak, fall, valley, again = example("sine").features()
    assert (rise.kind, fall.kind, again.kind) == ("rise", "fall", "rise")
    assert rise.end <= peak.end < 0.5 < valley.start <= again.start
    assert peak.start < 0.25 < peak.end
    assert valley.start < 0.75 < valley.end
    assert [peak.location, valley.location] == pytest.approx([0.25, 0.75], abs=0.05)


def test_a_slopes_interval_excludes_zero_where_the_map_is_coloured():
    result = example("sine")
    for bandwidth, states in zip(result.bandwidths[:7], result.state, strict=False):
        pixel, row, whole = (result.slopes(bandwidth, simultaneous=s) for s in (False, True, "map"))
        assert ((pixel.upper < row.upper) & (row.upper <= whole.upper)).all()
        np.testing.assert_array_equal(1 * (whole.lower > 0) - (whole.upper < 0), states)


def test_the_long_table_labels_every_pixel():
    for name, label, values in [
        ("levels", "quantile", [0.9, 0.1, 0.5]),
        ("dated", "series", ODD_NAMES[1:]),
    ]:
        result = example(name)
        table = result.to_frame().set_index([label, "bandwidth", "x"])
        assert len(table) == result.state.size
        row = table.loc[values[1], result.bandwidths[5], result.grid[30]]
        assert (row.fit, row.state) == (result.fit[1, 5, 30], result.state[1, 5, 30])
        assert pd.DataFrame(result.features())[label].unique().tolist() == values
