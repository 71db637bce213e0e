"""`local_mean` and `local_quantile`: their fits, their bandwidths and their input."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.reference import curves as ref
from tests.reference.maps import quantile_line
from tests.tiers import slow, slow_after_first

X = np.random.default_rng(1).random(100)
Y = np.sin(7 * X) + 0.3 * np.random.default_rng(2).standard_normal(100)
AT = np.array([0.9, X.min(), 0.5, 0.3, 0.5])


@pytest.mark.parametrize(("degree", "kernel"), list(enumerate(ref.SHAPES)))
def test_the_mean_is_weighted_least_squares(rng, degree, kernel):
    w = rng.uniform(0.5, 2, len(X))
    curve = js.local_mean(X, Y, 0.1, AT, degree=degree, kernel=kernel, weights=w)
    want = [ref.least_squares(X, Y, w * ref.shape(kernel, X, a, 0.1), a, degree) for a in AT]
    np.testing.assert_allclose(np.c_[curve.fit, curve.derivative], want, atol=1e-8)


def test_a_span_ends_at_the_kth_nearest_point():
    curve = js.local_mean(X, Y, at=AT, span=0.3, kernel="tricube")
    for a, fit in zip(AT, curve.fit, strict=True):
        distance = np.abs(X - a)
        w = np.maximum(1 - (distance / np.sort(distance)[29]) ** 3, 0) ** 3
        assert fit == pytest.approx(ref.least_squares(X, Y, w, a, 1)[0], abs=1e-8)


@slow
@pytest.mark.parametrize("options", [{}, {"kernel": "tricube"}, {"interpolate": True}])
def test_long_data_take_faster_paths_to_the_same_curve(rng, options):
    x = rng.random(6000)
    y = np.sin(7 * x) + rng.standard_normal(len(x))
    curve, rows = js.local_mean(x, y, 0.03, **options), rng.integers(len(x), size=30)
    kernel = options.get("kernel", "gaussian")
    want = [ref.least_squares(x, y, ref.shape(kernel, x, a, 0.03), a, 1)[0] for a in x[rows]]
    error = 1 / np.sqrt(6000 * 0.03 * 3.5)
    # A compact kernel is summed directly, and a Gaussian one on the lattice.
    tolerance = 1e-6 if "kernel" in options else error * (0.03 if options else 1e-3)
    np.testing.assert_allclose(curve.fit[rows], want, atol=tolerance)


@pytest.mark.parametrize(
    ("degree", "kernel"), slow_after_first([(1, "gaussian"), (0, "uniform"), (2, "tricube")])
)
def test_pseudo_data_fits_are_near_the_exact_ones(degree, kernel):
    options = {"at": np.linspace(0.2, 0.8, 9), "degree": degree, "kernel": kernel}
    rounded, exact = (
        js.local_quantile(X, Y, [0.27, 0.83], 0.12, solver=solver, **options)
        for solver in ("pseudo-data", "exact")
    )
    assert np.sqrt(np.mean((rounded.fit - exact.fit) ** 2)) < 0.02
    if kernel == "gaussian":
        lines = [quantile_line(X, Y, at, 0.12, 0.83) for at in options["at"]]
        np.testing.assert_allclose(np.c_[exact.fit[1], exact.derivative[1]], lines, atol=1e-7)


@slow
def test_the_global_solver_finds_the_fixed_point_of_appendix_a():
    x = np.sort(X)
    y = np.sin(7 * x) + 0.3 * np.random.default_rng(2).standard_normal(100)
    fit = js.local_quantile(x, y, 0.8, 0.05, solver="global").fit
    rows = [
        ref.least_squares(x, unit, ref.shape("gaussian", x, a, 0.05), a, 1)[0]
        for a in x
        for unit in np.eye(100)
    ]
    smoother = np.reshape(rows, (100, 100))

    def moved(sigma):
        share = np.clip((y - fit) / (sigma / 4), -1, 1)
        pseudo = fit + sigma * share * np.where(share > 0, 0.8, 0.2) / 2
        return np.abs(smoother @ pseudo - fit).max()

    assert min(map(moved, np.linspace(0.2, 0.4, 2001))) < 1e-4


@pytest.mark.parametrize("level", slow_after_first([None, 0.5, 0.9]))
def test_the_chosen_bandwidth_is_nearly_the_best(rng, level):
    x, widths = np.linspace(0, 1, 200), np.geomspace(0.01, 0.2, 10)
    truth = np.sin(9 * x) + 0.3 * 1.2816 * (level == 0.9)

    def fit(y, h):
        return js.local_mean(x, y, h) if level is None else js.local_quantile(x, y, level, h)

    errors = []
    for _ in range(30):
        y = np.sin(9 * x) + 0.3 * rng.standard_normal(200)
        errors.append([np.mean((fit(y, h).fit - truth) ** 2) for h in (None, *widths)])
    chosen, *fixed = np.mean(errors, axis=0)
    assert chosen < 1.35 * min(fixed)
    curve = fit(y, None)
    assert curve.bandwidth == pytest.approx(
        curve.selection.candidates[curve.selection.criterion.argmin()]
    )
    assert "by cross-validation" in repr(curve)


@slow
def test_the_units_of_y_and_the_order_of_tied_rows_do_not_matter(rng):
    x = np.linspace(0, 1, 200).round(2)
    y, order = np.sin(5 * x) + rng.standard_normal(200), rng.permutation(200)
    plain = js.local_quantile(x, y)
    for factor in (1e-9, 1e9):
        other = js.local_quantile(x[order], factor * y[order])
        assert other.bandwidth == pytest.approx(plain.bandwidth, rel=1e-6)
        np.testing.assert_allclose(other.fit / factor, plain.fit[order], atol=1e-5)


@pytest.mark.parametrize("function", slow_after_first([js.local_mean, js.local_quantile]))
def test_unsorted_and_missing_rows_all_get_a_fit(function):
    x = np.random.default_rng(0).permutation(50)
    y = 2 * x + 1.0
    y[[3, 17]] = np.nan
    with pytest.warns(js.MissingDataWarning, match="left out 2 of the 50"):
        curve = function(x, y, bandwidth=4)
    np.testing.assert_allclose(curve.fit, 2 * x + 1, atol=1e-6)
    assert curve.n_used == 48
    assert np.isnan(curve.residuals).sum() == 2


@slow
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_timestamps_and_dates(dtype):
    y = 0.01 * np.arange(600.0)
    curve = js.local_mean(1.7e9 + np.arange(600.0), y, 20, dtype=dtype)
    np.testing.assert_allclose(curve.derivative, 0.01, rtol=1e-4)
    days = pd.date_range("2020-01-01", periods=600, tz="Europe/Oslo", freq="24h")
    curve = js.local_mean(days, y, "20D", at=days[:3], dtype=dtype)
    np.testing.assert_allclose(curve.derivative, 0.01, rtol=1e-4)
    assert curve.x.equals(days[:3])
    assert curve.bandwidth == np.timedelta64(20, "D")


def test_repeated_x_and_a_window_with_no_fit():
    x = np.repeat(np.arange(5.0), 20)
    y = x + np.tile(np.linspace(-1, 1, 20), 5)
    curve = js.local_mean(x, y, 1, at=2)
    assert (curve.fit[0], curve.derivative[0]) == pytest.approx((2, 1))
    with pytest.warns(js.MissingDataWarning, match="1 of the 1 fits are NaN"):
        assert np.isnan(js.local_mean(x, y, 0.01, at=2).fit[0])


@slow
def test_many_series_tabulate():
    table = pd.DataFrame({"a": Y, "b": -Y}, index=pd.Index(X, name="t"))
    curves = js.local_quantile(table, quantiles=[0.25, 0.75], bandwidth=[0.1, 0.2])
    assert curves.fit.shape == (2, 2, 100)
    np.testing.assert_array_equal(curves.bandwidth, [[0.1, 0.2]] * 2)
    frame = curves.to_frame()
    rows = frame[(frame.series == "b") & (frame["quantile"] == 0.75)]
    np.testing.assert_allclose(rows.fit, js.local_quantile(X, -Y, 0.75, 0.2).fit)
    np.testing.assert_allclose(rows.y - rows.fit, rows.residual)
    np.testing.assert_array_equal(curves.iqr().fit, curves.fit[:, 1] - curves.fit[:, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0}, "bandwidth must be positive"),
        ({"bandwidth": 1, "span": 0.5}, "not both"),
        ({"bandwidth": [1, 2]}, "one for each level"),
        ({"span": -1}, "span must be a positive"),
        ({"degree": 4}, "degree must be one of 0, 1, 2, 3"),
        ({"kernel": "box"}, "'tricube'"),
        ({"solver": "simplex"}, "'exact'"),
        ({"quantiles": 1}, "solver='exact'"),
        ({"quantiles": 1, "solver": "exact", "kernel": "uniform"}, "need a bandwidth"),
        ({"at": [np.nan]}, "at must have no missing"),
        ({"non_crossing": "yes"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        js.local_quantile(X, Y, **options)


def test_hopeless_work_is_refused_at_once():
    x = np.arange(200_000.0)
    with pytest.raises(ValueError, match="solver='pseudo-data'"):
        js.local_quantile(x, np.sin(x), bandwidth=1e5, solver="global")
