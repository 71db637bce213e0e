"""Window quantiles against a sort of every window, and depth against its definition."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.reference import curves as ref
from tests.tiers import slow, slow_after_first

LEVELS = [0, 0.07, 0.5, 0.9, 1]
STEPS = np.arange(100)
pytestmark = pytest.mark.filterwarnings("ignore::jaxsizer.MissingDataWarning")


def gappy(rng):
    return np.where(rng.random(100) < 0.15, np.nan, rng.standard_normal(100).round(1))


def sorted_windows(y, weights_at, levels=LEVELS):
    return [[ref.sample_quantile(y, tau, weights_at(i)) for i in STEPS] for tau in levels]


@pytest.mark.parametrize("align", ["center", "trailing"])
@pytest.mark.parametrize("weighted", [False, True])
def test_moving_windows_equal_a_sort(rng, align, weighted):
    for width in (1, 2, 7, 12, 250):
        y, w = gappy(rng), rng.integers(1, 4, 100) if weighted else np.ones(100)
        first = STEPS - (width // 2 if align == "center" else width - 1)
        want = sorted_windows(
            y, lambda i, a=first, m=width, w=w: w * (a[i] <= STEPS) * (a[i] + m > STEPS)
        )
        options = {"align": align, "weights": w if weighted else None}
        np.testing.assert_array_equal(
            js.window_quantile(STEPS, y, LEVELS, width, **options).fit, want
        )


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("width", [8, 9, "6h", "7h"])
def test_the_linear_rule_is_pandas_rolling_quantile(rng, center, width):
    times = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.cumsum(rng.integers(1, 3, 100)), "h")
    series = pd.Series(gappy(rng), times)
    align = "center" if center else "trailing"
    curve = js.window_quantile(series, None, 0.3, width, align=align, quantile_rule="linear")
    want = series.rolling(width, min_periods=1, center=center).quantile(0.3)
    np.testing.assert_allclose(curve.fit, want, atol=1e-12)


@slow
def test_a_long_series(rng):
    y = rng.standard_normal(5000)
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(y, 601), axis=1)
    fit = js.window_quantile(y, quantiles=[0.1, 0.5], width=601).fit
    np.testing.assert_array_equal(fit[:, 300:-300], windows[:, [60, 300]].T)


def test_the_plug_in_estimator_inverts_the_kernel_distribution(rng):
    y, spread = gappy(rng), 20 / np.sqrt(12)

    def weights(i):
        return np.exp(-0.5 * ((STEPS - i) / spread) ** 2) * (np.abs(STEPS - i) < 4 * spread)

    curves = js.window_quantile(STEPS, y, LEVELS, 20, kind="plug-in")
    np.testing.assert_array_equal(curves.fit, sorted_windows(y, weights))


@slow
def test_blocks(rng):
    y = rng.standard_normal(100)
    flat = js.window_quantile(STEPS, y, LEVELS, 30, kind="constant").fit
    np.testing.assert_array_equal(flat, sorted_windows(y, lambda i: 1.0 * (i // 30 == STEPS // 30)))
    lines = js.window_quantile(STEPS, y, 0.7, 30, kind="linear").fit
    blocks = np.split(STEPS, [30, 60, 90])
    least = ref.least_losses([(b - b[0], y[b], np.ones(len(b)), 0.7, [0, 1]) for b in blocks])
    np.testing.assert_allclose([ref.check_loss((y - lines)[b], 0.7).sum() for b in blocks], least)
    assert all(np.abs(np.diff(lines[b], 2)).max() < 1e-12 for b in blocks)


@pytest.mark.parametrize(
    "options", slow_after_first([{}, {"kind": "constant"}, {"align": "trailing"}])
)
def test_smoothing_is_the_nadaraya_watson_step(rng, options):
    y = rng.standard_normal(100)
    rough, smooth = (
        js.window_quantile(y, width=16, smooth=s, **options).fit for s in (False, True)
    )
    w = np.exp(-0.5 * ((STEPS[:, None] - STEPS) / 2) ** 2)
    w = np.tril(w) if options.get("align") else w
    np.testing.assert_allclose(smooth, w @ rough / w.sum(axis=1), atol=1e-9)


@slow
@pytest.mark.parametrize("options", [{}, {"smooth": True}, {"kernel": "gaussian", "smooth": True}])
def test_trailing_windows_never_see_the_future(rng, options):
    y = gappy(rng)
    changed = np.append(y[:60], 1e9 * rng.standard_normal(40))
    one, other = (
        js.window_quantile(v, width=16, align="trailing", **options).fit for v in (y, changed)
    )
    np.testing.assert_array_equal(one[:60], other[:60])
    assert (one[70:] != other[70:]).all()


@slow
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_rank_rounding_and_unsigned_integers(dtype):
    assert js.window_quantile(STEPS + 1, None, 0.07, 100, kind="constant", dtype=dtype).fit[0] == 7
    y = np.array([200, 10, 250, 5, 255, 0], np.uint8)
    assert js.window_quantile(y, width=3, dtype=dtype).fit.tolist() == [10, 200, 10, 250, 5, 0]


def test_row_order_ties_and_other_locations(rng):
    x, y = np.repeat(np.arange(50.0) ** 2, 2), rng.standard_normal(100)
    order = rng.permutation(100)
    with pytest.warns(js.ExtrapolationWarning):
        curve = js.window_quantile(x[order], y[order], 1, 3, align="trailing", at=[4, 8.9, -1, 1e6])
    np.testing.assert_array_equal(curve.fit, [y[:6].max(), y[:6].max(), np.nan, y[-6:].max()])


@slow
def test_cross_validation_follows_the_signal_and_allows_for_dependence(rng):
    t, noise = np.arange(2000), 0.5 * rng.standard_normal(2000)
    fast, slow = (js.window_quantile(np.sin(t / period) + noise).width for period in (15, 200))
    assert 9 <= fast <= 45
    assert slow > 3 * fast
    sticky = np.convolve(rng.standard_normal(2009), np.ones(10) / 6, "valid")
    assert js.window_quantile(np.sin(t / 200) + sticky, gap=0).width < 15
    assert js.window_quantile(np.sin(t / 200) + sticky).width > 80


@slow
def test_the_block_rule(rng):
    y = np.repeat([0, 5, 1, 8], 128) + 0.3 * rng.standard_normal(512)
    curve = js.window_quantile(y, width="blocks", kind="constant")
    assert curve.width in (32, 64, 128)
    assert (
        curve.selection.criterion[curve.selection.candidates == 256]
        > 10 * curve.selection.criterion.min()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 2.5}, "whole number of points"),
        ({"width": 0}, "whole number of points"),
        ({"width": "30D"}, "only if x holds dates"),
        ({"width": "auto"}, "'cv' or 'blocks'"),
        ({"kind": "constant", "align": "trailing"}, "kind='moving'"),
        ({"width": 5, "gap": 2}, "cross-validation"),
        ({"quantiles": 1}, "need a given width"),
        ({"quantiles": 1.5}, "between 0 and 1"),
        ({"quantile_rule": "linear", "weights": STEPS}, "weights"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        js.window_quantile(np.sin(STEPS), **options)


def test_depth_is_its_definition(rng):
    curves = rng.integers(30, size=(25, 12)).astype(float)
    curves[rng.random(curves.shape) < 0.1] = np.nan
    below = np.nan_to_num(pd.DataFrame(curves).rank(pct=True))  # ties share the mean rank
    lengths = np.where(np.isnan(curves), 0, np.r_[0.5, np.ones(10), 0.5])
    want = np.average(1 - np.abs(0.5 - below), axis=1, weights=lengths)
    depth = js.functional_depth(curves)
    np.testing.assert_allclose(depth.depth, want)
    assert depth.median == want.argmax()
    assert depth.outermost.tolist() == np.argsort(want)[:3].tolist()
    assert depth.to_frame().outermost.sum() == 3


@slow
def test_the_ozone_analysis(shared_table):
    ozone = shared_table("data/ozone_midwest_1987.csv").set_index("date")
    levels = [0.25, 0.5, 0.75, 0.9]
    curves = js.window_quantile(ozone, None, levels, "21D", kernel="gaussian", smooth=True)
    assert curves.fit.shape == (153, 4, 89)
    assert np.nanmin(curves.iqr().fit) >= 0
    assert np.nanmean(curves.residuals[:, 3] > 0) == pytest.approx(0.1, abs=0.04)
    depth = js.functional_depth(curves, quantile=0.5)
    distance = np.abs(np.nanmean(curves.fit[:, 1] - np.nanmedian(curves.fit[:, 1], axis=0), axis=1))
    assert len(depth.outermost) == 16
    assert distance[depth.outermost].min() > np.median(distance) > distance[depth.median]


@slow
def test_an_extreme_level_does_not_blur_the_median(rng):
    truth = np.sin(np.linspace(0, 2 * np.pi, 300))
    y = truth + 0.3 * rng.standard_normal((8, 300))
    alone = js.window_quantile(y).fit
    beside = js.window_quantile(y, quantiles=[0.01, 0.5, 0.99]).fit[:, 1]
    assert np.mean((beside - truth) ** 2) < 2 * np.mean((alone - truth) ** 2)


@slow
def test_the_words_count_one_in_the_singular(rng):
    y = rng.normal(size=100)
    assert repr(js.window_quantile(y, None, 0.5, 1)).endswith("width 1 point")
    assert repr(js.window_quantile(y, None, 0.5, 7)).endswith("width 7 points")
    assert repr(js.trend_filter(np.abs(STEPS - 50.0), None, 0.5, 2, penalty=1)).endswith("; 1 knot")


@pytest.mark.parametrize("frequency", ["MS", "ME"])
@pytest.mark.parametrize("align", ["trailing", "center"])
def test_three_months_of_monthly_data_are_three_values(rng, frequency, align):
    x, y = pd.date_range("1990", periods=96, freq=frequency, tz="Europe/Berlin"), rng.random(96)
    curves = js.window_quantile(x, y, width="3M", align=align)
    np.testing.assert_array_equal(curves.fit, js.window_quantile(x, y, width=3, align=align).fit)
    np.testing.assert_array_equal(curves.predict(x), curves.fit)


def test_a_month_of_daily_data_reaches_back_to_the_same_day(rng):
    days = pd.date_range("2020", periods=125, tz="Europe/Berlin")[rng.permutation(125)[:100]]
    y = rng.normal(size=100)
    expected = [y[(days > day - pd.DateOffset(months=1)) & (days <= day)].min() for day in days]
    np.testing.assert_array_equal(
        js.window_quantile(days, y, 0, "1M", align="trailing").fit, expected
    )
