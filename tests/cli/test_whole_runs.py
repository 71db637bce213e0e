"""The command from file to output, with nothing standing in for the library."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.cli import main
from tests.cli.test_command import COLUMNS, MEDIAN, MILEAGE
from tests.tiers import slow

N = 200
_rng = np.random.default_rng(6)
TABLE = pd.DataFrame(
    {"x": _rng.normal(np.tile([4, 9], N // 2)).round(6), "site": np.arange(N) % 50}
)
TABLE["arm"], TABLE["died"] = _rng.choice(["a", "b"], N), _rng.integers(0, 2, N)
TABLE["y"] = (TABLE.x * (_rng.normal(size=N) + 2 * (TABLE.arm == "b"))).round(6)
TABLE["since"] = (TABLE.x / 2).round(6)
CALLS = {
    "--y y --clusters site": lambda: js.sizer("x", "y", data=TABLE, clusters="site"),
    "--y y --compare arm --reference b --slopes": lambda: js.compare_sizer(
        "x", "y", "arm", "b", derivative_order=1, data=TABLE
    ),
    "--y y --spread --quantiles 0.2 0.8": lambda: js.spread_sizer("x", "y", (0.2, 0.8), data=TABLE),
    "--density --bounds 0 none": lambda: js.density_sizer("x", (0, None), data=TABLE),
    "--hazard died --entry since": lambda: js.hazard_sizer("x", "died", "since", data=TABLE),
}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("in.csv", index=False)
    return lambda flags: main(["map", "in.csv", "--x", "x", *flags.split()])


@slow
@pytest.mark.parametrize("flags", CALLS)
def test_the_flags_give_the_functions_answer(command, capsys, tmp_path, flags):
    assert command(f"{flags} --save r.npz -o f.png --table t.csv") == 0
    expected = CALLS[flags]()
    assert expected.features()
    assert capsys.readouterr().out.strip() == expected.summary()
    np.testing.assert_array_equal(js.load("r.npz").state, expected.state)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv("t.csv"))


@slow
def test_each_group_gets_the_result_of_its_own_rows(run):
    arguments = ["--by", "cylinders", "--save", "r.npz", "--table", "t.csv", "-o", "f.svg"]
    output = run(*MILEAGE, *arguments)
    assert "left out the group cylinders = 3: x and y have too few points" in output.err
    cars, groups = js.datasets.cars(), js.load("r.npz")
    assert list(groups) == list(pd.read_csv("t.csv").group.unique())
    assert list(groups) == [f"cylinders = {count}" for count in (4, 6, 8)]
    alone = js.sizer("horsepower", "mpg", data=cars[cars.cylinders == 4])
    np.testing.assert_array_equal(groups["cylinders = 4"].statistic, alone.statistic)


@slow
@pytest.mark.parametrize(
    ("flags", "function", "arguments"),
    [
        ("--mean --bandwidth 15", "local_mean", {"bandwidth": 15}),
        ("--span 0.5 --solver exact", "local_quantile", {"span": 0.5, "solver": "exact"}),
        ("--method window --width 21 --smooth", "window_quantile", {"width": 21, "smooth": True}),
        ("--method trend --penalty 50", "trend_filter", {"penalty": 50}),
        ("--method spline --penalty 0.01", "quantile_spline", {"penalty": 0.01}),
        ("--method location-scale --bandwidth 15", "location_scale_quantile", {"bandwidth": 15}),
    ],
)
def test_curves_are_the_librarys(run, flags, function, arguments):
    output = run("curves", *COLUMNS, *flags.split(), "--table", "t.csv", "-o", "f.svg", "--json")
    expected = getattr(js, function)("horsepower", "mpg", data=js.datasets.cars(), **arguments)
    np.testing.assert_allclose(pd.read_csv("t.csv").fit, expected.fit, rtol=1e-12)
    assert json.loads(output.out)[0]["method"] == function


@slow
def test_text_stays_text(run, tmp_path):
    names = ["$x_1$", "price in $ or $$", "=SUM(A1)", "$\\frac$"]
    rows = [f"{i},{i % 5},{i % 3},{'@a' if i % 2 else '$_$'}" for i in range(40)]
    columns = ["--x", "1", "--y", "2", "3", "--by", "4", "--table", "t.csv", "-o", "f.svg"]
    for command in (["map"], ["curves", *MEDIAN], ["curves", *MEDIAN, "--view", "baseline"]):
        run(*command, "in.csv", *columns, table="\n".join([",".join(names), *rows]))
        assert all(name in (tmp_path / "f.svg").read_text("utf-8") for name in names)
        cells = list(csv.DictReader(io.StringIO((tmp_path / "t.csv").read_text("utf-8"))))
        assert {row["series"] for row in cells} == {"price in $ or $$", "'=SUM(A1)"}


@slow
def test_a_band_is_printed_tabulated_and_saved(run):
    flags = ["--band", "simultaneous", "--alpha", "0.1", "--table", "t.csv", "--save", "c.npz"]
    assert "90% simultaneous confidence band" in run("curves", *COLUMNS, *MEDIAN, *flags).out
    np.testing.assert_allclose(pd.read_csv("t.csv").upper, js.load("c.npz").upper)
    assert json.loads(run("curves", *COLUMNS, *MEDIAN, "--band", "--json").out)[0]["band"] == (
        "pointwise"
    )


def test_the_program_reads_a_pipe_in_an_ascii_locale_and_keeps_compiled_code(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX")}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "PYTHONIOENCODING": "ascii"}
    table = "Jahr,Höhe\n" + "".join(f"{i},{i % 4}\n" for i in range(9))
    command = [sys.executable, "-m", "jaxsizer", "curves", "-", *MEDIAN]
    done = subprocess.run(command, input=table.encode(), env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert rb"H\xf6he against Jahr" in done.stdout
    # A pipe gets no notice of compiling and no bar.
    assert done.stderr.splitlines() == [rb"jaxsizer: For 'H\xf6he', used 9 of 9 rows."]
    assert list((tmp_path / "jaxsizer").iterdir())


def test_help_does_not_wait_for_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxsizer", "map", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "jaxsizer.cli" in done.stderr
    assert "numpy" not in done.stderr


def test_the_changes_of_a_file_are_printed_drawn_and_kept(run, tmp_path):
    nile = pd.DataFrame(js.datasets.nile())
    flags = "changes", "in.csv", "--save", "r.npz", "-o", "f.png", "--table", "t.csv"
    words = run(*flags, table=nile.to_csv(index=False)).out
    assert words.strip() == js.change_points("year", "flow", data=nile).summary()
    (record,) = json.loads(run("plot", "r.npz", "--json").out)
    assert (record["kind"], record["place"]) == ("step", 1899)
    assert len(pd.read_csv(tmp_path / "t.csv")) == 100
    assert (tmp_path / "f.png").stat().st_size > 5000
