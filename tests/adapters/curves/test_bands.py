"""Confidence bands: what they cover, and how they are asked for, tabulated and drawn."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

import jaxsizer as js
from tests.tiers import slow, slow_after_first

X = np.linspace(0, 1, 250)
TRUTH = np.sin(6 * X)
Y = TRUTH + 0.3 * np.random.default_rng(1).standard_normal(250)
# Each estimator at a given smoothness.
FITS = {
    "mean": lambda x, y, **options: js.local_mean(x, y, 0.04, **options),
    "local": lambda x, y, **options: js.local_quantile(x, y, 0.5, 0.05, **options),
    "location-scale": lambda x, y, **options: js.location_scale_quantile(
        x, y, 0.5, 0.04, scale_bandwidth=0.2, **options
    ),
    "spline": lambda x, y, **options: js.quantile_spline(x, y, 0.5, 0.003, **options),
    "trend": lambda x, y, **options: js.trend_filter(x, y, 0.5, penalty=1000, **options),
    "window": lambda x, y, **options: js.window_quantile(x, y, 0.5, 31, **options),
}


def covers(curves, truth):
    return (curves.lower <= truth) & (truth <= curves.upper)


def width(curves):
    return np.mean(curves.upper - curves.lower)


@slow
@pytest.mark.parametrize("name", FITS)
def test_every_estimator_has_a_band_that_changes_nothing_else(name):
    plain, band = FITS[name](X, Y), FITS[name](X, Y, band="pointwise")
    assert (plain.lower, plain.upper, plain.band, plain.alpha) == (None,) * 4
    np.testing.assert_array_equal(band.fit, plain.fit)
    assert covers(band, band.fit).all()
    for wider in ({"band": "simultaneous"}, {"band": "pointwise", "alpha": 0.01}):
        other = FITS[name](X, Y, **wider)
        assert covers(other, band.lower).all()
        assert covers(other, band.upper).all()
        assert 1.1 < width(other) / width(band) < 2


@slow
@pytest.mark.parametrize("name", FITS)
def test_a_band_is_the_same_at_other_places_and_in_other_units(rng, name):
    band, rows, order = FITS[name](X, Y, band="pointwise"), [200, 3, 77], rng.permutation(250)
    some = FITS[name](X, Y, band="pointwise", at=[*X[rows], 0.5001])
    np.testing.assert_allclose(some.upper[:3], band.upper[rows], atol=1e-6)
    moved = FITS[name](X[order], 1e6 * Y[order] + 7, band="pointwise")
    np.testing.assert_allclose((moved.lower - 7) / 1e6, band.lower[order], atol=1e-4)


@pytest.mark.parametrize("level", slow_after_first([None, 0.5, 0.9]))
def test_bands_cover_a_curve_in_skewed_noise_whose_spread_grows(rng, level):
    noise, spread = stats.gamma(4, scale=0.5), 0.15 + 0.3 * X
    ys = TRUTH + spread * noise.rvs((100, 250), random_state=rng)
    truth = TRUTH + spread * (noise.mean() if level is None else noise.ppf(level))

    def fit(band):
        if level is None:
            return js.local_mean(X, ys, 0.04, band=band)
        return js.quantile_spline(X, ys, level, 0.002, band=band)

    assert 0.92 < covers(fit("pointwise"), truth).mean() < 0.98
    assert covers(fit("simultaneous"), truth).all(axis=1).mean() >= 0.88


def test_a_band_of_a_line_is_near_that_of_least_squares(rng):
    ys = 2 * X + rng.standard_normal((20, 250))
    textbook = 2 * 1.96 * np.mean(np.sqrt((1 + (X - 0.5) ** 2 / X.var()) / 250))
    assert 1 < width(js.local_mean(X, ys, 1, band="pointwise")) / textbook < 1.5


def test_a_band_reaches_the_truth_from_an_oversmoothed_curve(rng):
    ys = TRUTH + 0.3 * rng.standard_normal((10, 250))
    curves = js.local_mean(X, ys, 0.3, band="pointwise")
    assert np.mean(np.abs(curves.fit - TRUTH) > 0.2) > 0.5
    assert covers(curves, TRUTH).mean() > 0.9


@slow
def test_weights_count_by_their_ratios_and_narrow_the_band_if_they_are_right(rng):
    spread = np.tile([0.1, 1], 125)
    ys = TRUTH + spread * rng.standard_normal((40, 250))
    plain, weighted, scaled = (
        js.local_mean(X, ys, 0.03, band="pointwise", weights=w)
        for w in (None, spread**-2, 1e3 * spread**-2)
    )
    np.testing.assert_allclose(scaled.upper, weighted.upper, atol=1e-9)
    assert width(weighted) < width(plain) / 3
    assert covers(weighted, TRUTH).mean() > 0.9


@slow
@pytest.mark.parametrize("name", ["window", "trend"])
def test_dependent_noise_with_gaps_is_allowed_for(rng, name):
    x = np.linspace(0, 1, 500)
    noise = signal.lfilter([1], [1, -0.6], rng.standard_normal((40, 550)))[:, 50:]
    ys = np.where(rng.random(500) < 0.1, np.nan, np.sin(6 * x) + 0.25 * noise)
    with pytest.warns(js.MissingDataWarning):
        allowed, naive = (FITS[name](x, ys, band="pointwise", gap=gap) for gap in (None, 0))
    assert covers(allowed, np.sin(6 * x)).mean() > 0.87
    assert covers(allowed, np.sin(6 * x)).mean() > covers(naive, np.sin(6 * x)).mean() + 0.03


@slow
def test_the_other_estimators_warn_of_dependent_noise(rng):
    y = TRUTH + signal.lfilter([0.2], [1, -0.8], rng.standard_normal(250))
    with pytest.warns(js.DependenceWarning, match="band cannot be trusted; leave out noise="):
        FITS["spline"](X, y, band="pointwise", noise="white")


@slow
def test_the_median_of_counts_is_covered(rng):
    rate = 2 + 5 * X
    curves = FITS["window"](X, rng.poisson(rate, (20, 250)), band="pointwise")
    assert covers(curves, stats.poisson.median(rate)).mean() > 0.95


@slow
def test_a_band_widens_in_a_gap_and_beyond_the_data():
    kept = np.abs(X - 0.5) > 0.2
    with pytest.warns(js.ExtrapolationWarning):
        curves = FITS["spline"](X[kept], Y[kept], band="pointwise", at=[0.15, 0.5, 1.3])
    inside, between, beyond = curves.upper - curves.lower
    assert 2 * inside < between < beyond


@slow
def test_copied_rows_are_no_new_evidence():
    with pytest.warns(js.SuspectDataWarning, match="250 of the 500 rows repeat"):
        twice = FITS["mean"](np.tile(X, 2), np.tile(Y, 2), band="pointwise")
    np.testing.assert_allclose(twice.upper[:250], FITS["mean"](X, Y, band="pointwise").upper)


@slow
@pytest.mark.parametrize("name", ["mean", "spline"])
@pytest.mark.parametrize("y", [0 * X + 0.1, 2 * X], ids=["constant", "line"])
def test_data_without_noise_have_a_band_of_no_width(name, y):
    curves = FITS[name](X, y, band="simultaneous")
    np.testing.assert_allclose([curves.lower, curves.upper], [y, y], atol=1e-4)


@slow
def test_a_thin_tail_warns():
    with pytest.warns(js.ThinTailWarning, match="of the 250 points .* level 0.99,"):
        js.window_quantile(X, Y, [0.5, 0.99], 101, band="pointwise")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (250, {"band": True}, "band must be one of"),
        (250, {"band": "pointwise", "alpha": 5}, "alpha must be"),
        (250, {"band": "pointwise", "quantiles": 1}, "no confidence band"),
        (19, {"band": "pointwise"}, "too few points for a band: 19"),
    ],
)
def test_bad_requests(rows, options, message):
    with pytest.raises(ValueError, match=message):
        js.window_quantile(X[:rows], Y[:rows], width=5, **options)


@slow
def test_a_band_for_clusters_holds_the_curve_where_one_for_rows_does_not(rng):
    child = np.repeat(np.arange(40), 6)
    x = rng.uniform(0, 0.9, 40)[child] + np.tile(np.arange(6) / 50, 40)
    y = np.sin(6 * x) + 0.6 * rng.normal(size=(40, 40))[:, child] + 0.3 * rng.normal(size=(40, 240))

    def covered(**options):
        curves = js.local_mean(x, y, 0.06, band="pointwise", **options)
        return np.mean((curves.lower < np.sin(6 * x)) & (np.sin(6 * x) < curves.upper))

    with warnings.catch_warnings(action="ignore", category=js.DependenceWarning):
        assert covered() < 0.85
    assert 0.92 < covered(clusters=child) < 0.995


@slow
def test_the_band_of_bone_growth_allows_for_the_children(shared_table):
    girls = shared_table("data/bone_density.csv").query("sex == 'female'")
    rows = "age", "relative_change_bmd", 1.0
    curves = js.local_mean(*rows, data=girls, band="pointwise", clusters="child")
    assert f"that the {girls.child.nunique()} clusters are independent" in curves.summary()
    # Each visit given four times is no more evidence, once the child is named.
    repeated = girls.loc[girls.index.repeat(4)].reset_index()
    again = js.local_mean(*rows, data=repeated, band="pointwise", clusters="child")
    widths = [np.median(one.upper - one.lower) for one in (curves, again)]
    assert widths[1] == pytest.approx(widths[0], rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "clusters are for a band"), ({"band": "pointwise", "gap": 2}, "gap and clusters")],
)
def test_clusters_need_a_band_and_no_gap(options, message):
    with pytest.raises(ValueError, match=message):
        js.window_quantile(np.arange(60.0) % 7, clusters=np.arange(60) // 2, **options)
