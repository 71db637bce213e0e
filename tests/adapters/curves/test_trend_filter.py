"""The trend filter against a linear program, and its rules for the penalty."""

import numpy as np
import pytest
from scipy import signal

import jaxsizer as js
from jaxsizer import kernels
from tests.reference.curves import check_loss, difference_matrix, dual_bound, trend_objective
from tests.tiers import slow, slow_after_first

pytestmark = pytest.mark.filterwarnings("ignore::jaxsizer.MissingDataWarning")


def draw(rng, n, layout):
    x = {"even": np.arange(n), "uneven": np.cumsum(0.2 + rng.random(n))}.get(layout)
    x = np.sort(rng.integers(0, n // 2, n)) if x is None else x
    y = np.sin(7 * x / x[-1]) + 0.3 * rng.standard_t(3, n)
    return 1.0 * x, y, rng.uniform(0.5, 2, n) * (rng.random(n) < 0.9)


@slow
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_objective_is_the_linear_programs(x64, rng, order):
    for layout in ("even", "uneven", "tied"):
        for level, penalty in zip(
            [0.01, 0.1, 0.5, 0.75, 0.99] * 2, np.geomspace(0.02, 1e5, 10), strict=True
        ):
            x, y, weights = draw(rng, 120, layout)
            fit = kernels.trend_filter(
                x, y, penalty, level, weights=weights, difference_order=order
            )
            assert fit.converged
            least = trend_objective(x, y, weights, level, penalty, order)[0]
            assert fit.objective == pytest.approx(least, rel=1e-6)
            places, first = np.unique(x, return_index=True)
            roughness = np.abs(difference_matrix(places, order) @ fit.fit[first]).sum()
            own = weights @ check_loss(y - fit.fit, level) + penalty * roughness
            assert own == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize(("order", "layout"), slow_after_first([(2, "tied"), (3, "even")]))
def test_joint_levels_with_missing_values(rng, order, layout):
    x, y, weights = draw(rng, 120, layout)
    levels, holes = [0.05, 0.1, 0.15], np.where(weights > 0, y, np.nan)
    penalties, shuffle = [0.5, 3000, 20], rng.permutation(120)
    apart = js.trend_filter(x, holes, levels, order, False, penalties)
    assert np.diff(apart.fit, axis=0).min() < -0.01
    joint = js.trend_filter(x[shuffle], holes[shuffle], levels[::-1], order, True, penalties[::-1])
    assert np.diff(joint.fit, axis=0).max() <= 0
    least = trend_objective(x, y, weights > 0, np.array(levels), penalties, order)[0]
    assert joint.objective.sum() == pytest.approx(least, rel=1e-6)


@slow
@pytest.mark.parametrize("order", [2, 3])
def test_a_long_series_meets_a_certified_bound(x64, rng, order):
    x, y, _ = draw(rng, 8192, "even")
    for level, penalty in [(0.01, 1.0), (0.5, np.e**7), (0.99, np.e**14)]:
        fit = kernels.trend_filter(x, y, penalty, level, difference_order=order)
        bound = dual_bound(y, np.asarray(fit.scores), level, penalty, order)
        assert bound <= fit.objective * (1 + 1e-12) <= bound * (1 + 1e-6)
        assert fit.iterations < 40  # a barrier of equal weights takes up to 138


@slow
@pytest.mark.parametrize("penalty", np.exp([0, 7, 14]))
def test_a_stiff_penalty_keeps_a_parabola(penalty):
    t = np.linspace(0, 1, 20_000)
    curve = js.trend_filter(t, 1 + t - t**2, penalty=penalty)
    np.testing.assert_allclose(curve.residuals, 0, atol=1e-6)
    assert not curve.knots.any()


def test_knots_are_where_the_linear_program_bends(rng):
    x, y, _ = draw(rng, 120, "even")
    bends = np.abs(np.diff(trend_objective(x, y, np.ones(120), 0.3, 7.1, 2)[1][0], 2)) > 1e-7
    curve = js.trend_filter(x, y, 0.3, 2, penalty=7.1)
    assert np.flatnonzero(curve.knots).tolist() == np.flatnonzero(bends).tolist() != []


@slow
def test_stopping_short_says_so(rng):
    x, y, _ = draw(rng, 120, "even")
    with pytest.warns(js.ConvergenceWarning, match="max_iterations"):
        curve = js.trend_filter(x, y, penalty=10, max_iterations=2)
    assert not curve.converged.any()
    assert curve.duality_gap > 1e-6


@slow
@pytest.mark.filterwarnings("ignore::jaxsizer.ConvergenceWarning")
def test_float32_is_right_or_says_that_it_is_not(rng):
    x, y, _ = draw(rng, 120, "even")
    pairs = [
        [js.trend_filter(x, y, penalty=p, dtype=t) for t in ("f4", "f8")]
        for p in 10.0 ** np.arange(7)
    ]
    assert pairs[0][0].converged.all()
    for single, double in pairs:
        close = single.objective == pytest.approx(double.objective, rel=2e-4)
        assert close or not single.converged.any()


@slow
@pytest.mark.parametrize("rule", ["ebic", "bic", "sic", "validation"])
def test_a_rule_finds_the_curve_in_any_units(rng, rule):
    x = np.linspace(0, 1, 250)
    y = np.sin(9 * x) + 0.3 * rng.normal(size=250)
    curves = js.trend_filter(x, np.outer([1, 1e-9, 1e9], y), penalty=rule)
    np.testing.assert_allclose(curves.penalty, curves.penalty[0])
    np.testing.assert_allclose(curves.fit[2] / 1e9, curves.fit[0], atol=1e-4)
    assert np.mean((curves.fit[0] - np.sin(9 * x)) ** 2) < 0.3**2 / 4
    assert curves.selection.degrees_of_freedom[0, -1] == 0 < curves.knots[0].sum()


def test_sic_is_its_formula(rng):
    x, y, _ = draw(rng, 120, "even")
    selection, own = js.trend_filter(x, y, 0.31, 2, penalty="sic", gap=0).selection, []
    for penalty in selection.candidates[8::5]:
        residuals = y - trend_objective(x, y, np.ones(120), 0.31, penalty, 2)[1][0]
        touched = np.sum(np.abs(residuals) < 1e-7)
        own.append(np.log(check_loss(residuals, 0.31).mean()) + touched * np.log(120) / 240)
    np.testing.assert_allclose(np.diff(selection.criterion[8::5]), np.diff(own), atol=1e-4)


@slow
def test_sic_does_not_choose_to_interpolate(rng):
    x = np.linspace(0, 1, 250)
    y = np.sin(9 * x) + 0.3 * rng.normal(size=250)
    curves = js.trend_filter(x, y, [0.01, 0.5], non_crossing=False, penalty="sic")
    assert np.mean((curves.fit[1] - np.sin(9 * x)) ** 2) < 0.3**2 / 4


@slow
def test_a_shared_penalty_and_the_kernels_choice(x64, rng):
    x, y, _ = draw(rng, 120, "even")
    curves = js.trend_filter(x, y, [0.25, 0.75], non_crossing=False, shared_penalty=True)
    choice = kernels.select_penalty(x, y, np.array([0.25, 0.75]), shared=True)
    np.testing.assert_allclose(curves.penalty, np.full(2, choice.best[0]))


@slow
def test_a_baseline_leaves_the_peaks_standing():
    data = js.monte_carlo(lambda key: js.simulate.peaks(key, 1000), 12)
    curves, heights = js.trend_filter(data.x[0], data.y, 0.05), data.mean - data.baseline
    tall = heights > 2
    assert ((curves.residuals * tall).sum(axis=1) > 0.9 * (heights * tall).sum(axis=1)).all()
    assert np.std(curves.fit - data.baseline, axis=1).mean() < 0.25
    assert (
        len(curves.plot_baseline(series=0).axes) == len(curves.plot_selection(series=0).axes) == 2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": 0}, "positive"),
        ({"penalty": "aic"}, "'ebic', 'bic'"),
        ({"penalty": [1, 2]}, "one for each level"),
        ({"difference_order": 5}, "1, 2, 3, 4"),
        ({"penalty": 1, "shared_penalty": True}, "rule"),
        ({"quantiles": 1}, "strictly between"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        js.trend_filter(np.arange(30.0), **options)


@slow
def test_dependent_noise_is_not_followed_but_drift_is(rng):
    t = np.linspace(0, 1, 8192)
    drift = 10 * np.sin(15 * t)
    y = drift + signal.lfilter([1], [1, -0.9], rng.normal(size=len(t)))
    default, naive = (js.trend_filter(y, gap=gap) for gap in (None, 0))
    assert default.knots.sum() < 40 < naive.knots.sum()
    assert np.std(default.fit - drift) < np.std(naive.fit - drift) / 2


@slow
def test_an_air_sensors_plumes_stand_on_its_baseline(shared_table):
    y = shared_table("data/spod.csv")["e"].to_numpy()[16_000:24_192]
    curves = js.trend_filter(y, quantiles=[0.05, 0.1, 0.15])
    assert curves.converged.all()
    assert np.diff(curves.fit, axis=0).min() >= 0
    top = y.argmax()
    floor = np.quantile(y[top - 600 : top + 600], curves.quantiles)
    np.testing.assert_allclose(curves.residuals[:, top], y[top] - floor, rtol=0.03)
    # Every 17 minutes, the baseline lies within the noise. One that missed the drift would not.
    for signal_alone, follows in [(curves.residuals[1], True), (y - np.quantile(y, 0.1), False)]:
        floors, low, high = np.quantile(signal_alone.reshape(8, -1), [0.1, 0.25, 0.75], axis=1)
        assert (np.abs(floors) < high - low).all() == follows
