"""The command's flags for groups, clusters, spreads, densities and hazards."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.cli import main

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


@pytest.mark.parametrize("flags", CALLS)
def test_the_flags_give_the_functions_answer(command, capsys, tmp_path, flags):
    assert command(f"{flags} --save r.npz -o f.png --table t.csv") == 0
    expected = CALLS[flags]()
    assert expected.features()
    assert capsys.readouterr().out.strip() == expected.summary()
    np.testing.assert_array_equal(js.load("r.npz").state, expected.state)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv("t.csv"))


def test_json_lists_the_modes(command, capsys):
    assert command("--density --bounds 0 none --json") == 0
    modes = [one for one in json.loads(capsys.readouterr().out) if one["kind"] == "mode"]
    assert [round(one["location"]) for one in modes] == [4, 9]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--y y --slopes", "--slopes needs --compare"),
        ("--density --y y", "--y cannot go with --density"),
        ("--y y --compare arm --time-series", "--time-series cannot go with --compare"),
        ("--y y --clusters site --time-series", "--clusters cannot go with --time-series"),
        ("--y y --compare army", "army"),
        ("--hazard site", "event must hold"),
    ],
)
def test_flags_that_do_not_fit_are_named(command, capsys, flags, message):
    assert command(flags) != 0
    assert message in capsys.readouterr().err
