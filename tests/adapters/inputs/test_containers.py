"""Arrow, named indexes and masks keep their names, their zones and their gaps."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxsizer as js

N, SMALL = 40, {"n_grid": 9, "n_bandwidths": 3}
FRAME = pd.DataFrame(
    {
        "time": pd.date_range("2021-03-10", periods=N, tz="Europe/Berlin"),
        "temp": np.random.default_rng(0).normal(size=N),
        "site": np.tile(["a", "b"], N // 2),
    }
)
GAP = np.arange(N) == 7
MASKED = np.ma.masked_array(np.where(GAP, 1e20, FRAME.temp), GAP)
TABLES = {
    "arrow": pa.table(FRAME),
    "chunks": pa.concat_tables([pa.table(FRAME[:9]), pa.table(FRAME[9:])]),
    "batch": pa.RecordBatch.from_pandas(FRAME),
    "polars": pl.from_pandas(FRAME),
    "arrow in pandas": pa.table(FRAME).to_pandas(types_mapper=pd.ArrowDtype),
    "index": FRAME.set_index("time"),
    "levels": FRAME.set_index(["site", "time"]),
}


def fit(*arguments, **options):
    return js.local_mean(*arguments, bandwidth=5, **options)


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_keeps_its_names_and_its_zone(kind):
    for by in (None, "site"):
        found, expected = (fit("time", "temp", data=d, by=by) for d in (TABLES[kind], FRAME))
        found, expected = (found["b"], expected["b"]) if by else (found, expected)
        np.testing.assert_array_equal(found.fit, expected.fit)
        assert list(map(str, found.x)) == list(map(str, expected.x))
        assert (found.data.x_label, found.data.y_label) == ("time", "temp")


def test_arrows_arrays_and_tables_as_arguments():
    table = pa.table({"a": pa.array(FRAME.temp, mask=GAP), "b": FRAME.temp})
    with pytest.warns(js.MissingDataWarning, match="left out 1 of"):
        curves = fit(TABLES["arrow"]["time"], table)
    assert (curves.data.series, str(curves.x.tz)) == (("a", "b"), "Europe/Berlin")
    assert fit(table.select(["b"]), by=pa.array(FRAME.site))["a"].data.series == ("b",)
    with pytest.raises(ValueError, match="its columns are 'a', 'b'"):
        fit("c", data=table)


class Variable:
    """Like those of netCDF4."""

    def __array__(self, dtype=None, copy=None):
        return MASKED


@pytest.mark.parametrize(
    "y", [[MASKED, MASKED], ([MASKED], [MASKED]), list(MASKED), [list(MASKED), MASKED], Variable()]
)
@pytest.mark.parametrize("by", [None, np.zeros(N)])
def test_any_nesting_of_masks_is_as_with_nan(y, by):
    with pytest.warns(js.MissingDataWarning):
        found, expected = fit(y, by=by), fit(MASKED.filled(np.nan))
    found = found if by is None else found[0]
    np.testing.assert_array_equal(found.fit, np.broadcast_to(expected.fit, found.fit.shape))


@pytest.mark.parametrize("nested", [np.ma.asarray, list])
def test_a_masked_label_is_missing(nested):
    labels = nested(np.ma.masked_array(np.arange(N) % 8, GAP))
    with pytest.warns(js.MissingDataWarning, match="missing group"):
        assert (
            sum(one.n_used for one in js.window_quantile(FRAME.temp, width=3, by=labels).values())
            == N - 1
        )
    with pytest.warns(js.MissingDataWarning, match="missing cluster"):
        assert js.sizer(FRAME.temp, clusters=labels, **SMALL).n_used == N - 1
