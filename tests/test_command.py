"""The command line."""

import subprocess
import sys
from importlib import resources

import pytest

from jaxsizer.cli import main

CARS = str(resources.files("jaxsizer.datasets") / "cars.csv")
MILEAGE = ["map", CARS, "--x", "horsepower", "--y", "mpg"]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_prints_the_features_and_writes_the_figure(tmp_path, capsys, suffix, start):
    figure = tmp_path / f"cars.{suffix}"
    assert main([*MILEAGE, "--quantiles", "0.1", "0.5", "0.9", "-o", str(figure)]) == 0
    assert capsys.readouterr().out.count("falls between") == 3
    assert figure.read_bytes().startswith(start)
    assert list(tmp_path.iterdir()) == [figure]


def test_dates_and_missing_cells(tmp_path, capsys):
    rows = [f"2020-01-{day:02},{'' if day == 9 else day + day % 3}" for day in range(1, 32)]
    (tmp_path / "days.csv").write_text("\n".join(["day,level", *rows]))
    assert main(["map", str(tmp_path / "days.csv"), "--x", "day", "--y", "level"]) == 0
    output = capsys.readouterr()
    assert "rises between 2020-01" in output.out
    assert "left out 1 of the 31 rows" in output.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["map", "nowhere.csv", "--x", "a", "--y", "b"], "nowhere.csv: No such file"),
        (["map", CARS, "--x", "power", "--y", "mpg"], "'horsepower'"),
        (["map", CARS, "--x", "name", "--y", "mpg"], "chevrolet"),
        ([*MILEAGE, "--quantiles", "50"], "pass 0.5"),
        ([*MILEAGE, "--quantiles", "0.5", "--curvature"], "cannot go with"),
        ([*MILEAGE, "-o", "cars.docx"], ".png, .svg, .pdf"),
        ([*MILEAGE, "-o", "nowhere/cars.png"], "does not exist"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(capsys, arguments, message):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_output_never_replaces_the_input(tmp_path, capsys):
    (table := tmp_path / "table.svg").write_text("x,y\n1,2\n")
    assert main(["map", str(table), "--x", "x", "--y", "y", "-o", str(table)]) == 2
    assert "is the input" in capsys.readouterr().err
    assert table.read_text() == "x,y\n1,2\n"


def test_help_does_not_wait_for_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxsizer", "map", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert "jaxlib" not in done.stderr
