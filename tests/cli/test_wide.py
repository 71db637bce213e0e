"""The command on tables whose time runs across the columns."""

import json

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


def test_each_row_is_a_series(command, capsys):
    assert command(LANDS, "--wide", "--json") == 0
    out, err = capsys.readouterr()
    found = [(one["group"], one["kind"]) for one in json.loads(out)]
    assert found == [("land = Down", "fall"), ("land = Up", "rise")]
    assert "Took each 'land' as a series" in err


def test_months_across_are_one_series(command, capsys):
    months = pd.DataFrame(NOISE.ravel()[:72].reshape(6, 12) + np.arange(72).reshape(6, 12) / 9)
    months.columns = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    months.insert(0, "Year", YEARS[:6])
    assert command(months, "--wide") == 0
    assert "value against time: 72 points" in capsys.readouterr().out
    for flags in ([], ["--x", "Year"], ["--x", "Year", "--y", "anomaly"]):
        assert command(months, *flags) == 2
        assert "pass wide=True (--wide)" in capsys.readouterr().err


def test_rows_that_nothing_tells_apart_are_not_pooled(command, capsys):
    assert command(LANDS.drop(columns="land"), "--wide") == 2
    assert "no one column tells its series apart" in capsys.readouterr().err
