"""Seasons, clocks, gaps and covariates: series that once got colours which were not there."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.cli import main
from tests.reference.sampled_series import Layout, draw
from tests.tiers import slow

T = np.arange(480)
HOURS = pd.date_range("2021-03-18", periods=480, freq="h", tz="Europe/Berlin")


def mapped(*arguments, **options):
    return js.time_series_sizer(*arguments, n_grid=101, **options)


def coloured(result):
    return int((np.asarray(result.p_value) <= 0.05).sum())


@slow
@pytest.mark.parametrize("missing", [0.04, 0.2])
def test_scattered_gaps_give_no_colour(rng, missing):
    y = np.stack([draw(rng, "AR(0.9)", 480).y for _ in range(15)])
    with pytest.warns(js.MissingDataWarning):
        result = mapped(np.where(rng.random(y.shape) < missing, np.nan, y))
    assert coloured(result) <= 1
    assert sum("set aside" in name for name in result.noise_model) <= 1


@slow
@pytest.mark.parametrize(
    ("hours", "words"),
    [(HOURS.hour, "by the local clock"), (HOURS.tz_convert("UTC").hour, "by the sun")],
)
def test_a_season_follows_the_clock_that_fits(rng, hours, words):
    y = 10 * np.sin(2 * np.pi * hours.to_numpy() / 24) + rng.normal(size=480)
    result = mapped(HOURS, y, period="24h")
    assert result.features() == []
    assert f"A season of 24 hours ({words}" in repr(result)
    assert words in result.plot().axes[1].get_title()


@slow
def test_fractional_and_several_periods(rng):
    tide, noise = 20 * np.sin(2 * np.pi * T / 12.42), rng.normal(size=480)
    assert mapped(tide + noise, period=12.42).features() == []
    both = mapped(tide + 9 * (T % 24 == 8) + noise + T / 150, period=[12.42, 24])
    assert [feature.kind for feature in both.features()] == ["rise"]
    assert np.std(both.data.y - T / 150 - noise) < 0.4
    assert "Seasons of 12.42 steps and 24 steps removed" in repr(both)


@slow
def test_a_week_of_hours_holds_the_day(rng):
    y = 9 * (T % 24 == 8) + 4 * (T % 168 >= 120) + rng.normal(size=480)
    both, week = mapped(y, period=[24, 168]), mapped(y, period=168)
    assert both.data.y == pytest.approx(week.data.y)
    assert (both.features(), np.std(both.data.y) < 1) == ([], True)


@slow
def test_a_year_of_days(rng):
    days = pd.date_range("1960-01-01", "2019-12-31")
    y = 10 * np.cos(2 * np.pi * np.arange(len(days)) / 365.2422) + rng.normal(size=len(days))
    assert mapped(days, y, period="1Y").features() == []
    with pytest.warns(js.JaxsizerWarning, match="15 days over this series.*period='1Y'"):
        mapped(days, y, period=365)


@slow
def test_a_step_leaves_no_sawtooth_in_the_season(rng):
    result = mapped(10 * (T > 245) + rng.normal(size=(6, 480)), period=96)
    assert not (result.state == -1).any()
    assert coloured(result) == 6
    assert all("a jump near 246" in name or "near 245" in name for name in result.noise_model)


@slow
def test_a_season_may_grow(rng):
    result = mapped(
        np.linspace(3, 9, 480) * np.sin(T * np.pi / 12) + rng.normal(size=480), period=24
    )
    assert result.features() == []
    assert "24 steps (growing) removed" in repr(result)


def months(days, which=range(1, 13), years=4):
    dates = [f"{2000 + i}-{m:02}-{d:02}" for i in range(years) for m in which for d in days]
    return pd.DatetimeIndex(dates)


@slow
@pytest.mark.parametrize(
    ("x", "period"),
    [
        (months([1, 11, 21], years=3), 36),
        (months([1], [1, 6], 50), 2),
        (np.r_[0:120:2, 120:125], None),
    ],
)
def test_calendar_steps(rng, x, period):
    season = 5 * np.sin(2 * np.pi * (np.arange(len(x)) + 0.5) / period) if period else 0
    noise = rng.normal(size=len(x))
    result = mapped(x, np.stack([noise, noise + np.linspace(0, 6, len(x))]) + season, period=period)
    assert [(one.series, one.kind) for one in result.features()] == [("1", "rise")]


@slow
def test_uneven_times_take_a_duration_or_a_length(rng):
    years = np.sort(rng.uniform(0, 12, 120))
    y = 5 * np.sin(2 * np.pi * years) + rng.normal(size=120)
    dates = pd.Timestamp("2000") + pd.to_timedelta(365.25 * years, "D")
    by_date, by_number = mapped(dates, y, period="1Y"), mapped(years, y, period=1)
    assert by_date.features() == []
    assert by_date.data.y == pytest.approx(by_number.data.y)
    assert np.std(by_date.data.y) < 1.1
    with pytest.raises(ValueError, match="give a duration"):
        mapped(dates, y, period=12)


@slow
def test_a_season_and_a_line_with_no_noise_leave_nothing():
    y = 0.1 * T + T % 12
    assert set(mapped(y, period=12).state.ravel()) <= {1, 2}
    nothing = mapped(y, period=12, detrend=True)
    assert set(nothing.state.ravel()) <= {0, 2}
    assert nothing.noise_model == "white noise"


@slow
def test_a_trend_that_is_a_covariates_gets_no_colour(rng):
    series = draw(rng, "AR(0.5)", 480, Layout(covariate=10))
    table = pd.DataFrame({"t": T, "load": series.y, "flow": series.covariate, "time": 1.0 * T})
    assert mapped("t", "load", data=table).features()
    result = mapped("t", "load", data=table, covariates="flow")
    assert result.features() == []
    assert abs(result.covariates.coefficients[0] - 1) < 3 * result.covariates.standard_errors[0]
    assert "for a unit of flow" in repr(result)
    assert "adjusted for the effect of flow" in result.plot().axes[1].get_title()
    # Nothing can tell a line from the effect of a covariate that is a line.
    assert mapped(T / 40 + rng.normal(size=480), covariates=table.time).features() == []
    table["load"] += T / 100
    assert [one.kind for one in mapped("t", "load", data=table, covariates="flow").features()] == [
        "rise"
    ]


@slow
def test_covariates_in_groups_with_gaps_and_from_the_command(rng, tmp_path, capsys):
    table = pd.DataFrame(
        {"t": np.tile(T, 2), "site": np.repeat(["a", "b"], 480), "z": rng.normal(size=960)}
    )
    table["y"] = np.repeat([2, -3], 480) * table.z + rng.normal(size=960)
    table.loc[5, "z"] = np.nan
    with pytest.warns(js.MissingDataWarning, match="1 row, for a missing covariate"):
        groups = mapped("t", "y", data=table, covariates=["z"], by="site")
    found = [one.covariates.coefficients[0] for one in groups.values()]
    assert found == pytest.approx([2, -3], abs=0.15)
    assert [one.n_used for one in groups.values()] == [479, 480]
    table.to_csv(tmp_path / "sites.csv", index=False)
    command = [
        "map",
        str(tmp_path / "sites.csv"),
        "--x",
        "t",
        "--y",
        "y",
        "--by",
        "site",
        "--time-series",
    ]
    flags = [
        "--covariates",
        "z",
        "--noise",
        "ar1",
        "--curvature",
        "--sensitivity",
        str(tmp_path / "p.csv"),
    ]
    assert main(command + flags) == 0
    words, notes = capsys.readouterr()
    assert "curvature" in words
    assert "a likely one is AR(1)" in words
    assert "1 with no 'z'" in notes
    assert list(pd.read_csv(tmp_path / "p.csv")) == ["group", "noise", "probability", "p_value"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": np.ones(480)}, "'covariate' is constant"),
        ({"covariates": np.ones(9)}, "a value for each x"),
        ({"covariates": "flow"}, "pass data="),
        ({"covariates": {"site": ["a"] * 480}}, "column 'site' is constant"),
        ({"covariates": T, "method": "published"}, "need the calibrated method"),
        ({"period": [12, 24], "method": "published"}, "several periods"),
        ({"period": []}, "at least one"),
        ({"noise": "pink"}, "noise must be one of"),
        ({"noise": "ar1", "autocovariance": [1]}, "no autocovariance"),
        ({"clusters": T % 40}, "cannot go together.*noise='white'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        js.time_series_sizer(np.sin(T), **options)
