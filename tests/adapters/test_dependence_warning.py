"""The warning that points to the time-series map."""

import numpy as np
import pytest
from jaxsizer.adapters._dependence_warning import check_dependence

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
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
        with pytest.warns(js.DependenceWarning, match="time_series_sizer"):
            assert "cannot be trusted" in repr(function(rng.random(250).cumsum(), y, **SMALL))
    shared = rng.normal(size=250) + np.repeat(rng.normal(size=50), 5)
    with pytest.warns(js.DependenceWarning, match="shared by the rows at each x"):
        js.sizer(np.arange(250) // 5, shared, **SMALL)


@slow
def test_among_many_series_chance_marks_none_and_dependence_most(rng):
    white, settings = rng.normal(size=(200, 101)), {"n_grid": 5, "n_bandwidths": 2}
    assert js.sizer(white, **settings).looks_dependent.sum() == 0
    with pytest.warns(js.DependenceWarning, match="of the 200 series"):
        assert js.sizer(white[:, 1:] + white[:, :-1], **settings).looks_dependent.mean() > 0.9


@slow
@pytest.mark.parametrize("ties", [1, 3])
def test_long_data_are_checked_as_the_kernel_checks_them(rng, x64, ties):
    x, y = rng.permutation(40_000) // ties / 1.0, rng.normal(size=40_000)
    weights = rng.random(40_000) > 0.1
    inputs = check_inputs(x, y, None, weights / 1.0)
    found = check_dependence(inputs, 0, inputs.rows(0))
    expected = js.kernels.dependence_check(x[weights], y[weights])
    np.testing.assert_allclose(
        [found.score, found.shared_score], [expected.score, expected.shared_score], rtol=1e-6
    )
