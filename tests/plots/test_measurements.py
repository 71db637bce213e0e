"""Figures show rates, error bars and limits as they were measured."""

from dataclasses import replace

import numpy as np

from jaxsizer.results import Measurement
from tests.examples import example


def upper_panel(**measured):
    result = example("sine")
    result = replace(result, data=replace(result.data, measurement=Measurement(**measured)))
    return result.data, next(ax for ax in result.plot().axes if ax.get_title())


def test_counts_are_drawn_as_rates():
    result = example("counts")
    ax = next(ax for ax in result.plot().axes if ax.get_title())
    rates = result.data.y / result.data.measurement.exposure
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), rates)
    assert ax.get_ylabel() == "cases per unit of people"


def test_each_value_has_its_error_bar():
    data, ax = upper_panel(yerr=np.linspace(0.1, 0.3, 200))
    ends = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(ends, data.y[:, None] + np.outer(data.measurement.yerr, [-1, 1]))


def test_a_limit_is_a_triangle_that_points_to_its_value():
    sides = np.array([1, 0, 0, -1] * 50, np.int8)
    data, ax = upper_panel(censored=sides)
    drawn = {line.get_marker(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(drawn["v"], data.y[sides == 1])
    np.testing.assert_array_equal(drawn["^"], data.y[sides == -1])
    np.testing.assert_array_equal(np.isnan(drawn["o"]), sides != 0)
