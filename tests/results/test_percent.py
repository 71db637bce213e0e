"""Percent change, the smooth's own turn, and what is said of a response, on saved results."""

from dataclasses import replace

import numpy as np
import pytest

from jaxsizer.results._percent import percent_length, write_percent
from tests.examples import example


def test_tables_turn_each_rate_into_a_percent_change():
    result = example("counts")
    for table in (
        result.feature_table("7D"),
        result.slopes("20D", "7D"),
        result.trend_at(per="7D"),
    ):
        np.testing.assert_allclose(
            table[["percent", "percent_lower", "percent_upper"]],
            100 * (np.exp(table[["slope", "lower", "upper"]]) - 1),
        )
    assert "percent" not in example("sine").feature_table()
    assert "percent" not in replace(result, derivative_order=2).feature_table()


def test_the_words_quote_the_table_s_percent():
    result = example("counts")
    rise, _, fall = result.feature_table("1D").itertuples()
    text = result.summary(per="1D")
    assert f"rises by {rise.percent:.2f}% (" in text or f"rises by {rise.percent:.1f}% (" in text
    assert f"falls by {-fall.percent:.2f}% (" in text or f"falls by {-fall.percent:.1f}% (" in text
    assert "%) a week;" in result.summary()
    assert "cases per unit of people against day" in text
    assert "times the variance of Poisson ones" in text


def test_a_fall_is_written_as_the_share_that_is_lost():
    assert write_percent(-1, np.log([0.5, 0.4, 0.6])) == "50% (40 to 60%)"
    assert write_percent(1, np.log([3, 1.5, 2001])) == "200% (50 to 200,000%)"


@pytest.mark.parametrize(
    ("slope", "extent", "timed", "label", "words"),
    [
        (0.025 / 365, 15_000, True, "date", "a year"),
        (0.4 / 7, 1000, True, "date", "a week"),
        (0.025, 150, False, "year", "a year"),
        (0.003, 400, False, "depth", "per 10 units of depth"),
        (30, 1, False, "x", "per 0.01 units of x"),
    ],
)
def test_a_percent_is_for_a_length_that_keeps_it_moderate(slope, extent, timed, label, words):
    assert percent_length(slope, extent, timed, label)[1] == words


def test_a_smooth_s_own_turn_is_where_its_slope_may_be_zero():
    result = example("sine")
    for turn in result.feature_table().query("kind in ['peak', 'valley']").itertuples():
        row = result.slopes(turn.bandwidth).query(f"{turn.first} <= x <= {turn.last}")
        inside = row.query(f"{turn.earliest} < x < {turn.latest}")
        assert set(row.x[row.lower * row.upper <= 0]) == set(inside.x)
        assert turn.start < turn.earliest <= turn.location <= turn.latest < turn.end
    assert result.summary().count("the smooth of bandwidth") == 2
