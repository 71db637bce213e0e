"""The memory that maps and curves allow for by default, and the warning if it was ruled out."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal as filters

import jaxsizer as js
from jaxsizer.adapters._memory import rows_worth_one
from tests.reference.series import TRENDS, draw_noise, warns
from tests.tiers import SMALL, slow


@slow
@pytest.mark.parametrize("trend", TRENDS)
def test_the_warning_is_about_the_noise_and_not_the_trend(rng, trend):
    signal = TRENDS[trend](np.arange(500) / 500)
    assert sum(warns(signal + draw_noise(rng, "white", 500, True)) for _ in range(400)) < 4
    assert not warns(signal)


# A swing of 300 noise units every 42 steps takes polynomials that also absorb the dependence.
@slow
@pytest.mark.parametrize("trend", [name for name in TRENDS if not name.startswith("300")])
def test_dependence_is_found_under_a_trend(rng, trend):
    signal = TRENDS[trend](np.arange(500) / 500)
    assert sum(warns(signal + draw_noise(rng, "AR(0.5)", 500)) for _ in range(50)) >= 48


def test_both_maps_warn_on_any_x(rng):
    y = draw_noise(rng, "AR(0.5)", 250)
    for function in (js.sizer, js.quantile_sizer):
        with pytest.warns(js.DependenceWarning, match="leave out noise="):
            assert "cannot be trusted" in repr(
                function(rng.random(250).cumsum(), y, noise="white", **SMALL)
            )
    shared = rng.normal(size=250) + np.repeat(rng.normal(size=50), 5)
    with pytest.warns(js.DependenceWarning, match="shared by the rows at each x"):
        js.sizer(np.arange(250) // 5, shared, noise="white", **SMALL)


@slow
def test_among_many_series_chance_marks_none_and_dependence_most(rng):
    white, settings = (
        rng.normal(size=(200, 101)),
        {"n_grid": 5, "n_bandwidths": 2, "noise": "white"},
    )
    assert js.sizer(white, **settings).looks_dependent.sum() == 0
    with pytest.warns(js.DependenceWarning, match="of the 200 series"):
        assert js.sizer(white[:, 1:] + white[:, :-1], **settings).looks_dependent.mean() > 0.9


def ar_noise(rng, ar, shape):
    return filters.lfilter([1], [1, -ar], rng.normal(size=shape))


def test_by_default_a_map_widens_its_errors_by_the_memory_that_it_names(rng):
    y = ar_noise(rng, 0.6, 250)
    result = js.sizer(y, noise="short-memory", **SMALL)
    with pytest.warns(js.DependenceWarning):
        white = js.sizer(y, noise="white", **SMALL)
    ar = result.memory.ar
    assert ar == pytest.approx(0.6, abs=0.15)
    # The long-run variance, over that of a pseudo-residual.
    factor = (1 + ar) / (1 - ar) / (1 - 4 * ar / 3 + ar**2 / 3)
    ratios = (result.standard_error / white.standard_error) ** 2
    np.testing.assert_allclose(ratios[result.state != 2], factor, rtol=0.1)
    assert f"{result.memory.run:.1f} rows are worth one independent row" in repr(result)


def test_white_noise_is_said_to_have_no_memory(rng):
    result = js.sizer(rng.normal(size=250), **SMALL)
    assert "Allows for short memory in the noise, and finds next to none" in repr(result)
    assert (result.noise_model, result.looks_dependent) == (None, None)


@slow
@pytest.mark.parametrize("function", [js.sizer, js.quantile_sizer])
def test_each_series_gets_the_noise_that_it_would_get_alone(rng, function, tmp_path):
    y = rng.normal(size=(3, 400)) + np.arange(400) / 200
    y[1] += ar_noise(rng, 0.95, 400)
    y[2] = np.nan
    with pytest.warns(js.MissingDataWarning):
        together = function(y, n_grid=41)
    assert together.memory.longer.tolist() == [False, True, False]
    assert "The data of 1 series point to a longer memory" in together.summary()
    cautious = js.time_series_sizer(y[1], n_grid=41, quantiles=together.quantiles)
    ends = together.trend_at()
    for index, alone in enumerate([function(y[0], n_grid=41), cautious]):
        np.testing.assert_allclose(together.p_values[index], alone.p_values, rtol=1e-6)
        own = ends[ends.series == str(index)]
        np.testing.assert_allclose(own.p_value, alone.trend_at().p_value, rtol=1e-4)
    together.save(tmp_path / "map.npz")
    assert js.load(tmp_path / "map.npz").summary() == together.summary()


@slow
def test_the_rule_is_the_same_for_dates_and_numbers(rng):
    y = ar_noise(rng, 0.95, 400) + rng.normal(size=400)
    dated = js.sizer(np.datetime64("2020-01-01") + np.arange(400).astype("m8[D]"), y, n_grid=41)
    assert dated.memory.longer
    assert dated.p_value == pytest.approx(js.sizer(y, n_grid=41).p_value, rel=1e-6)


@slow
@pytest.mark.parametrize("ar", [0.3, 0.8])
def test_dependent_noise_is_rarely_coloured_and_a_trend_in_it_is_found(rng, ar):
    y = (1 - ar) * ar_noise(rng, ar, (60, 300))
    assert (js.sizer(y, n_grid=41).p_value <= 0.05).sum() <= 6  # as white noise, over 40
    assert (js.sizer(y + np.linspace(0, 2.5, 300), n_grid=41).p_value <= 0.05).sum() >= 50


@slow
@pytest.mark.parametrize("name", ["ethanol", "mcycle", "lidar", "fossil"])
def test_a_real_curve_is_not_taken_for_slow_noise(shared_table, name):
    table = shared_table(f"data/{name}.csv").iloc[:, :2]
    default, white = (js.sizer(*table, data=table, noise=one) for one in (None, "short-memory"))
    assert not default.memory.longer
    kinds = {"ethanol": ["rise", "peak", "fall"], "lidar": ["fall"]}
    assert [one.kind for one in default.features()] == kinds.get(name, ["fall", "valley", "rise"])
    assert default.p_value == white.p_value


@slow
@pytest.mark.parametrize("function", [js.local_mean, js.quantile_spline])
def test_a_curve_does_not_follow_its_noise_and_its_band_holds(rng, function):
    x = np.linspace(0, 1, 500)
    truth = 2 * np.sin(6 * x)
    y = truth + 0.6 * ar_noise(rng, 0.8, (8, 500))
    default = function(x, y, band="pointwise")
    with pytest.warns(js.DependenceWarning, match="its band cannot be trusted"):
        white = function(x, y, band="pointwise", noise="white")
    assert np.mean((default.fit - truth) ** 2) < 0.5 * np.mean((white.fit - truth) ** 2)
    assert np.mean((default.lower <= truth) & (truth <= default.upper)) > 0.88


@slow
def test_a_bump_on_a_broad_curve_is_no_slow_noise():
    rng = np.random.default_rng(1)
    x = rng.random(600)
    truth = np.sin(5 * x) + 1.5 * np.exp(-(((x - 0.8) / 0.04) ** 2))
    result = js.sizer(x, truth + 0.5 * rng.standard_normal(600))
    peaks = [one.location for one in result.features() if one.kind == "peak"]
    assert peaks == pytest.approx([np.pi / 10, 0.8], abs=0.06)


@pytest.mark.parametrize(("ar", "size", "least", "most"), [(0.85, 0.3, 0.9, 1), (0, 0.02, 0, 0.05)])
def test_faint_noise_keeps_its_run_only_if_it_remembers(rng, ar, size, least, most):
    noise = filters.lfilter([(1 - ar**2) ** 0.5], [1, -ar], rng.standard_normal((200, 400)))[
        :, 100:
    ]
    y = np.sin(np.linspace(0, 12, 300)) + size * noise
    inputs = SimpleNamespace(y=y, rows=lambda *_, **__: np.arange(300))
    check = SimpleNamespace(run=9, longer_memory=False)
    assert least <= np.mean([rows_worth_one(inputs, i, check) == 9 for i in range(200)]) <= most
