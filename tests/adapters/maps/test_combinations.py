"""Any target goes with any noise, season and derivative."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import jaxsizer as js
from tests.reference.analysis_trials import NOISES, World, draw
from tests.tiers import SMALL, slow

N = 240
T = np.arange(N)
MAPS = {
    "mean": lambda x, y, group, **options: js.sizer(x, y, **options),
    "median": lambda x, y, group, **options: js.quantile_sizer(x, y, quantiles=[0.5], **options),
    "spread": lambda x, y, group, **options: js.spread_sizer(x, y, **options),
    "difference of means": js.compare_sizer,
}


def kinds(result):
    return [feature.kind for feature in result.features()]


def wandering(rng, *shape):
    return signal.lfilter([0.6], [1, -0.8], rng.normal(size=(*shape, N)))


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "ar1", "clusters": T % 40}, "noise and clusters cannot go together"),
        ({"noise": "pink"}, "noise must be one of"),
        ({"derivative_order": 3}, "derivative_order must be one of"),
    ],
)
def test_what_has_no_meaning_is_refused_alike(no_kernels, name, options, message):
    with pytest.raises(ValueError, match=message):
        MAPS[name](T, np.sin(T), T % 2, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "auto"},
        {"clusters": T % 40},
        {"period": 12},
        {"covariates": T % 5},
        {"derivative_order": 2},
    ],
)
def test_the_published_quantile_map_takes_no_more_than_its_paper(no_kernels, options):
    with pytest.raises(
        ValueError, match=f"{next(iter(options)).replace('period', 'seasons')}.*calibrated"
    ):
        js.quantile_sizer(T, np.sin(T), method="published", **options)


@slow
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", MAPS)
@pytest.mark.filterwarnings("ignore::jaxsizer.DependenceWarning")
def test_a_confounder_makes_no_trend_and_hides_none(name, noise):
    world = World(N, effect=8, widening=0.5 * (name == "spread"), correlation=0.6, ar=0.3)
    size = 3 if name == "spread" else 6
    (x, null, group, clusters, z), (_, real, *_) = (
        draw(np.random.default_rng(1), world, name, noise, one, True) for one in (0, size)
    )
    options = {"clusters": {"clusters": clusters}, "fitted": {"noise": "ar1"}}.get(noise, {})
    p_values = MAPS[name](
        x, np.stack([null, real]), group, covariates=z, **options, **SMALL
    ).p_value
    assert p_values[0] > 0.05 > p_values[1]
    if name != "spread":  # the confounder's own scatter dwarfs the noise's
        assert MAPS[name](x, null, group, **options, **SMALL).p_value < 0.05


@slow
@pytest.mark.parametrize("quantiles", [None, [0.3, 0.6]])
def test_white_noise_is_the_same_test_everywhere(rng, quantiles):
    months = pd.date_range("2000", periods=N, freq="MS")
    y = rng.normal(size=N) + T / 300
    as_series = js.time_series_sizer(months, y, quantiles=quantiles, noise="white", **SMALL)
    function, levels = (
        (js.quantile_sizer, {"quantiles": quantiles}) if quantiles else (js.sizer, {})
    )
    plain = function(months, y, noise="white", **levels, **SMALL)
    pd.testing.assert_frame_equal(as_series.to_frame(), plain.to_frame())
    fitted = function(months, y, noise="auto", **levels, **SMALL)
    again = js.time_series_sizer(months, y, quantiles=quantiles, **SMALL)
    pd.testing.assert_frame_equal(fitted.to_frame(), again.to_frame())
    white = fitted.sensitivity().query("noise == 'white'").p_value
    assert white.to_numpy() == pytest.approx(np.ravel(plain.p_value))


@slow
def test_a_quantile_bends_where_the_mean_does_not_and_a_steep_line_is_no_bend(rng):
    x = np.linspace(-1, 1, 1500)
    y = 100 * x + (0.3 + 2 * x**2) * rng.normal(size=1500)
    result = js.quantile_sizer(x, y, derivative_order=2, **SMALL)
    assert [(one.quantile, one.kind) for one in result.features()] == [
        (0.1, "concave"),
        (0.9, "convex"),
    ]
    assert result.derivative[[0, 2], -1, 5] == pytest.approx([-5.13, 5.13], rel=0.25)
    assert kinds(js.spread_sizer(x, y, derivative_order=2, **SMALL)) == ["convex"]


@slow
def test_a_quantiles_curvature_under_known_white_noise_has_the_error_of_a_quantile(rng):
    options = {"quantiles": [0.5, 0.8], "derivative_order": 2, **SMALL}
    y = 3 * rng.normal(size=N)
    known = js.time_series_sizer(y, autocovariance=[9], **options)
    ratios = known.standard_error / js.quantile_sizer(y, **options).standard_error
    assert ratios[:, -1, 5] == pytest.approx([1, 1], abs=0.15)


@slow
def test_two_series_are_compared_by_the_noise_of_their_difference(rng):
    """What they share is huge, and each has a season of its own."""
    shared, own = 30 * np.cumsum(rng.normal(size=N)), wandering(rng, 12, 2)
    seasons = np.outer([2, 9], np.sin(T * np.pi / 6))
    y = (shared + seasons + own).reshape(12, -1)
    y[-1, N:] += 5
    x, station = np.tile(T, 2), np.repeat(["north", "south"], N)
    with pytest.warns(js.DependenceWarning):
        white = js.compare_sizer(x, own.reshape(12, -1), station, noise="white", **SMALL)
    assert (white.p_value < 0.05).sum() > 6
    result = js.compare_sizer(x, y, station, noise="auto", period=12)
    assert (result.p_value[:-1] < 0.05).sum() <= 1
    last = result.feature_table().query("series == '11'")
    assert (last.kind.tolist(), last.lower.iloc[0] < 5 < last.upper.iloc[0]) == (["above"], True)


@slow
def test_each_of_many_series_gets_the_comparisons_that_it_gets_alone(rng):
    group = np.array(["a", "b", "c"])[T % 3]
    table = pd.DataFrame({"up": 2.0 * (group == "b"), "down": -2.0 * (group == "c")})
    table += rng.normal(size=table.shape)
    both = js.compare_sizer(T, table, group, reference="a", alpha=0.001, **SMALL)
    assert both.state.shape[:2] == (2, 2)
    for i, name in enumerate(table):
        alone = js.compare_sizer(T, table[name], group, reference="a", alpha=0.001, **SMALL)
        np.testing.assert_allclose(both.p_values[i], alone.p_values, rtol=1e-6)
    assert [(one.series, one.kind) for one in both.features()] == [
        ("up, b", "above"),
        ("down, c", "below"),
    ]
    assert "down, c against a, mean" in both.summary()


@slow
def test_a_season_of_the_spread_is_taken_out(rng):
    t = np.arange(1200)
    y = (1 + 0.7 * np.sin(t * np.pi / 50)) * rng.normal(size=1200) + 5 * np.cos(t * np.pi / 50)
    assert kinds(js.spread_sizer(t, y, period=100)) == []
    assert kinds(js.spread_sizer(t, y * (1 + t / 1500), period=100)) == ["rise"]


@slow
def test_many_clusters_share_their_columns_and_keep_their_variance(rng):
    n, clusters = 3000, np.arange(3000) // 3
    x = np.repeat(rng.random(1000), 3) + 0.01 * rng.random(n)
    y = rng.normal(size=1000)[clusters] + rng.normal(size=n)
    dealt, exact = (js.sizer(x, y, clusters=clusters, binned=one, **SMALL) for one in (None, False))
    np.testing.assert_allclose(dealt.standard_error, exact.standard_error, rtol=0.15)
    shuffled = rng.permutation(n)
    again = js.sizer(x[shuffled], y[shuffled], clusters=-clusters[shuffled], **SMALL)
    np.testing.assert_allclose(again.statistic, dealt.statistic, atol=1e-9)
