"""The command line."""

import csv
import io
import json
import os
import subprocess
import sys
from importlib import resources

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.cli import main

CARS = str(resources.files("jaxsizer.datasets") / "cars.csv")
COLUMNS = [CARS, "--x", "horsepower", "--y", "mpg"]
MILEAGE = ["map", *COLUMNS]
MEDIAN = ["--method", "window", "--width", "3"]
PROGRAM = [sys.executable, "-m", "jaxsizer"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command that must succeed, in a folder of its own, after writing any table."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, table=None):
        if table is not None:
            (tmp_path / "in.csv").write_text(table, "utf-8")
        status, output = main(arguments), capsys.readouterr()
        assert status == 0, output.err
        return output

    return run


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_prints_the_features_and_writes_the_figure(run, tmp_path, suffix, start):
    figure = tmp_path / f"cars.{suffix}"
    output = run(*MILEAGE, "--quantiles", "0.1", "0.5", "0.9", "-o", str(figure))
    assert output.out.count("falls by") == 3
    assert figure.read_bytes().startswith(start)
    assert list(tmp_path.iterdir()) == [figure]


def test_two_columns_need_no_flags_and_every_row_is_accounted_for(run):
    rows = [f"{'***' if day == 9 else day + day % 3};{day:02}/01/2020" for day in range(1, 32)]
    output = run("map", "in.csv", "--json", table="\n".join(["A title", "level;day", *rows]))
    (rise,) = json.loads(output.out)
    assert (rise["kind"], rise["series"], rise["start"][:7]) == ("rise", "level", "2020-01")
    assert "used 30 of 31 rows. Left out 1 with no 'level' (data row 9)" in output.err
    assert "line 1: text above the table" in output.err


def test_columns_by_case_position_and_parts(run):
    table = "yyyy mm Rain Sun\n" + "".join(f"2020 {m} {m * m} {-m}\n" for m in range(1, 13))
    columns = ["--x", "YYYY+mm", "--y", "rain", "4", "--na", "25"]
    run("curves", "in.csv", *columns, *MEDIAN, "--table", "out.csv", table=table)
    out = pd.read_csv("out.csv").set_index(["series", "x"])
    assert (out.fit["Rain", "2020-03-01"], out.fit["Sun", "2020-11-01"]) == (9, -11)
    assert np.isnan(out.y["Rain", "2020-05-01"])


def test_each_group_gets_the_result_of_its_own_rows(run):
    arguments = ["--by", "cylinders", "--save", "r.npz", "--table", "t.csv", "-o", "f.svg"]
    output = run(*MILEAGE, *arguments)
    assert "left out the group cylinders = 3: x and y have too few points" in output.err
    cars, groups = js.datasets.cars(), js.load("r.npz")
    assert list(groups) == list(pd.read_csv("t.csv").group.unique())
    assert list(groups) == [f"cylinders = {count}" for count in (4, 6, 8)]
    alone = js.sizer("horsepower", "mpg", data=cars[cars.cylinders == 4])
    np.testing.assert_array_equal(groups["cylinders = 4"].statistic, alone.statistic)


def test_json_and_tables_have_rates_and_p_values(run):
    outputs = ["--json", "--per", "10", "--table", "t.csv", "--series-table", "s.csv"]
    flags = [
        "--by",
        "origin",
        "--allocation",
        "uniform",
        "--adjust",
        "holm",
        "--evidence",
        "-o",
        "f.png",
    ]
    records = pd.DataFrame(json.loads(run(*MILEAGE, *flags, *outputs).out))
    maps = js.sizer("horsepower", "mpg", data=js.datasets.cars(), by="origin", allocation="uniform")
    added = ["first", "last", "bandwidth", "slope", "lower", "upper", "p_value"]
    np.testing.assert_allclose(records[added], maps.feature_table(10)[added])
    np.testing.assert_allclose(pd.read_csv("t.csv").p_value, maps.to_frame().p_value, atol=1e-15)
    np.testing.assert_allclose(
        pd.read_csv("s.csv").adjusted, maps.series_table("holm").adjusted, atol=1e-15
    )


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


def test_plot_redraws_what_was_saved(run, tmp_path):
    first = run(*MILEAGE, "--save", "r.npz", "-o", "first.png")
    assert run("plot", "r.npz", "-o", "second.png").out == first.out
    assert (tmp_path / "first.png").read_bytes() == (tmp_path / "second.png").read_bytes()


def test_text_stays_text(run, tmp_path):
    names = ["$x_1$", "price in $ or $$", "=SUM(A1)", "$\\frac$"]
    rows = [f"{i},{i % 5},{i % 3},{'@a' if i % 2 else '$_$'}" for i in range(40)]
    columns = ["--x", "1", "--y", "2", "3", "--by", "4", "--table", "t.csv", "-o", "f.svg"]
    for command in (["map"], ["curves", *MEDIAN], ["curves", *MEDIAN, "--view", "baseline"]):
        run(*command, "in.csv", *columns, table="\n".join([",".join(names), *rows]))
        assert all(name in (tmp_path / "f.svg").read_text("utf-8") for name in names)
        cells = list(csv.DictReader(io.StringIO((tmp_path / "t.csv").read_text("utf-8"))))
        assert {row["series"] for row in cells} == {"price in $ or $$", "'=SUM(A1)"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["map", "nowhere.csv", "--x", "a", "--y", "b"], "nowhere.csv: No such file"),
        (["map", CARS, "--x", "power", "--y", "mpg"], "'horsepower'"),
        (["map", CARS, "--x", "name", "--y", "mpg"], "chevrolet"),
        (["map", CARS], "choose --x and --y among the file's columns: 'mpg'"),
        ([*MILEAGE, "MPG"], "twice"),
        ([*MILEAGE, "--quantiles", "50"], "pass 0.5"),
        ([*MILEAGE, "--quantiles", "0.5", "--curvature"], "cannot go with"),
        ([*MILEAGE, "--per", "10"], "--per sets the rates of --json"),
        ([*MILEAGE, "--adjust", "holm"], "is for --series-table"),
        ([*MILEAGE, "--period", "12"], "need --time-series"),
        ([*MILEAGE, "-o", "cars.docx"], ".png, .svg, .pdf"),
        ([*MILEAGE, "-o", "nowhere/cars.png"], "does not exist"),
        ([*MILEAGE, "--table", "."], "is not a file"),
        ([*MILEAGE, "--table", "a.png", "-o", "a.png"], "same name"),
        (["curves", *COLUMNS, "--width", "5"], "--width cannot go with --method local"),
        (["curves", *COLUMNS, "--bandwidth", "wide"], "bandwidth"),
        (["curves", *COLUMNS, "--method", "trend", "--penalty", "aic"], "'ebic'"),
        (["plot", CARS], "not a jaxsizer result"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(capsys, arguments, message):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_an_ambiguity_names_the_flag_that_settles_it(run, tmp_path, capsys):
    table = "day,n\n" + "".join(f"0{day}/04/2020,{day}\n" for day in range(1, 8))
    run("curves", "in.csv", *MEDIAN, "--date-order", "dmy", "--table", "t.csv", table=table)
    assert pd.read_csv("t.csv").x[1] == "2020-04-02"
    assert main(["curves", "in.csv", *MEDIAN]) == 2
    assert "--date-order" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["-o", "--table", "--save"])
def test_an_output_never_replaces_the_input(tmp_path, capsys, flag):
    (table := tmp_path / "table.svg").write_text("x,y\n1,2\n")
    (link := tmp_path / "link.svg").symlink_to(table)
    assert main(["map", str(table), flag, str(link)]) == 2
    assert "is the input" in capsys.readouterr().err
    assert table.read_text() == "x,y\n1,2\n"


def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch, capsys):
    def fill_the_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    assert main([*MILEAGE, "--table", "t.csv"]) == 2
    assert "t.csv: No space left" in capsys.readouterr().err
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("t.csv", "old")]


