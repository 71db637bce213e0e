"""What the figures hold, checked on their axes and their pixels."""

import dataclasses
import io
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from jaxsizer.plots._palettes import palette_colours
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
    spots = {"blue": (0.1, 0.05), "red": (0.5, 0.05), "purple": (0.25, 0.03), "grey": (0.5, 0.0102)}
    for name, spot in spots.items():
        assert colour_at(lower, *spot) == pytest.approx(to_rgb(name), abs=0.01)
    assert lower.get_yscale() == "log"
    assert upper.get_shared_x_axes().joined(upper, lower)
    assert len(upper.lines) == 1 + 6
    assert all(smooth.get_zorder() < upper.lines[0].get_zorder() for smooth in upper.lines[1:])
    (key,) = upper.child_axes
    assert key.get_ylabel() == "bandwidth"
    assert key.get_ylim() == pytest.approx((0.01, 1), rel=0.11)


def test_the_marks_show_what_is_quoted_and_hide_no_pixel():
    result = example("sine")
    lower = result.plot().axes[0]
    marks, stretches = lower.lines[2:], result.feature_table().dropna(subset="slope")
    np.testing.assert_allclose(
        [one.get_xdata() for one in marks[::2]], stretches[["first", "last"]]
    )
    np.testing.assert_allclose([one.get_ydata()[0] for one in marks[1::2]], stretches.bandwidth)
    lower.figure.canvas.draw()
    assert not any(one.get_window_extent().fully_overlaps(lower.bbox) for one in marks)
    assert len(example("blank").plot().axes[0].lines) == 2  # the window's guides alone


def test_grey_rows_are_cut_off():
    result = example("sine")
    tested = result.bandwidths[(result.state != 2).any(axis=1)]
    low, _ = result.plot().axes[0].get_ylim()
    assert np.count_nonzero(result.bandwidths < tested.min()) > 2
    assert np.count_nonzero((result.bandwidths > low) & (result.bandwidths < tested.min())) <= 1


@pytest.mark.parametrize("palette", ["classic", "colorblind", "greyscale"])
def test_the_states_differ_in_a_grey_print(palette):
    greys = np.array([to_rgb(one) for one in palette_colours(palette)]) @ [0.299, 0.587, 0.114]
    assert np.diff(np.sort(greys)).min() > 0.15


def test_one_smooth_is_coloured_where_its_row_is():
    result, (figure, ax) = example("sine"), plt.subplots()
    assert result.plot_smooth(ax=ax, palette=["red", "purple", "blue", "grey"]) is figure
    smooth = result.smooths()
    np.testing.assert_allclose(smooth.fit, np.sin(2 * np.pi * smooth.x), atol=0.3)
    for state, colour in [(1, "blue"), (-1, "red")]:
        drawn = [line.get_xydata() for line in ax.lines if line.get_color() == colour]
        np.testing.assert_array_equal(np.vstack(drawn), smooth[smooth.state == state][["x", "fit"]])


@pytest.mark.parametrize("name", ["levels", "counts", "modes", "blank", "one_pixel", "origins"])
def test_every_kind_of_map_has_a_grey_smooth_whose_legend_fits(name):
    result = example(name)
    draw = partial(result.plot, view="smooth") if name == "origins" else result.plot_smooth
    figure = draw(palette="greyscale")
    figure.canvas.draw()
    assert np.ptp(np.asarray(figure.canvas.buffer_rgba())[..., :3], axis=-1).max() == 0
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_groups_are_drawn_on_the_callers_axes():
    figure, axes = plt.subplots(2, 3)
    assert example("origins").plot(axes) is figure
    assert axes[0, 2].get_title() == "origin = 3: Mean of mpg"


def test_stronger_evidence_has_a_stronger_colour():
    result = example("sine")
    figure = result.plot(evidence=True)
    steps = np.digitize(np.nan_to_num(result.p_values), [0.001, 0.01, 0.05], right=True)
    expected = np.where(result.state == 2, 4, result.state * (3 - steps))
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array(), expected[::-1])
    assert colour_at(figure.axes[0], 0.5, 0.3) == pytest.approx(to_rgb("#e04432"), abs=0.01)
    assert "significant decrease, p ≤ 0.01" in [text.get_text() for text in figure.legends[0].texts]


def test_one_column_for_each_level_with_guides_and_a_legend(levels):
    figure = levels.plot()
    titles = [ax.get_title() for ax in figure.axes[1::2]]
    assert titles == ["0.9 quantile of y", "0.1 quantile of y", "Median of y"]
    words = [text.get_text() for text in figure.legends[0].texts]
    assert words[:4] == [
        "significant increase",
        "significant decrease",
        "not significant",
        "too little data",
    ]
    left, right = figure.axes[0].lines[:2]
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
