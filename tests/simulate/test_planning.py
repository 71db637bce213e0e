"""Plans: what they draw, how they search, and whether fresh maps bear them out."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import jaxsizer as js
from tests.tiers import slow

MONTHS = np.arange(60)


def z_test(x, y, alpha, **_):
    """The slope's test for unit white noise, whose power has a formula."""
    centred = x - np.mean(x)
    return SimpleNamespace(p_value=2 * stats.norm.sf(np.abs(y @ centred) / np.linalg.norm(centred)))


def z_power(slope, n):
    strength = abs(slope) * np.sqrt(n * (n**2 - 1) / 12)
    return stats.norm.sf(1.96 - strength) + stats.norm.sf(1.96 + strength)


def drawn(x, trend, *arguments, **options):
    """Return the series that a plan hands to its map, and the map's keywords."""
    seen = []

    def record(x, y, **keywords):
        seen.append((y, keywords))
        return SimpleNamespace(p_value=np.ones(len(y)))

    js.power(x, trend, *arguments, analysis=record, replications=4000, **options)
    return np.concatenate([y for y, _ in seen]), seen[0][1]


def ar_noise(rng, ar, shape):
    shocks = rng.normal(size=(*shape[:-1], shape[-1] + 200))
    return signal.lfilter([(1 - ar**2) ** 0.5], [1, -ar], shocks)[..., 200:]


def test_the_power_and_its_curve_are_those_of_the_formula():
    found = js.power(MONTHS, 0.02 * MONTHS, analysis=z_test, replications=4000)
    assert found.power == pytest.approx(z_power(0.02, 60), abs=3 * found.error)
    assert found.error == pytest.approx((found.power * (1 - found.power) / 4000) ** 0.5, rel=0.01)
    assert f"{found.power:.0%}" in repr(found)
    factors, powers = found.plot().axes[0].lines[0].get_data()
    np.testing.assert_allclose(
        np.float64(powers), z_power(0.02 * np.float64(factors), 60), atol=0.025
    )


@pytest.mark.parametrize(("slope", "power"), [(0.01, 0.8), (-0.002, 0.5), (0.0005, 0.95)])
def test_the_search_ends_at_the_formula_s_length_with_an_honest_error(slope, power):
    plans = [js.time_to_detect(slope, power=power, analysis=z_test, seed=i) for i in range(12)]
    misses = np.array([z_power(slope, one.steps) - one.power for one in plans])
    assert np.abs(misses).max() < 0.05
    assert 0.5 < np.sqrt(np.mean((misses / [one.power_error for one in plans]) ** 2)) < 1.6
    assert all(power <= one.power < power + 0.02 for one in plans)
    assert f"After {plans[0].steps:,} steps" in repr(plans[0])
    assert plans[0].plot().axes[0].get_xlabel() == "steps"


def test_a_plain_trend_takes_two_periods_and_a_hopeless_one_is_refused():
    assert js.time_to_detect(5, analysis=z_test, period=12).steps == 25
    with pytest.raises(ValueError, match="more than 20,000 steps"):
        js.time_to_detect(1e-9, analysis=z_test)


def test_sd_is_the_noise_s_own_and_ar_counts_months_across_a_gap():
    dates = pd.date_range("2000", periods=70, freq="MS").delete(range(30, 40))
    y, _ = drawn(dates, 0.1 * MONTHS, 2.0, 0.6)
    np.testing.assert_allclose(y.mean(axis=0), 0.1 * MONTHS, atol=0.15)
    expected = 4 * 0.6 ** np.array([1, 0, 11, 12])
    np.testing.assert_allclose(np.cov(y.T)[29, 28:32], expected, atol=0.3)


