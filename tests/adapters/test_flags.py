"""The flags of a table that was read mark its limits, with no option."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.cli import main
from tests.tiers import SMALL, slow

N, _rng = 200, np.random.default_rng(3)
TRUE, LIMIT = np.exp(_rng.normal(size=N)).round(3), np.where(np.arange(N) < N // 2, 2.0, 0.2)
BELOW = TRUE < LIMIT
TEXT = "t,zinc\n" + "".join(f"{k},{f'<{LIMIT[k]}' if BELOW[k] else TRUE[k]}\n" for k in range(N))


@pytest.fixture
def table():
    with pytest.warns(js.MissingDataWarning, match="zinc_censored"):
        return js.read_table(io.StringIO(TEXT))


def test_a_fall_of_the_limit_is_no_trend_unless_the_flags_are_ignored(table):
    found = js.sizer("t", "zinc", data=table, log=True, **SMALL)
    by_hand = js.sizer(np.arange(N), np.maximum(TRUE, LIMIT), censored=BELOW, log=True, **SMALL)
    np.testing.assert_array_equal(found.statistic, by_hand.statistic)
    assert found.p_value > 0.05
    assert js.sizer("t", "zinc", data=table, log=True, censored=False, **SMALL).p_value < 0.05


@slow
def test_flags_go_with_groups_with_other_series_and_with_other_containers(table):
    table = table.assign(lead=TRUE, site=np.arange(N) % 2)
    for label, one in js.sizer("t", ["lead", "zinc"], data=table, by="site", **SMALL).items():
        marks = one.data.measurement.censored
        assert marks.tolist() == [[0] * (N // 2), BELOW[label::2].tolist()]
    for data in (table.to_dict("list"), table.set_index("t").to_xarray()):
        found = js.sizer("t", "zinc", data=data, **SMALL)
        assert found.data.measurement.censored.tolist() == BELOW.tolist()
    assert js.local_mean("zinc", data=table).data.measurement.censored.sum() == BELOW.sum()


@slow
def test_a_quantile_curve_is_that_of_the_values_or_is_refused(table):
    found = js.trend_filter("t", "zinc", 0.97, penalty=500, data=table)
    true = js.trend_filter(np.arange(N), TRUE, 0.97, penalty=500)
    np.testing.assert_allclose(found.fit, true.fit, rtol=1e-3)
    with pytest.raises(ValueError, match=r"the 0\.25 quantile depends on the values behind"):
        js.local_quantile("t", "zinc", [0.25, 0.97], 40, data=table)


@pytest.mark.usefixtures("no_kernels")
def test_what_cannot_allow_for_limits_says_so(table):
    with pytest.raises(ValueError, match="density_sizer cannot allow for the limits"):
        js.density_sizer("zinc", data=table)
    with pytest.raises(ValueError, match="'zinc_censored' marks the censored values; censored="):
        js.sizer("t", "zinc", data=table, family="poisson")


def test_limits_in_x_are_named_and_marks_of_true_are_no_signs(table):
    with pytest.warns(js.MissingDataWarning, match="limits in x, column 'zinc', at face value"):
        js.sizer("zinc", "y", data=table.assign(y=_rng.normal(size=N)), **SMALL)
    own = pd.DataFrame({"t": range(N), "y": TRUE, "y_censored": BELOW})
    assert js.sizer("t", "y", data=own, **SMALL).data.measurement is None


@slow
@pytest.mark.parametrize("columns", [[], ["--x", "t", "--y", "zinc"]])
def test_the_command_uses_the_flags(columns, tmp_path, capsys):
    (path := tmp_path / "zinc.csv").write_text(TEXT)
    for more, coloured in [([], False), (["--censored", "none"], True)]:
        assert main(["map", str(path), "--log", "--json", *columns, *more]) == 0
        assert bool(json.loads(capsys.readouterr().out)) == coloured
