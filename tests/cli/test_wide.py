"""The command on tables whose time runs across the columns."""

import numpy as np
import pandas as pd
import pytest

from jaxsizer.cli import main

YEARS = np.arange(1980, 2020)
NOISE = np.random.default_rng(0).normal(size=(2, 40))
LANDS = pd.DataFrame(NOISE + np.outer([1, -1], YEARS - 1980), columns=YEARS)
LANDS.insert(0, "land", ["Up", "Down"])
LANDS.insert(0, "measure", "people")


@pytest.fixture
def command(tmp_path):
    def run(table, *flags):
        table.to_csv(tmp_path / "in.csv", index=False)
        return main(["map", str(tmp_path / "in.csv"), *flags])

    return run


def test_each_row_is_a_series(command, stand_in, capsys):
    given = stand_in("sizer", "origins")
    assert command(LANDS, "--wide") == 0
    down = np.asarray(given["by"] == "Down")
    np.testing.assert_array_equal(given["x"][down], YEARS)
    np.testing.assert_allclose(given["y"][down], LANDS[YEARS].iloc[1])
    assert "Took each 'land' as a series" in capsys.readouterr().err


def test_months_across_are_one_series(command, stand_in, capsys):
    given = stand_in("sizer")
    months = pd.DataFrame(NOISE.ravel()[:72].reshape(6, 12) + np.arange(72).reshape(6, 12) / 9)
    months.columns = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    months.insert(0, "Year", YEARS[:6])
    assert command(months, "--wide") == 0
    assert list(given["x"]) == list(pd.date_range("1980", periods=72, freq="MS"))
    np.testing.assert_allclose(given["y"], months.drop(columns="Year").to_numpy().ravel())
    for flags in ([], ["--x", "Year"], ["--x", "Year", "--y", "anomaly"]):
        assert command(months, *flags) == 2
        assert "pass wide=True (--wide)" in capsys.readouterr().err


def test_rows_that_nothing_tells_apart_are_not_pooled(command, capsys):
    assert command(LANDS.drop(columns="land"), "--wide") == 2
    assert "no one column tells its series apart" in capsys.readouterr().err
