"""A quick, seeded slice of the studies of false alarms, power and coverage in `benchmarks/`."""

import numpy as np
import pytest
from scipy import stats

import jaxsizer as js
from tests.reference import intervals, trials
from tests.tiers import slow

pytestmark = slow

COARSE = (11, 41)


def at_most(flags, rate):
    """Whether no count is too high for such a rate, but once in a thousand."""
    return (stats.binom.sf(flags.sum(axis=0) - 1, len(flags), rate) > 1e-3).all()


def test_trendless_maps_are_rarely_coloured():
    designs = [
        ("even", "normal", "constant"),
        ("even", "lognormal", "sigma2"),
        ("skewed", "lognormal", "sigma2"),
        ("tied", "cauchy", "sigma2"),
        ("skewed", "exponential", "constant"),
        ("tied", "poisson", "constant"),
        ("even", "binary", "constant"),
        ("even", "zero-inflated", "constant"),
    ]
    p_values = js.monte_carlo(trials.trendless_trial(100, designs, shape=COARSE), 300)
    assert at_most(p_values <= 0.05, 0.06)
    assert all((p_values <= alpha).mean() <= 0.9 * alpha for alpha in (0.01, 0.05, 0.1))


@pytest.mark.parametrize("level", [None, 0.5])
def test_normal_noise_spends_most_of_alpha(level):
    trial = trials.cell_trial(100, ("even", "normal", "constant"), level, (21, 41))
    ours, uniform = (js.monte_carlo(trial, 3000) <= 0.05).mean(axis=0)
    assert uniform < 0.03 < ours < 0.055


def test_the_same_count_catches_the_published_method():
    def trial(key):
        data = js.simulate.location_scale(key, mean=js.simulate.m1, noise="lognormal")
        field = trials.field_of(data.x, data.y, None, "published", COARSE)
        return trials.p_values(field, "published")[0] <= 0.05

    assert js.monte_carlo(trial, 40).mean() > 0.5


@pytest.mark.parametrize("level", [None, 0.5, 0.9])
def test_faint_signals_show(level):
    signals = [signal for signal in trials.SIGNALS if signal.level == level]
    shown = js.monte_carlo(trials.power_trial(512, signals, (21, 81)), 150)["p_values"] <= 0.05
    for i, signal in enumerate(signals):
        assert at_most(~shown[:, i, 0], 1 - signal.targets[512] / 100), signal.name
    assert shown[..., 0].mean() > shown[..., 1].mean() + 0.1


def test_a_curve_that_only_rises_seldom_gets_a_falling_pixel():
    falls, rises = np.moveaxis(
        js.monte_carlo(trials.wrong_sign_trial(200, None, COARSE), 400), 2, 0
    )
    assert falls.mean(axis=0).max() <= 0.05
    assert rises.mean() > 0.99


@pytest.mark.parametrize("level", [None, 0.5, 0.9])
def test_pointwise_intervals_hold_the_smoothed_slope(level):
    held = js.monte_carlo(intervals.slope_trial(512, level), 60)
    assert 0.93 < held.mean() < 0.98
    assert held.mean(axis=(0, 2)).min() > 0.92


def test_a_features_interval_allows_for_its_being_picked():
    held = intervals.features_hold(512, trials.SIGNALS[2], 100, n_grid=41, n_bandwidths=11)
    assert len(held) > 70
    assert np.mean(held) >= 0.93
