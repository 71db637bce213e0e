"""What the figures hold, checked on their axes and their pixels."""

import dataclasses
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from tests.examples import ODD_NAMES, example


@pytest.fixture(scope="module")
def levels():
    return example("levels")


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).astype(int)
    return tuple(pixels[-row, column, :3] / 255)


def test_colours_land_where_the_map_has_them():
    result = example("sine")
    lower, upper = result.plot(palette=["red", "purple", "blue", "grey"], guides=False).axes
    spots = {"blue": (0.1, 0.05), "red": (0.5, 0.05), "purple": (0.25, 0.03), "grey": (0.5, 0.0011)}
    for name, spot in spots.items():
        assert colour_at(lower, *spot) == pytest.approx(to_rgb(name), abs=0.01)
    assert lower.get_yscale() == "log"
    assert upper.get_shared_x_axes().joined(upper, lower)
    assert len(upper.lines) == 1 + 6
    assert all(smooth.get_zorder() < upper.lines[0].get_zorder() for smooth in upper.lines[1:])
    (key,) = upper.child_axes
    assert key.get_ylabel() == "bandwidth"
    assert key.get_ylim() == pytest.approx((0.001, 1), rel=0.11)


def test_the_pixels_that_the_words_describe_are_marked():
    result = example("sine")
    marks = result.plot().axes[0].collections[1::2]
    stretches = result.feature_table().dropna(subset="slope")
    expected = stretches[["first", "bandwidth", "last", "bandwidth"]]
    np.testing.assert_allclose([mark.get_segments()[0].ravel() for mark in marks], expected)


def test_stronger_evidence_has_a_stronger_colour():
    result = example("sine")
    figure = result.plot(evidence=True)
    steps = np.digitize(np.nan_to_num(result.p_values), [0.001, 0.01, 0.05], right=True)
    expected = np.where(result.state == 2, 4, result.state * (3 - steps))
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array(), expected[::-1])
    assert colour_at(figure.axes[0], 0.5, 0.3) == pytest.approx(to_rgb("#d7301f"), abs=0.01)
    assert "falling, p ≤ 0.01" in [text.get_text() for text in figure.legends[0].texts]


def test_one_column_for_each_level_with_guides_and_a_legend(levels):
    figure = levels.plot()
    titles = [ax.get_title() for ax in figure.axes[1::2]]
    assert titles == ["quantile 0.9", "quantile 0.1", "quantile 0.5"]
    words = [text.get_text() for text in figure.legends[0].texts]
    assert words[:4] == ["rising", "falling", "undecided", "too little data"]
    left, right = figure.axes[0].lines
    np.testing.assert_allclose(right.get_xdata() - left.get_xdata(), 4 * left.get_ydata())


def test_the_greyscale_figure_has_no_colour(levels):
    figure = levels.plot(palette="greyscale")
    figure.canvas.draw()
    assert np.ptp(np.asarray(figure.canvas.buffer_rgba())[..., :3], axis=-1).max() == 0


@pytest.mark.parametrize("rows", [1, 2])
def test_draws_on_the_callers_axes(levels, rows):
    figure, axes = plt.subplots(rows, 3, squeeze=False)
    assert levels.plot(axes) is figure
    assert plt.get_fignums() == [figure.number]
    np.testing.assert_array_equal(axes[-1, 1].collections[0].get_array(), levels.state[1])


def test_levels_on_the_vertical_axis(levels):
    lower, upper = levels.plot_quantiles(levels.bandwidths[4]).axes
    np.testing.assert_array_equal(lower.collections[0].get_array(), levels.state[[1, 2, 0], 4])
    assert (lower.get_ylabel(), upper.get_title()) == (
        "quantile level",
        f"bandwidth {levels.bandwidths[4]:.3g}",
    )


def test_dates_stay_dates_and_names_stay_text():
    figure = example("dated").plot(series=ODD_NAMES[1])
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(text := io.StringIO(), format="svg")
    assert all(name in text.getvalue() for name in ODD_NAMES[:2])
    assert "1940" in [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert figure.axes[0].get_ylabel() == "bandwidth (years)"
    assert 99.5 < figure.axes[0].get_ylim()[1] < 150  # the widest row, and a margin


def test_a_map_of_one_pixel_can_be_drawn():
    result = example("one_pixel")
    lower = result.plot(palette="colorblind", guides=False).axes[0]
    assert colour_at(lower, 0.5, 0.1) == pytest.approx(to_rgb("#e66100"), abs=0.01)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda m: m.plot(palette="jet"), "'classic', 'colorblind', 'greyscale'"),
        (lambda m: m.plot(plt.gca()), "3 or 6 matplotlib Axes"),
        (lambda m: m.plot(series="z"), "series must be"),
        (lambda m: m.plot(series=[0] * 9), "27 panels"),
        (lambda m: m.plot_quantiles(-1), "bandwidth must be"),
        (lambda m: dataclasses.replace(m, quantiles=None).plot_quantiles(), "two or more"),
    ],
)
def test_mistakes(levels, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(levels)
