"""The words, tables and figures of curves."""

import numpy as np
from matplotlib.collections import PolyCollection

from tests.examples import example


def test_a_band_is_tabulated_described_and_drawn_in_place_of_the_fan():
    curves = example("band")
    table = curves.to_frame()
    assert list(table.columns[-2:]) == ["lower", "upper"]
    np.testing.assert_array_equal(table.upper, curves.upper.ravel())
    assert "90% simultaneous confidence band, typically ±" in repr(curves)
    assert f"between {curves.fit[0].min():.4g} and {curves.fit[0].max():.4g}" in repr(curves)
    figure = curves.plot()
    assert figure.legends[0].get_texts()[-1].get_text() == "90% simultaneous confidence band"
    areas = [one for one in figure.axes[0].collections if isinstance(one, PolyCollection)]
    assert [one.get_paths()[0].vertices[:, 1].max() for one in areas] == list(curves.upper.max(1))
    assert curves.iqr().lower is None


def test_a_baseline_is_drawn_above_what_stands_on_it():
    curves = example("baselines")
    lower, upper = curves.plot_baseline(series=1).axes
    np.testing.assert_array_equal(upper.lines[-1].get_ydata(), curves.fit[1])
    assert any(np.array_equal(line.get_ydata(), curves.residuals[1]) for line in lower.lines)


def test_the_selection_is_drawn_against_its_candidates():
    curves = example("baselines")
    (ax,) = curves.plot_selection(series=1).axes
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), curves.selection.criterion[1])
