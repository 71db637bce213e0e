"""What the command asks of the library, and what it makes of the result."""

import json
import os
from importlib import resources

import numpy as np
import pandas as pd
import pytest

from jaxsizer.cli import main
from tests.examples import ODD_NAMES, example, path
from tests.tiers import slow_after_first

CARS = str(resources.files("jaxsizer.datasets") / "cars.csv")
TABLE = pd.read_csv(CARS)
COLUMNS = [CARS, "--x", "horsepower", "--y", "mpg"]
MILEAGE = ["map", *COLUMNS]
MEDIAN = ["--method", "window", "--width", "3"]

pytestmark = pytest.mark.usefixtures("no_kernels")


@pytest.mark.parametrize(
    ("suffix", "start"),
    slow_after_first([("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]),
)
def test_prints_the_features_and_writes_the_figure(run, stand_in, tmp_path, suffix, start):
    stand_in("quantile_sizer", "levels")
    figure = tmp_path / f"cars.{suffix}"
    output = run(*MILEAGE, "--quantiles", "0.1", "0.5", "0.9", "-o", str(figure))
    assert output.out.strip() == example("levels").summary()
    assert figure.read_bytes().startswith(start)
    assert list(tmp_path.iterdir()) == [figure]


def test_two_columns_need_no_flags_and_every_row_is_accounted_for(run, stand_in):
    given = stand_in("sizer")
    rows = [f"{'***' if day == 9 else day + day % 3};{day:02}/01/2020" for day in range(1, 32)]
    output = run("map", "in.csv", table="\n".join(["A title", "level;day", *rows]))
    assert list(given["x"]) == list(pd.date_range("2020", periods=31))
    assert (given["y"].name, given["y"].iloc[0], given["y"].isna().sum()) == ("level", 2, 1)
    assert "used 30 of 31 rows. Left out 1 with no 'level' (data row 9)" in output.err
    assert "line 1: text above the table" in output.err


def test_columns_by_case_position_and_parts(run, stand_in):
    given = stand_in("sizer")
    table = "yyyy mm Rain Sun\n" + "".join(f"2020 {m} {m * m} {-m}\n" for m in range(1, 13))
    run("map", "in.csv", "--x", "YYYY+mm", "--y", "rain", "4", "--na", "25", table=table)
    y = given["y"].set_axis(given["x"])
    assert (y.Rain["2020-03-01"], y.Sun["2020-11-01"]) == (9, -11)
    assert np.isnan(y.Rain["2020-05-01"])


# The command, the function that it calls, and the arguments that it sets.
FLAGS = {
    "map --curvature --alpha 0.1 --method published --simultaneous row": (
        "sizer",
        {"derivative_order": 2, "alpha": 0.1, "method": "published", "simultaneous": "row"},
    ),
    "map --clusters origin --weights cylinders": (
        "sizer",
        {"clusters": TABLE.origin, "weights": TABLE.cylinders, "derivative_order": 1},
    ),
    "map --quantiles 0.1 0.5 --allocation uniform": (
        "quantile_sizer",
        {"quantiles": [0.1, 0.5], "allocation": "uniform"},
    ),
    "map --quantiles 0.9 --curvature --noise ar2 --period 4": (
        "quantile_sizer",
        {"quantiles": [0.9], "derivative_order": 2, "noise": "ar2", "period": [4]},
    ),
    "map --compare origin --time-series --covariates weight": (
        "compare_sizer",
        {"noise": "auto", "covariates": TABLE[["weight"]]},
    ),
    "map --family poisson --exposure weight": (
        "sizer",
        {"family": "poisson", "exposure": TABLE.weight},
    ),
    "map --family binomial --trials weight --time-series": (
        "time_series_sizer",
        {"trials": TABLE.weight},
    ),
    "curves --mean --log --yerr cylinders --no-excess": (
        "local_mean",
        {"log": True, "yerr": TABLE.cylinders, "excess": False},
    ),
    "curves --mean --band --clusters year": ("local_mean", {"clusters": TABLE.year}),
    "map --time-series --detrend --noise ar1 --covariates cylinders": (
        "time_series_sizer",
        {"detrend": True, "noise": "ar1", "covariates": TABLE[["cylinders"]]},
    ),
    "map --compare origin --slopes": (
        "compare_sizer",
        {"groups": TABLE.origin, "derivative_order": 1},
    ),
    "map --spread --quantiles 0.2 0.8 --time-series": (
        "spread_sizer",
        {"quantiles": [0.2, 0.8], "noise": "auto"},
    ),
    "curves --mean --bandwidth 15 --band": ("local_mean", {"bandwidth": 15, "band": "pointwise"}),
    "curves --span 0.5 --solver exact": ("local_quantile", {"span": 0.5, "solver": "exact"}),
    "curves --method window --width 21 --smooth": (
        "window_quantile",
        {"width": 21, "smooth": True},
    ),
    "curves --method trend --penalty bic": ("trend_filter", {"penalty": "bic"}),
    "curves --method spline --penalty 0.01": ("quantile_spline", {"penalty": 0.01}),
    "curves --method location-scale --bandwidth 15": ("location_scale_quantile", {"bandwidth": 15}),
}


@pytest.mark.parametrize("flags", FLAGS)
def test_flags_become_arguments(run, stand_in, flags):
    (command, *rest), (function, expected) = flags.split(), FLAGS[flags]
    given = stand_in(function, "sine" if command == "map" else "band")
    run(command, *COLUMNS, *rest)
    for name, value in {"x": TABLE.horsepower, "y": TABLE.mpg, **expected}.items():
        found = pd.DataFrame(given[name]) if name == "covariates" else given[name]
        np.testing.assert_array_equal(found, value, err_msg=name)


def test_a_row_without_a_remark_is_measured(run, stand_in):
    given = stand_in("sizer")
    table = "day,zinc,remark\n" + "".join(
        f"{k},{k % 7 + 1},{'<' * (k % 7 == 0)}\n" for k in range(30)
    )
    output = run("map", "in.csv", "--censored", "remark", table=table)
    assert list(given["censored"]) == ["<" * (k % 7 == 0) for k in range(30)]
    assert "used 30 of 30 rows" in output.err


def test_json_and_tables_have_rates_and_p_values(run, stand_in):
    stand_in("sizer", "origins")
    outputs = ["--json", "--per", "10", "--table", "t.csv", "--series-table", "s.csv"]
    flags = ["--by", "origin", "--adjust", "holm", "--evidence", "-o", "f.png"]
    records, maps = (
        pd.DataFrame(json.loads(run(*MILEAGE, *flags, *outputs).out)),
        example("origins"),
    )
    added = ["first", "last", "bandwidth", "slope", "lower", "upper", "p_value"]
    np.testing.assert_allclose(records[added], maps.feature_table(10)[added])
    np.testing.assert_allclose(pd.read_csv("t.csv").p_value, maps.to_frame().p_value, atol=1e-15)
    np.testing.assert_allclose(
        pd.read_csv("s.csv").adjusted, maps.series_table("holm").adjusted, atol=1e-15
    )


def test_json_lists_the_modes(run, stand_in):
    given = stand_in("density_sizer", "modes")
    output = run("map", CARS, "--x", "mpg", "--density", "--bounds", "0", "none", "--json")
    assert list(given["bounds"]) == [0, None]
    modes = [one for one in json.loads(output.out) if one["kind"] == "mode"]
    assert [round(one["location"]) for one in modes] == [4, 10]


@pytest.mark.parametrize(
    ("saved", "view"), [("dated", []), ("baselines", []), ("baselines", ["--view", "baseline"])]
)
def test_names_stay_text(run, tmp_path, saved, view):
    run("plot", str(path(saved)), *view, "--table", "t.csv", "-o", "f.svg")
    assert all(name in (tmp_path / "f.svg").read_text("utf-8") for name in ODD_NAMES)
    assert set(pd.read_csv("t.csv").series) == {"$x_1$", "'=SUM(A1)"}


def test_plot_redraws_what_was_saved(run, stand_in, tmp_path):
    stand_in("sizer")
    first = run(*MILEAGE, "--save", "r.npz", "-o", "first.png")
    assert run("plot", "r.npz", "-o", "second.png").out == first.out
    assert (tmp_path / "first.png").read_bytes() == (tmp_path / "second.png").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["map", "nowhere.csv", "--x", "a", "--y", "b"], "nowhere.csv: No such file"),
        (["map", CARS, "--x", "power", "--y", "mpg"], "'horsepower'"),
        (["map", CARS, "--x", "name", "--y", "mpg"], "chevrolet"),
        (["map", CARS], "choose --x and --y among the file's columns: 'mpg'"),
        ([*MILEAGE, "MPG"], "twice"),
        ([*MILEAGE, "--quantiles", "50"], "pass 0.5"),
        ([*MILEAGE, "--compare", "origin", "--slopes", "--curvature"], "cannot go with"),
        ([*MILEAGE, "--adjust", "holm"], "is for --series-table"),
        ([*MILEAGE, "--detrend"], "needs --time-series"),
        ([*MILEAGE, "--effects", "e.csv"], "no effects without --covariates"),
        ([*MILEAGE, "--sensitivity", "p.csv"], "needs fitted noise"),
        (["curves", *COLUMNS, "--clusters", "year"], "--clusters is for --band"),
        ([*MILEAGE, "-o", "cars.docx"], ".png, .svg, .pdf"),
        ([*MILEAGE, "-o", "nowhere/cars.png"], "does not exist"),
        ([*MILEAGE, "--table", "."], "is not a file"),
        ([*MILEAGE, "--table", "a.png", "-o", "a.png"], "same name"),
        (["curves", *COLUMNS, "--width", "5"], "--width cannot go with --method local"),
        (["curves", *COLUMNS, "--bandwidth", "wide"], "bandwidth"),
        (["curves", *COLUMNS, "--method", "trend", "--penalty", "aic"], "'ebic'"),
        ([*MILEAGE, "--slopes"], "--slopes needs --compare"),
        ([*MILEAGE, "--density"], "--y cannot go with --density"),
        ([*MILEAGE, "--compare", "origin", "--method", "published"], "cannot go with --compare"),
        ([*MILEAGE, "--clusters", "origin", "--time-series"], "cannot go with --time-series"),
        ([*MILEAGE, "--compare", "army"], "army"),
        (["map", CARS, "--x", "mpg", "--hazard", "cylinders"], "event must hold"),
        (["curves", *COLUMNS, "--alpha", "0.1"], "--alpha is for --band"),
        (["plot", CARS], "not a jaxsizer result"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(capsys, arguments, message):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_an_ambiguity_names_the_flag_that_settles_it(run, stand_in, capsys):
    given = stand_in("window_quantile", "band")
    table = "day,n\n" + "".join(f"0{day}/04/2020,{day}\n" for day in range(1, 8))
    run("curves", "in.csv", *MEDIAN, "--date-order", "dmy", table=table)
    assert given["x"].iloc[1] == pd.Timestamp("2020-04-02")
    assert main(["curves", "in.csv", *MEDIAN]) == 2
    assert "--date-order" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["-o", "--table", "--save"])
def test_an_output_never_replaces_the_input(tmp_path, capsys, flag):
    (table := tmp_path / "table.svg").write_text("x,y\n1,2\n")
    (link := tmp_path / "link.svg").symlink_to(table)
    assert main(["map", str(table), flag, str(link)]) == 2
    assert "is the input" in capsys.readouterr().err
    assert table.read_text() == "x,y\n1,2\n"


def test_a_failed_write_leaves_the_old_file(run, stand_in, tmp_path, monkeypatch, capsys):
    def fill_the_disk(_):
        raise OSError(28, "No space left on device")

    stand_in("sizer")
    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    assert main([*MILEAGE, "--table", "t.csv"]) == 2
    assert "t.csv: No space left" in capsys.readouterr().err
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("t.csv", "old")]
