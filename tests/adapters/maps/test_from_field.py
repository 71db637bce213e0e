"""A kernel's field, or the user's own, as a result."""

import jax
import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import kernels
from tests.tiers import slow

X = np.linspace(0, 10, 200)
Y = np.sin(X / 2) + 0.3 * np.random.default_rng(0).normal(size=200)
GRID, WIDTHS = np.linspace(0, 10, 21), np.array([0.5, 1.0, 2.0])


def own(**changes):
    """The statistic is 6 up to x = 3, and −6 from x = 7."""
    statistic = np.tile(6.0 * (GRID <= 3) - 6.0 * (GRID >= 7), (3, 1))
    given = {"grid": GRID, "bandwidths": WIDTHS, "statistic": statistic, "roughness": 1.5}
    given |= {"tested": np.ones((3, 21), bool), "effective_size": 30}
    return kernels.Field(**given | changes)


def test_a_bare_statistic_prints_plots_and_saves_and_quotes_no_rate(tmp_path):
    result = js.SizerMap.from_field(own(), X, Y)
    np.testing.assert_array_equal(result.state, np.sign(own().statistic))
    assert "from 0 to 3, rises; bandwidth" in repr(result)
    assert "ssumes" not in repr(result)
    assert result.feature_table().kind.tolist() == ["rise", "peak", "fall"]
    line = np.polyfit(X - 5, Y, 1, w=np.exp(-((X - 5) ** 2) / 4))
    assert result.fit[1, 10] == pytest.approx(line[1], abs=1e-3)
    assert len(result.plot().axes) == 2
    result.save(tmp_path / "own.npz")
    assert repr(js.load(tmp_path / "own.npz")) == repr(result)


def test_a_threshold_of_one_s_own_sets_the_colours():
    rule = kernels.Calibration(threshold=[7, 7, 5])
    result = js.SizerMap.from_field(own(), X, Y, calibration=rule)
    assert np.abs(result.state).max(axis=1).tolist() == [0, 0, 1]
    assert result.p_value is None
    assert "p <" not in repr(result)
    assert "saved" not in repr(result)
    assert result.feature_table().p_value.isna().all()
    assert len(result.plot().axes) == 2


@slow
@pytest.mark.parametrize("levels", [None, 0.5, [0.3, 0.7]])
def test_the_default_pixels_and_field_give_the_function_s_map(x64, levels):
    x, pixels = np.exp(X / 2), kernels.default_pixels(np.exp(X / 2))
    if levels is None:
        field, expected = kernels.mean_field(x, Y, *pixels), js.sizer(x, Y, noise="white")
    else:
        field = kernels.quantile_field(x, Y, *pixels, np.array(levels))
        expected = js.quantile_sizer(x, Y, quantiles=levels, noise="white")
    result = js.SizerMap.from_field(field, x, Y, quantiles=levels)
    assert np.mean(result.state == expected.state) > 0.995
    tables = result.feature_table(), expected.feature_table()
    assert tables[0].kind.tolist() == tables[1].kind.tolist()
    np.testing.assert_allclose(tables[0].lower, tables[1].lower, rtol=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.SizerMap.from_field(Y, X, Y), "kernels.Field"),
        (lambda: js.SizerMap.from_field(own(), X, Y, quantiles=[0.1, 0.9]), "must have shape"),
        (lambda: js.SizerMap.from_field(own(), X + 1900, Y), "same units"),
        (lambda: js.SizerMap.from_field(own(), X, [Y, Y]), "one series"),
        (lambda: js.SizerMap.from_field(own(statistic=np.full((3, 21), np.nan)), X, Y), "NaN"),
        (lambda: jax.jit(lambda field: js.SizerMap.from_field(field, X, Y))(own()), "finished"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
