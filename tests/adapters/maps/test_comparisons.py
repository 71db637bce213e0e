"""`compare_sizer` and `clusters=`."""

import io
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.reference import questions as dense
from tests.reference.maps import over_map
from tests.tiers import SMALL, slow

N = 240
_rng = np.random.default_rng(3)
X, NOISE = _rng.random(N), _rng.normal(size=N)
ARM = np.array(["control", "drug", "$placebo$"])[np.arange(N) % 3]
DRUG = ARM == "drug"
Y = 5 * np.sin(6 * X) + 2 * DRUG + NOISE
TABLE = pd.DataFrame({"dose": X, "y": Y, "arm": ARM, "ward": np.arange(N) % 40})


def kinds(result):
    return [feature.kind for feature in result.features()]


@slow
def test_girls_gain_bone_sooner_than_boys(shared_table):
    table = shared_table("data/bone_density.csv")
    result = js.compare_sizer("age", "relative_change_bmd", "sex", data=table, clusters="child")
    below, crossing, above = result.features()
    assert (below.kind, crossing.kind, above.kind) == ("below", "crossing", "above")
    assert below.start < 12 < crossing.location < 15 < above.end
    assert "male lies below female" in result.summary()
    assert result.n_clusters == 261


def test_a_comparison_matches_its_dense_formula():
    grid, widths, rows = np.linspace(0.1, 0.9, 11), [0.08, 0.2, 0.4, 0.9], np.argsort(X)
    result = js.compare_sizer(X, Y, DRUG, noise="white", grid=grid, bandwidths=widths)
    fit, statistic = over_map(
        lambda at, h: dense.comparison_pixel(X[rows], Y[rows], DRUG[rows], at, h, 0),
        grid[::5],
        widths[::3],
    )
    # Unlike the formula, the kernel gives no weight to a row whose contrast is under 0.001.
    np.testing.assert_allclose(result.fit[::3, ::5], fit, atol=1e-4)
    np.testing.assert_allclose(result.statistic[::3, ::5], statistic, atol=0.01)


def test_a_clustered_mean_matches_its_dense_formula(rng):
    grid, widths, weights = np.linspace(0.1, 0.9, 11), [0.08, 0.2, 0.4, 0.9], rng.uniform(1, 2, N)
    y, wards = X + NOISE, TABLE.ward.to_numpy()
    fit = partial(js.sizer, X, y, clusters=wards, weights=weights, grid=grid, bandwidths=widths)
    _, statistic = over_map(partial(dense.clustered_pixel, X, y, wards, weights), grid, widths)
    np.testing.assert_allclose(fit(binned=False).statistic, statistic, atol=2e-3)
    np.testing.assert_allclose(fit().statistic, statistic, atol=0.01)  # binning moves it a little


def test_a_shift_is_quoted_with_an_interval_that_holds_it():
    result = js.compare_sizer(X, Y, DRUG, **SMALL)
    (row,) = result.feature_table().itertuples()
    assert row.kind == "above"
    assert 1 < row.lower < 2 < row.upper < 3
    assert "group = True lies above group = False" in result.summary()


@slow
def test_a_difference_of_slopes_is_no_shift():
    assert not kinds(js.compare_sizer(X, Y, DRUG, derivative_order=1, **SMALL))
    steeper = js.compare_sizer(X, Y + 6 * X * DRUG, DRUG, derivative_order=1, **SMALL)
    assert kinds(steeper) == ["rise"]
    assert "rises faster than" in steeper.summary()


def test_the_order_of_rows_the_units_and_the_reference_change_nothing_else(rng):
    plain, order = js.compare_sizer(X, Y, DRUG, **SMALL), rng.permutation(N)
    moved = js.compare_sizer(1e6 + 50 * X[order], 7e3 + Y[order] / 100, DRUG[order], True, **SMALL)
    np.testing.assert_allclose(moved.statistic, -plain.statistic, atol=1e-5)
    np.testing.assert_allclose(100 * moved.fit, -plain.fit, atol=1e-5)


