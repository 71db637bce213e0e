"""Maps and curves of counts, proportions, logs, error bars and limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import jaxsizer as js
from jaxsizer import kernels
from tests.reference.responses import local_likelihood, tobit_slope
from tests.tiers import SMALL, slow

N = 240
X = np.linspace(0, 1, N)
PEOPLE = 10**X
POISSON = {"family": "poisson", "exposure": PEOPLE}
ROUGH = np.exp(np.random.default_rng(9).normal(size=N))
LIMITS = np.where(X < 0.45, 1.0, -1.3)


def latent(rng, ar, runs):
    return signal.lfilter([(1 - ar**2) ** 0.5], [1, -ar], rng.normal(size=(runs, N + 50)))[:, 50:]


def kinds(result):
    return [feature.kind for feature in result.features()]


def test_counts_have_the_rate_and_the_error_of_the_local_likelihood(rng):
    y = rng.poisson(3 * PEOPLE * np.exp(-1.5 * X))
    result = js.sizer(X, y, noise="white", **POISSON, **SMALL)
    for row, column in [(2, 5), (3, 0), (3, 10)]:
        where = result.grid[column], result.bandwidths[row]
        mean, slope, error = local_likelihood(X, y, PEOPLE, *where, "poisson")
        assert result.fit[row, column] == pytest.approx(mean, rel=0.02)
        assert result.derivative[row, column] == pytest.approx(slope, abs=0.3 * error)
        assert 0.95 < result.standard_error[row, column] / error < 1.25
    assert kinds(result) == ["fall"]  # though the counts themselves rise


def test_a_long_run_of_zeros_is_a_level_like_any_other(rng):
    result = js.sizer(X, rng.poisson(PEOPLE * (X > 0.6)), noise="white", **POISSON, **SMALL)
    assert kinds(result) == ["rise"]
    assert set(result.state[0, :4]) <= {0, 1}
    assert np.nanmin(result.fit) >= 0
    assert not js.sizer(X, 0 * X, noise="white", **POISSON, **SMALL).features()


def test_logs_give_the_map_of_log_y_in_the_units_of_y(rng):
    logs = X + 0.3 * rng.normal(size=N)
    plain, result = js.sizer(X, logs, **SMALL), js.sizer(X, np.exp(logs), log=True, **SMALL)
    np.testing.assert_array_equal(result.state, plain.state)
    np.testing.assert_allclose(np.log(result.fit), plain.fit, atol=1e-9)
    table = result.slopes(1.0, per=0.1)
    np.testing.assert_allclose(table.percent, 100 * np.expm1(plain.slopes(1.0, per=0.1).slope))
    np.testing.assert_array_equal(result.data.y, np.exp(logs))


@slow
def test_error_bars_alone_give_the_test_of_weighted_least_squares(rng):
    yerr = np.clip(ROUGH, 0.5, 3)
    y = X + 3 * rng.normal(size=N)
    result = js.sizer(X, y, yerr=yerr, excess=False, grid=[0.3], bandwidths=[0.2], binned=False)
    weights = np.exp(-0.5 * ((X - 0.3) / 0.2) ** 2) / yerr**2
    lever = weights * (X - np.average(X, weights=weights))
    assert result.statistic.item() == pytest.approx(lever @ y / np.linalg.norm(lever * yerr), 1e-3)
    assert "taken to be all of the noise" in result.summary()


@slow
def test_the_excess_and_the_dispersion_are_the_true_ones(rng):
    y = np.sin(5 * X) + ROUGH * rng.normal(size=(30, N)) + 0.6 * rng.normal(size=(30, N))
    excess = js.sizer(X, y, yerr=ROUGH, **SMALL).data.measurement.excess
    assert np.mean(excess) == pytest.approx(0.6, abs=0.05)
    y = rng.poisson(rng.gamma(8 * PEOPLE / 3, 3, (30, N)))
    assert js.sizer(X, y, **POISSON, **SMALL).data.measurement.dispersion.mean() == pytest.approx(
        4, rel=0.08
    )


@slow
def test_one_tiny_error_bar_does_not_take_over(rng):
    yerr = np.where(np.arange(N) == 100, 1e-7, 1)
    assert kinds(js.sizer(X, 2 * X + yerr * rng.normal(size=N), yerr=yerr, **SMALL)) == ["rise"]


@slow
@pytest.mark.parametrize("limits", [(LIMITS, np.inf), (-0.5, 1.5)])
def test_a_censored_line_has_the_slope_of_a_tobit_regression(rng, limits):
    truth = 3 * X - 1 + rng.normal(size=N)
    y, below, above = np.clip(truth, *limits), truth < limits[0], truth > limits[1]
    remarks = np.select([below, above], ["<", ">"], "")
    result = js.sizer(X, y, censored=remarks, noise="white", **SMALL)
    slope, error = tobit_slope(X, y, below, above)
    assert result.derivative[-1, 5] == pytest.approx(slope, abs=0.6 * error)
    assert 0.7 < result.standard_error[-1, 5] / error < 1.4


@slow
@pytest.mark.filterwarnings("ignore::jaxsizer.DependenceWarning")
@pytest.mark.parametrize("limits", [(-2, 0.3), (0.3, -2)])
def test_a_fall_out_of_sight_shows_and_a_later_change_of_limit_does_not(rng, limits):
    truth = np.where(X < 0.4, 2, -6) + 0.4 * rng.normal(size=(20, N))
    limits = np.where(X < 0.75, *limits)
    result = js.sizer(X, np.maximum(truth, limits), censored=truth < limits, noise="white")
    table = result.feature_table()
    assert ((table.kind == "fall") & (table.start < 0.4)).sum() == 20
    assert (table.start > 0.5).sum() <= 1


@slow
def test_a_quantile_is_grey_beyond_the_limits_and_exact_clear_of_them(rng):
    truth = 6 * X + rng.normal(size=N)
    options = {"quantiles": 0.5, "noise": "white", "bandwidths": [0.05, 0.3], "n_grid": 21}
    result = js.quantile_sizer(X, np.maximum(truth, 2), censored=truth < 2, **options)
    assert (result.state[:, :5] == 2).all()
    assert (result.state[:, 11:] != 2).all()
    whole = js.quantile_sizer(X, truth, **options)
    np.testing.assert_allclose(result.statistic[0, 12:], whole.statistic[0, 12:], atol=0.1)


def counts(rng, ar, mean, dispersion):
    means = mean * PEOPLE * np.exp(0.4 * (ar > 0) * latent(rng, ar, 120))
    return rng.poisson(rng.gamma(means / (dispersion - 0.99), dispersion - 0.99)), POISSON


def presence(rng, ar, chance):
    return latent(rng, ar, 120) < special.ndtri(chance), {"family": "binomial"}


def limited(rng, ar, limits):
    logs = np.log(stats.expon.ppf(special.ndtr(latent(rng, ar, 120)))) + 0.4
    return np.exp(np.maximum(logs, limits)), {"log": True, "censored": logs < limits}


TRENDLESS = [
    (counts, 0, 0.05, 4),
    (counts, 0.6, 2, 1),
    (presence, 0.7, 0.06),  # whose clusters once passed for signal
    (limited, 0, LIMITS),
    (limited, 0.6, 2 * X - 0.4),
]


@slow
@pytest.mark.filterwarnings("ignore::jaxsizer.SuspectDataWarning")
@pytest.mark.parametrize("case", range(len(TRENDLESS)))
def test_trendless_maps_keep_their_level(rng, case):
    draw, *design = TRENDLESS[case]
    y, options = draw(rng, *design)
    assert np.sum(js.sizer(X, y, n_grid=101, **options).p_value <= 0.05) <= 12  # of 120


@slow
def test_weighing_finds_what_the_plain_map_misses(rng):
    y = 0.35 * X + ROUGH * rng.normal(size=(40, N))
    weighed, plain = (js.sizer(X, y, n_grid=101, keep="all", **k) for k in ({"yerr": ROUGH}, {}))
    assert np.mean(weighed.p_value <= 0.05) > np.mean(plain.p_value <= 0.05) + 0.3


@slow
@pytest.mark.parametrize("kind", ["poisson", "binomial", "censored"])
def test_a_season_and_a_confounder_are_taken_out_on_the_link(rng, kind):
    steps, heat = np.arange(N), rng.normal(size=N) + 2 * X
    linear = 0.6 * heat + np.cos(np.pi * steps / 6) - 1 + np.zeros((20, 1))
    if kind == "censored":
        y = linear + rng.normal(size=linear.shape)
        y, options = np.maximum(y, LIMITS), {"censored": y < LIMITS}
    else:
        y = (
            rng.poisson(np.exp(linear))
            if kind == "poisson"
            else rng.binomial(5, special.expit(linear))
        )
        options = {"family": kind, "trials": 5 if kind == "binomial" else None}
    result = js.sizer(steps, y, period=12, covariates=heat, keep="all", **options, **SMALL)
    effects = result.effect_table()
    assert effects.effect.mean() == pytest.approx(0.6, abs=0.05)
    assert 0.6 < effects.effect.std() / effects.standard_error.mean() < 1.5
    assert np.sum(result.p_value <= 0.05) <= 3


@slow
def test_groups_are_compared_by_their_ratio(rng):
    group = np.arange(N) % 3
    y = rng.poisson(3 * PEOPLE * np.exp(np.sin(5 * X)) * np.array([1, 1, 2])[group])
    result = js.compare_sizer(X, y, group, reference=0, **POISSON, **SMALL)
    (row,) = result.feature_table().itertuples()
    assert (row.series, row.kind) == ("2", "above")
    assert 50 < row.percent_lower < 100 < row.percent_upper < 150
    slopes = js.compare_sizer(X, y, group, 0, derivative_order=1, **POISSON, **SMALL)
    assert not slopes.features()  # though the larger counts change by more


@slow
def test_steady_growth_has_no_bend(rng):
    y = rng.poisson(PEOPLE * np.exp([3 * X, 6 * X - 3 * X**2]))
    result = js.sizer(X, y, derivative_order=2, **POISSON, **SMALL)
    assert [(one.series, one.kind) for one in result.features()] == [("1", "concave")]


@slow
def test_the_kernel_gives_the_function_s_map_in_any_order_of_the_rows(rng):
    y, order = rng.poisson(PEOPLE * np.exp(np.sin(5 * X))), rng.permutation(N)
    result = js.sizer(X, y, noise="short-memory", **POISSON, **SMALL)
    options = {"family": "poisson", "exposure": PEOPLE[order], "noise": "short-memory"}
    found = kernels.mean_map(X[order], y[order], result.grid, result.bandwidths, **options)
    np.testing.assert_array_equal(found.state, result.state)
    np.testing.assert_allclose(found.derivative, result.derivative, rtol=0.01, atol=0.01)


@slow
@pytest.mark.parametrize("kind", ["binomial", "yerr", "censored"])
def test_a_curve_s_band_holds_the_truth_and_its_file_predicts(rng, tmp_path, kind):
    linear, shape = 2 * np.sin(5 * X) - 1, (20, N)
    if kind == "binomial":
        truth, options = special.expit(2 * linear), {"family": "binomial"}
        y = rng.random(shape) < truth
    elif kind == "yerr":
        truth, y, options = linear, linear + ROUGH * rng.normal(size=shape), {"yerr": ROUGH}
    else:
        logs = linear + rng.normal(size=shape)
        truth, y = np.exp(linear), np.exp(np.maximum(logs, LIMITS))
        options = {"censored": logs < LIMITS, "log": True}
    curves = js.local_mean(X, y, band="pointwise", keep="all", **options)
    assert np.mean((curves.lower <= truth) & (truth <= curves.upper)) > 0.9
    if kind == "binomial":
        assert 0 <= curves.lower.min() <= curves.upper.max() <= 1
        assert 0 < curves.fit.min() < curves.fit.max() < 1
    curves.save(tmp_path / "curves.npz")
    found = js.load(tmp_path / "curves.npz").predict(X[::40])
    np.testing.assert_allclose(found, curves.fit[:, ::40], rtol=1e-3, atol=1e-6)


@slow
def test_the_interval_for_a_smooth_s_own_peak_holds_it(rng):
    result = js.sizer(X, -8 * (X - 0.5) ** 2 + 0.4 * rng.normal(size=(100, N)), noise="white")
    peaks = result.feature_table().query("kind == 'peak'")
    assert np.mean((peaks.earliest <= 0.5) & (peaks.latest >= 0.5)) >= 0.9
    assert np.median((peaks.latest - peaks.earliest) / (peaks.end - peaks.start)) < 0.3


@slow
@pytest.mark.parametrize("function", [js.sizer, js.time_series_sizer])
def test_the_measles_outbreak(shared, function):
    weeks = pd.read_csv(shared("data/measles_germany.csv"), parse_dates=["week"])
    result = function("week", "North Rhine-Westphalia", data=weeks, family="poisson")
    (rate,) = result.trend_at("2006-03-13", per="7D").itertuples()
    assert 15 < rate.percent_lower < 75
    assert 43 < rate.percent_upper < 130
    peak = result.feature_table().query("kind == 'peak'").iloc[0]
    assert peak.earliest <= pd.Timestamp("2006-04-18")
    assert peak.latest >= pd.Timestamp("2006-04-05")
    assert peak.latest - peak.earliest <= pd.Timedelta("42D")


@slow
def test_the_arkansas_river_s_ammonia(shared):
    river = pd.read_csv(shared("data/arkansas_ammonia.csv"), parse_dates=["date"])
    options = {"log": True, "censored": "censored", "period": "1Y"}
    result = js.sizer("date", "ammonia", data=river, covariates=np.log(river.discharge), **options)
    (fall,) = result.feature_table("1Y").itertuples()
    assert fall.lower < -0.046 < fall.upper < 0
    # The Tobit figure is for a line through the whole record, as the widest smooth nearly is.
    line = result.slopes(result.bandwidths.max(), "1Y").slope.mean()
    assert line == pytest.approx(-0.046, abs=0.009)


@slow
def test_the_eels(shared_table):
    eels = shared_table("data/eels.csv")
    result = js.sizer("summer_temperature_c", "present", data=eels, family="binomial")
    assert kinds(result) == ["rise"]
    curve = js.local_mean("summer_temperature_c", "present", data=eels, family="binomial")
    assert curve.fit[eels.summer_temperature_c < 13].max() < 0.02


@slow
@pytest.mark.filterwarnings("ignore::jaxsizer.DependenceWarning")
def test_the_colorectal_rates(shared_table):
    rates = shared_table("data/seer_colorectal_rates.csv").query("sex == 'Both'")
    result = js.sizer("year", "rate", data=rates, yerr="se", log=True, noise="white")
    rise, peak, *_ = result.features()
    assert (rise.kind, peak.kind, result.features()[-1].kind) == ("rise", "peak", "fall")
    assert peak.location == pytest.approx(1985, abs=2)
    assert result.slopes(2).query("x > 2000").percent.mean() == pytest.approx(-2.5, abs=0.4)


@slow
@pytest.mark.parametrize("family", [None, "poisson"])
def test_a_huge_epidemic_in_slow_noise_shows_its_rise_and_its_fall(rng, family):
    days = np.arange(365)
    noise = signal.lfilter([0.13], [1, -0.9], rng.normal(size=(24, 365)))
    y = rng.poisson((10 + 1000 * np.exp(-np.abs(days - 220) / 24)) * np.exp(noise))
    result = js.time_series_sizer(days, y, family=family)
    rises = (result.state[..., result.grid < 220] == 1).any(axis=(1, 2))
    falls = (result.state[..., result.grid > 220] == -1).any(axis=(1, 2))
    assert np.mean(rises & falls) > 0.9


@slow
def test_a_long_epidemic_is_no_random_walk(rng):
    days = np.arange(365)
    mean = 10 + 100 * np.exp(-np.abs(days - 240) / 25)
    y = rng.poisson(mean * np.exp(0.15 * rng.normal(size=(24, 365))))
    assert np.mean(js.time_series_sizer(days, y, family="poisson").p_value <= 0.05) > 0.6
