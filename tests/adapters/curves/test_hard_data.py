"""A choice of smoothness survives far and skewed x, spikes, fill values and fine detail."""

from functools import partial

import numpy as np
import pytest
from scipy import signal, stats

import jaxsizer as js
from tests.adapters.curves.functions import FUNCTIONS, QUANTILE_FUNCTIONS
from tests.tiers import slow

pytestmark = slow


def error(function, spoil=lambda x, y: None):
    """Return the root mean square error over six samples, but for their first three rows."""
    squares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = rng.random(120)
        y = np.sin(6 * x) + 0.3 * rng.standard_normal(120)
        spoil(x, y)
        fit = function(x, y).fit
        assert np.isfinite(fit).all()
        squares.append((fit - np.sin(6 * x))[3:] ** 2)
    return np.sqrt(np.mean(squares))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_far_and_skewed_x_flatten_nothing(function):
    def skewed(x, y):
        y -= np.sin(6 * x) - np.sin(6 * x**8)
        x **= 8

    clean = error(function)
    assert clean < 0.14
    for far in ([3], [100], [-40, 7, 1000]):
        assert error(function, lambda x, y, far=far: x.put(range(len(far)), far)) < 1.5 * clean
    assert error(function, skewed) < 1.5 * clean


@pytest.mark.parametrize("function", QUANTILE_FUNCTIONS)
def test_spikes_move_no_quantile_curve(function):
    def with_values(*bad):
        return error(partial(function, keep="all"), lambda x, y: y.put(range(len(bad)), bad))

    assert max(with_values(-999), with_values(1e8)) < 1.2 * error(function)
    # Several count for no more than ordinary values on the same sides of the curve.
    assert with_values(30, -50, 9999) < 1.2 * with_values(2, -2, 2)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_fill_value_is_left_out_and_named(function):
    with pytest.warns(js.SuspectDataWarning, match=r"code 9.97e\+36"):
        spoilt = error(function, lambda x, y: y.put(0, 9.97e36))
    with pytest.warns(js.MissingDataWarning):
        assert spoilt == error(function, lambda x, y: y.put(0, np.nan))


@pytest.mark.parametrize("rule", ["validation", "sic"])
def test_no_rule_takes_a_penalty_so_weak_that_the_curve_runs_down_to_a_spike(rng, rule):
    x = np.linspace(0, 1, 120)
    y = np.sin(20 * x) + 0.05 * rng.standard_normal(120)
    y[40] = -998
    curves = js.trend_filter(x, y, 0.1, penalty=rule)
    assert js.trend_filter(x, y, 0.1, penalty=curves.selection.candidates[0]).fit.min() < -900
    assert np.isinf(curves.selection.criterion[0])
    assert curves.fit.min() > -2


def test_a_spike_spoils_a_mean_only_nearby_and_is_named(rng):
    x = np.linspace(0, 1, 120)
    y = np.sin(6 * x) + 0.3 * rng.standard_normal(120)
    with pytest.warns(js.SuspectDataWarning, match="holds -998, .* follows it"):
        curve = js.local_mean(x, np.r_[-998, y[1:]])
    assert np.std((curve.fit - np.sin(6 * x))[x > 0.3]) < 0.15


@pytest.mark.parametrize(
    ("n", "function"),
    [(10_000, js.local_mean), (60_000, js.local_mean), (10_000, js.location_scale_quantile)],
)
def test_fine_detail_in_long_data_is_kept(rng, n, function):
    x = rng.random(n)
    truth = np.sin(2 * np.pi * 0.015 * n * x)
    assert np.std(function(x, truth + 0.1 * rng.standard_normal(n)).fit - truth) < 0.06


def test_long_data_without_detail_get_a_wide_bandwidth(rng):
    x = rng.random(60_000)
    assert js.local_mean(x, np.sin(6 * x) + rng.standard_normal(len(x))).bandwidth > 0.01


def test_a_chosen_bandwidth_can_be_given_back():
    x = np.r_[np.linspace(0, 1, 119), 50]
    y = np.sin(6 * x) + 0.3 * np.random.default_rng(0).standard_normal(120)
    chosen = js.local_mean(x, y)
    np.testing.assert_allclose(js.local_mean(x, y, chosen.bandwidth, widen=True).fit, chosen.fit)
    with pytest.warns(js.MissingDataWarning, match="1 of the 120 fits are NaN"):
        js.local_mean(x, y, chosen.bandwidth)


def test_each_end_of_the_range_warns_with_its_cause(rng):
    x, noise = np.linspace(0, 1, 120), rng.standard_normal(120)
    doses = np.repeat(np.arange(6.0), 20)
    causes = {
        "least .* next to no noise": (x, np.sin(9 * x)),
        "least .* only 6 distinct values": (doses, 5 * (doses % 2) + 0.1 * noise),
        "least .* share their noise": (x, signal.lfilter([1], [1, -0.9], noise)),
        "greatest .* no more than a line": (x, 3 * x + (-1) ** np.arange(120)),
    }
    for cause, data in causes.items():
        with pytest.warns(js.SmoothnessWarning, match=f"the chosen bandwidth is the {cause}"):
            js.local_mean(*data, noise="white")
    with pytest.warns(
        js.SmoothnessWarning, match=r"penalty is the greatest .* parabola \(for '1'\)"
    ):
        js.trend_filter(x, [np.sin(9 * x) + 0.1 * noise, 9 * x**2 + noise])


@pytest.mark.filterwarnings("error::jaxsizer.SmoothnessWarning")
@pytest.mark.parametrize("function", FUNCTIONS)
def test_ordinary_data_give_no_warning(function):
    assert error(function) < 0.14


def test_the_trend_filter_follows_a_curve_at_extreme_levels(rng):
    x, levels = np.linspace(0, 1, 380), np.array([0.01, 0.99])
    curves = js.trend_filter(x, np.sin(6 * x) + 0.3 * rng.standard_normal((10, 380)), levels)
    truth = np.sin(6 * x) + 0.3 * stats.norm.ppf(levels)[:, None]
    # The best parabola, which is what no knots leave, misses by 0.16.
    assert np.mean((curves.fit - truth) ** 2) < 0.05


@pytest.mark.parametrize("far", [-50, 50])
def test_a_curve_far_from_tied_ones_is_the_outermost(far):
    depth = js.functional_depth([[0, 0]] * 8 + [[far, far]])
    assert depth.outermost.tolist() == [8]
    assert depth.median != 8
