"""With no flags, the command gives the functions' answers."""

import json
import os

import numpy as np
import pytest
from scipy import signal

import jaxsizer as js
from tests.tiers import slow


@slow
def test_dependent_noise_with_codes_is_no_trend(run):
    y = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=400)).round(3)
    y[300:330] = -9999
    table = "t,y\n" + "".join(f"{k},{one}\n" for k, one in enumerate(y))
    output = run("map", "in.csv", "--json", "--save", "map.npz", table=table)
    assert json.loads(output.out) == []
    assert "-9999" in output.err
    with pytest.warns(js.MissingDataWarning):
        clean = js.sizer(np.arange(400), np.where(y == -9999, np.nan, y))
    np.testing.assert_allclose(js.load("map.npz").statistic, clean.statistic, rtol=1e-4)
    assert json.loads(run("map", "in.csv", "--json", "--noise", "white").out)


@pytest.mark.parametrize("flag", ["--table", "--save"])
def test_a_private_output_stays_private(run, stand_in, tmp_path, flag):
    stand_in("sizer")
    (path := tmp_path / ("out.csv" if flag == "--table" else "out.npz")).touch(mode=0o600)
    run("map", "in.csv", flag, path.name, table="x,y\n1,2\n2,4\n3,5\n")
    assert path.stat().st_size
    assert os.stat(path).st_mode & 0o777 == 0o600