@pytest.mark.parametrize("sd", [None, 0.7])
def test_counts_and_proportions_have_the_given_means(sd):
    rates, exposure = np.linspace(1, 3, 60), np.linspace(5, 2, 60)
    y, keywords = drawn(MONTHS, rates, sd, 0.5, family="poisson", exposure=exposure)
    means = rates * exposure
    np.testing.assert_allclose(y.mean(axis=0), means, rtol=0.06)
    variances = means + means**2 * np.expm1((sd or 0) ** 2)
    assert np.mean(y.var(axis=0) / variances) == pytest.approx(1, abs=0.04)
    np.testing.assert_array_equal(keywords["exposure"], exposure)
    y, _ = drawn(MONTHS, rates / 10, sd, family="binomial", trials=20)
    np.testing.assert_allclose(y.mean(axis=0), 2 * rates, rtol=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.power(MONTHS, MONTHS[1:]), "a number for each x"),
        (lambda: js.power(MONTHS, MONTHS, ar=1.0), "not stationary"),
        (lambda: js.power(MONTHS, MONTHS, sd=0), "sd"),
        (lambda: js.power(MONTHS, MONTHS, like=3), "like must be a map"),
        (lambda: js.power(MONTHS, MONTHS, 2.0, like=3), "leave out sd"),
        (lambda: js.power(MONTHS, MONTHS, family="binomial"), "between 0 and 1"),
        (lambda: js.power(MONTHS, MONTHS, exposure=2), "needs family"),
        (lambda: js.power(MONTHS, MONTHS, analysis="lm"), "time_series_sizer"),
        (lambda: js.power(MONTHS, MONTHS, analysis=js.quantile_sizer), "one level"),
        (lambda: js.time_to_detect(0), "other than 0"),
        (lambda: js.time_to_detect(1, power=80), "power must"),
        (lambda: js.time_to_detect(0.01, family="poisson"), "level="),
        (lambda: js.time_to_detect(0.01, period="1Y"), "count steps"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@slow
@pytest.mark.parametrize("n", [400, 3000])
def test_like_draws_the_noise_of_a_result_without_its_trend_or_season(rng, n):
    x = np.arange(n) / 12
    y = 0.1 * x + 5 * np.sin(2 * np.pi * x) + 2 * ar_noise(rng, 0.6, (n,))
    again, _ = drawn(x[:120], np.zeros(120), like=js.time_series_sizer(x, y, period=12))
    sums = again[:, :60].sum(axis=1) - again[:, 60:].sum(axis=1)
    # Their variance is about 120 times the long-run one, 4 × 1.6 / 0.4.
    assert np.median(np.abs(sums)) / 0.6745 == pytest.approx((120 * 16) ** 0.5, rel=0.25)


@slow
def test_like_does_not_count_the_scatter_of_counts_twice(rng):
    x = np.arange(400)
    season = np.exp(0.8 * np.sin(2 * np.pi * x / 12))
    y = rng.poisson(6 * season * np.exp(0.3 * rng.normal(size=400)))
    pilot = js.sizer(x, y, family="poisson", exposure=3, period=12)
    again, keywords = drawn(x[:60], np.full(60, 2.0), like=pilot)
    assert (keywords["family"], keywords["exposure"]) == ("poisson", pytest.approx(3, rel=0.3))
    mean = again.mean()
    assert again.var() == pytest.approx(mean + mean**2 * np.expm1(0.09), rel=0.2)


@slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("time_series_sizer", {"period": 12}),
        ("time_series_sizer", {"noise": "ar1"}),
        ("sizer", {"family": "poisson"}),
        ("quantile_sizer", {"quantiles": 0.5}),
    ],
)
def test_the_short_cut_of_a_plan_gives_the_p_values_of_whole_maps(rng, name, options):
    x, analysis = np.arange(100), getattr(js, name)
    y = rng.poisson(np.exp(3 + 0.003 * x + 0.2 * ar_noise(rng, 0.5, (6, 100))))
    found = analysis.__wrapped__(x, y, p_value_only=True, **options).p_value
    np.testing.assert_allclose(found, analysis(x, y, **options).p_value, rtol=1e-6)


@slow
@pytest.mark.parametrize("ar", [0, 0.6])
def test_fresh_maps_of_the_planned_length_have_the_planned_power(rng, ar):
    x = np.arange(js.time_to_detect(0.01, ar=ar).steps)
    parts = np.split(0.01 * x + ar_noise(rng, ar, (3072, len(x))), 6)  # an error of 0.7 points
    p_values = [js.time_series_sizer(x, y, keep="all").p_value for y in parts]
    assert np.mean(np.ravel(p_values) <= 0.05) == pytest.approx(0.8, abs=0.05)


@slow
def test_a_length_is_planned_like_an_earlier_map(rng):
    earlier = js.sizer(np.arange(200), rng.normal(size=200), noise="white")
    like = js.time_to_detect(0.02, like=earlier, analysis=z_test, replications=4000)
    told = js.time_to_detect(0.02, sd=earlier.data.y.std(), analysis=z_test, replications=4000)
    assert like.steps == pytest.approx(told.steps, rel=0.1)