def test_three_groups_share_one_error_rate():
    result = js.compare_sizer("dose", "y", "arm", "control", data=TABLE, **SMALL)
    assert [(one.series, one.kind) for one in result.features()] == [("drug", "above")]
    pair = js.compare_sizer("dose", "y", "arm", data=TABLE[ARM != "$placebo$"], **SMALL)
    assert 0.1 < np.mean(result.threshold[1] - pair.threshold) < 0.3
    rest = js.compare_sizer("dose", "y", "arm", data=TABLE, **SMALL)
    assert "drug lies above the rest" in rest.summary()
    assert "all the comparisons together" in rest.summary()


@slow
def test_a_wider_group_is_above_in_one_tail_and_below_in_the_other():
    y = NOISE * (1 + 4 * DRUG)
    found = js.compare_sizer(X, y, DRUG, quantiles=[0.2, 0.5, 0.8], **SMALL).features()
    assert [(one.quantile, one.kind) for one in found] == [(0.2, "below"), (0.8, "above")]


def test_nothing_is_said_where_a_group_has_no_data():
    result = js.compare_sizer(np.where(DRUG, X / 2, X), NOISE + 3 * DRUG, DRUG, **SMALL)
    assert (result.state[:, result.grid > 0.5] == 2).all()
    assert (result.state == 1).any()
    apart = js.compare_sizer(X + DRUG, Y, DRUG, **SMALL)
    assert "too little data" in apart.summary()


def test_a_row_without_a_group_is_reported():
    arms = np.where(np.arange(N) < 3, None, np.where(DRUG, "drug", "other"))
    with pytest.warns(js.MissingDataWarning, match="3 rows, for a missing group"):
        assert js.compare_sizer(X, Y, arms, **SMALL).n_used == N - 3


def test_the_figure_names_the_groups_as_text_and_the_result_is_saved(tmp_path):
    result = js.compare_sizer("dose", "y", "arm", "control", data=TABLE, **SMALL)
    result.save(tmp_path / "r.npz")
    loaded = js.load(tmp_path / "r.npz")
    assert loaded.summary() == result.summary()
    figure = loaded.plot()
    figure.savefig(io.BytesIO())
    keys = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
    texts = [text for key in keys for text in key.get_texts()]
    assert {"$placebo$", "drug", "control (reference)"} == {text.get_text() for text in texts}
    assert not any(text.get_parse_math() for text in texts)
    plt.close(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": np.zeros(N)}, "2 to 100 different labels; got 1"),
        ({"groups": X}, "2 to 100 different labels; got 240"),
        ({"groups": DRUG[1:]}, "one entry for each of the 240 rows"),
        ({"groups": np.arange(N) < 3}, "has 3 rows"),
        ({"groups": ARM, "reference": "none"}, "reference must be one of the groups"),
        ({"groups": DRUG, "derivative_order": 3}, "derivative_order"),
        ({"groups": DRUG, "clusters": ARM}, "clusters has 3 labels"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.compare_sizer(X, Y, **arguments)


@slow
@pytest.mark.parametrize("function", [js.sizer, js.quantile_sizer])
def test_repeating_each_subjects_row_adds_no_evidence(function, rng):
    x, y = X[:60], 0.6 * X[:60] + NOISE[:60]
    options = SMALL | ({} if function is js.sizer else {"quantiles": 0.5})
    subjects = np.arange(480) // 8
    rows = x[subjects] + 1e-3 * rng.random(480), y[subjects] + 0.05 * rng.normal(size=480)
    once = function(x, y, noise="white", **options).statistic[..., -1, :]
    with pytest.warns(js.DependenceWarning):
        naive = function(*rows, noise="white", **options).statistic[..., -1, :]
    result = function(*rows, clusters=[f"s{one}" for one in subjects], **options)
    assert np.abs(naive).mean() > 2 * np.abs(once).mean()
    np.testing.assert_allclose(result.statistic[..., -1, :], once, atol=0.5)
    assert "the 60 clusters are independent" in result.summary()


@slow
def test_clusters_need_the_calibrated_method_and_few_are_remarked():
    with pytest.raises(ValueError, match="clusters need the calibrated method"):
        js.sizer(X, Y, clusters=TABLE["ward"], method="published")
    assert "fewer than 30 clusters" in js.sizer(X, Y, clusters=np.arange(N) % 9, **SMALL).summary()