def test_the_program_reads_a_pipe_in_an_ascii_locale_and_keeps_compiled_code(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX")}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "PYTHONIOENCODING": "ascii"}
    table = "Jahr,Höhe\n" + "".join(f"{i},{i % 4}\n" for i in range(9))
    command = [*PROGRAM, "curves", "-", *MEDIAN]
    done = subprocess.run(command, input=table.encode(), env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert rb"H\xf6he against Jahr" in done.stdout
    # A pipe gets no notice of compiling and no bar.
    assert done.stderr.splitlines() == [rb"jaxsizer: For 'H\xf6he', used 9 of 9 rows."]
    assert list((tmp_path / "jaxsizer").iterdir())


def test_help_does_not_wait_for_jax():
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "map", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert "numpy" not in done.stderr


def test_a_band_is_printed_tabulated_and_saved(run, capsys):
    flags = ["--band", "simultaneous", "--alpha", "0.1", "--table", "t.csv", "--save", "c.npz"]
    assert "90% simultaneous confidence band" in run("curves", *COLUMNS, *MEDIAN, *flags).out
    np.testing.assert_allclose(pd.read_csv("t.csv").upper, js.load("c.npz").upper)
    assert json.loads(run("curves", *COLUMNS, *MEDIAN, "--band", "--json").out)[0]["band"] == (
        "pointwise"
    )
    assert main(["curves", *COLUMNS, "--alpha", "0.1"]) != 0
    assert "--alpha is for --band" in capsys.readouterr().err
