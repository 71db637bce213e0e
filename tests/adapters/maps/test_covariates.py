"""Covariates as users have them: numbers, labels, and effects that bend."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxsizer as js
from jaxsizer.cli import main
from tests.examples import example
from tests.tiers import SMALL, slow

N = 240
_rng = np.random.default_rng(3)
TABLE = pd.DataFrame({"t": np.sort(_rng.random(N)), "noise": _rng.normal(size=N)})
TABLE["flow"] = np.exp(2 * TABLE.t + _rng.normal(size=N))
TABLE["lab"] = np.where(_rng.random(N) < TABLE.t, "new", "first")
TABLE["y"] = 2 * np.log(TABLE.flow) + 3 * (TABLE.lab == "new") + TABLE.noise
BOTH = [js.smooth("flow"), "lab"]


def kinds(result):
    return [feature.kind for feature in result.features()]


def test_numbers_and_labels_get_the_effects_of_least_squares():
    data = TABLE.assign(log_flow=np.log(TABLE.flow))
    assert kinds(js.sizer("t", "y", data=data, **SMALL)) == ["rise"]
    result = js.sizer("t", "y", data=data, covariates=["log_flow", "lab"], **SMALL)
    assert kinds(result) == []
    design = np.column_stack([data.log_flow, data.lab == "new", np.vander(data.t, 4)])
    effects, squares = np.linalg.lstsq(design, data.y)[:2]
    errors = np.sqrt(squares / (N - 6) * np.diag(np.linalg.inv(design.T @ design)))[:2]
    table = result.effect_table()
    assert table[["covariate", "value", "reference"]].to_numpy().tolist() == [
        ["log_flow", None, None],
        ["lab", "new", "first"],
    ]
    assert (np.abs(table.effect - effects[:2]) < 0.2 * errors).all()
    assert (table.standard_error / errors).between(0.97, 1.2).all()
    assert result.data.y.mean() == pytest.approx(data.y.mean())
    assert "The effects of log_flow and lab removed" in result.summary()
    assert "for a unit of log_flow" in result.summary()


def test_one_wild_value_of_a_covariate_does_not_set_its_effect():
    wild = np.log(TABLE.flow.to_numpy())
    wild[7] = 123456.7
    with pytest.warns(js.SuspectDataWarning, match="covariate 1 holds 123,?456.7.*1 row left out"):
        result = js.sizer(TABLE.t, TABLE.y, covariates=[wild, TABLE.lab.tolist()], **SMALL)
    assert (kinds(result), result.n_used) == ([], N - 1)
    assert result.covariates.coefficients == pytest.approx([2, 3], abs=0.3)


def test_a_plain_list_of_labels_is_one_covariate_and_an_empty_list_none(handed):
    def given(covariates):
        return handed(js.sizer, TABLE.t, TABLE.y, covariates=covariates, **SMALL)

    np.testing.assert_equal(given(TABLE.lab.tolist()), given(TABLE.lab))
    np.testing.assert_equal(given([]), given(None))


def test_the_table_and_the_figure_have_every_level_and_covariate():
    result = example("adjusted")
    table = result.effect_table()
    assert table.groupby(["quantile", "covariate"]).size().to_dict() == {
        (level, name): count
        for level in (0.25, 0.75)
        for name, count in [("weight", 4), ("$made$", 2), ("horsepower", 1)]
    }
    assert (table.upper - table.effect).to_numpy() == pytest.approx(
        1.96 * table.standard_error, 1e-3
    )
    figure = result.plot_effects()
    assert [ax.get_xlabel().split(",")[0] for ax in figure.axes] == [
        "weight",
        "$made$",
        "horsepower",
    ]
    drawn = figure.axes[0].lines[1]
    quoted = table[(table.covariate == "weight") & (table["quantile"] == 0.25)]
    on_curve = np.interp(quoted.value.astype(float), *drawn.get_data())
    assert on_curve == pytest.approx(quoted.effect, abs=0.02)
    figure.canvas.draw()
    plt.close(figure)
    with pytest.raises(ValueError, match="no covariates"):
        example("sine").effect_table()


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ([js.smooth("lab")], "'lab' must hold numbers"),
        (["flow", js.smooth("flow")], "names a column twice"),
        ({"id": [f"s{i}" for i in range(N)]}, "up to 200 columns.*clusters="),
        ({"zinc": ["<0.5", *map(str, range(N - 1))]}, "numbers as text, such as '<0.5'"),
        ({"lab": [1, *["a"] * (N - 1)], "flow": np.ones(N)}, "'flow' is constant|one kind"),
        ([js.smooth("flow", 199), "lab"], "up to 200 columns"),
        (js.smooth("depth"), "no column 'depth'"),
    ],
)
def test_bad_covariates_are_named(no_kernels, covariates, message):
    with pytest.raises(ValueError, match=message):
        js.sizer("t", "y", data=TABLE, covariates=covariates)


@slow
def test_an_effect_bends_as_far_as_it_must():
    result = js.sizer("t", "y", data=TABLE, covariates=BOTH, **SMALL)
    assert kinds(result) == []
    flow = result.effect_table().query("covariate == 'flow'")
    truth = 2 * np.log((flow.value / flow.reference).astype(float))
    assert (np.abs(flow.effect - truth) < 3 * flow.standard_error).all()
    assert flow.standard_error.max() < 0.35
    assert kinds(js.sizer("t", "y", data=TABLE, covariates=["flow", "lab"], **SMALL)) == ["rise"]
    rising = TABLE.assign(y=TABLE.y + 2 * TABLE.t)
    assert kinds(js.sizer("t", "y", data=rising, covariates=BOTH, **SMALL)) == ["rise"]


@slow
def test_no_result_depends_on_the_order_or_the_units(rng):
    plain = js.sizer("t", "y", data=TABLE, covariates=BOTH, **SMALL)
    other = TABLE.assign(flow=1e6 * TABLE.flow + 5, y=1e-4 * TABLE.y - 3).iloc[rng.permutation(N)]
    moved = js.sizer("t", "y", data=other, covariates=BOTH, **SMALL)
    np.testing.assert_allclose(moved.statistic, plain.statistic, atol=1e-5)


@slow
def test_groups_xarray_and_the_command_take_labels_and_smooths(tmp_path, capsys):
    expected = js.sizer("t", "y", data=TABLE, covariates=BOTH[::-1]).effect_table()
    twice = pd.concat(
        [TABLE.assign(site="a"), TABLE.assign(site="b", y=-TABLE.y)], ignore_index=True
    )
    groups = js.sizer(
        "t", "y", data=twice, covariates=BOTH[::-1], by="site", **SMALL
    ).effect_table()
    assert groups.effect.to_numpy() == pytest.approx(np.r_[expected.effect, -expected.effect])
    dataset = xr.Dataset.from_dataframe(TABLE.set_index("t"))
    labelled = js.sizer("y", data=dataset, covariates=BOTH[::-1], **SMALL).effect_table()
    pd.testing.assert_frame_equal(labelled, expected)

    TABLE.assign(lab=np.where(TABLE.lab == "new", 7, 3)).to_csv(tmp_path / "in.csv", index=False)
    flags = ["--x", "t", "--y", "y", "--smooth", "flow", "--factors", "lab", "--view", "effects"]
    outputs = ["--effects", str(tmp_path / "out.csv"), "-o", str(tmp_path / "out.png")]
    assert main(["map", str(tmp_path / "in.csv"), *flags, *outputs]) == 0
    assert "no rise or fall stands out" in capsys.readouterr().out
    written = pd.read_csv(tmp_path / "out.csv")
    assert np.roll(written.effect, 1) == pytest.approx(expected.effect, rel=1e-5)
    assert (tmp_path / "out.png").stat().st_size > 10_000


@slow
def test_a_quantile_loses_the_effect_on_that_quantile(rng):
    """The covariate only widens the noise, so it has no effect on the mean."""
    x = rng.random(2000)
    z = x + 0.5 * rng.random(2000)
    y = (0.2 + 2 * z) * rng.normal(size=2000)
    levels = {"quantiles": [0.1, 0.9], **SMALL}
    assert kinds(js.quantile_sizer(x, y, **levels)) == ["fall", "rise"]
    result = js.quantile_sizer(x, y, covariates=z, **levels)
    assert kinds(result) == []
    table = result.effect_table()
    assert (np.abs(table.effect - [-2.563, 2.563]) < 3 * table.standard_error).all()


@slow
def test_a_covariate_without_effect_does_not_order_tied_counts(rng):
    x = np.linspace(0, 1, N)
    y, z = rng.poisson(0.7, (30, N)), x + 0.3 * rng.normal(size=N)
    assert (js.quantile_sizer(x, y, quantiles=0.5, covariates=z, **SMALL).p_value < 0.05).sum() <= 3


@slow
def test_chromium_falls_until_flow_is_allowed_for(shared_table):
    creek = shared_table("data/gales_creek_chromium.csv")
    x, y = pd.to_datetime(creek.date), np.log(creek.chromium)
    assert kinds(js.sizer(x, y, noise="ar1")) == ["fall"]
    assert kinds(js.sizer(x, y, noise="ar1", covariates=np.log(creek.discharge))) == []
