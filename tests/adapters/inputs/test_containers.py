"""Arrow, named indexes and masks keep their names, their zones and their gaps."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs

N = 40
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


def read(x, y=None, data=None):
    return check_inputs(x, y, data, None).data


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_keeps_its_names_and_its_zone(kind, handed):
    found = read("time", "temp", TABLES[kind])
    np.testing.assert_array_equal(found.y, FRAME.temp)
    assert list(map(str, found.x)) == list(map(str, FRAME.time))
    assert (found.x_label, found.y_label) == ("time", "temp")
    np.testing.assert_equal(
        *(handed(js.sizer, "time", "temp", data=d, by="site") for d in (TABLES[kind], FRAME))
    )


def test_arrows_arrays_and_tables_as_arguments(handed):
    table = pa.table({"a": pa.array(FRAME.temp, mask=GAP), "b": FRAME.temp})
    with pytest.warns(js.MissingDataWarning, match="left out 1 of"):
        found = read(TABLES["arrow"]["time"], table)
    assert (found.series, str(found.x.tz)) == (("a", "b"), "Europe/Berlin")
    np.testing.assert_equal(
        handed(js.sizer, table.select(["b"]), by=pa.array(FRAME.site)),
        handed(js.sizer, FRAME.temp, by=FRAME.site),
    )
    with pytest.raises(ValueError, match="its columns are 'a', 'b'"):
        read("c", data=table)


class Variable:
    """Like those of netCDF4."""

    def __array__(self, dtype=None, copy=None):
        return MASKED


@pytest.mark.parametrize(
    "y", [[MASKED, MASKED], ([MASKED], [MASKED]), list(MASKED), [list(MASKED), MASKED], Variable()]
)
@pytest.mark.parametrize("by", [None, np.zeros(N)])
def test_any_nesting_of_masks_is_as_with_nan(handed, y, by):
    with pytest.warns(js.MissingDataWarning):
        found, expected = handed(js.sizer, y, by=by), handed(js.sizer, MASKED.filled(np.nan))
    np.testing.assert_equal(found, expected)


@pytest.mark.parametrize("nested", [np.ma.asarray, list])
@pytest.mark.parametrize(("option", "word"), [("by", "group"), ("clusters", "cluster")])
def test_a_masked_label_is_missing(handed, nested, option, word):
    labels = np.arange(N) % 7  # so the masked row is in the first group
    with pytest.warns(js.MissingDataWarning, match=f"missing {word}"):
        found = handed(js.sizer, FRAME.temp, **{option: nested(np.ma.masked_array(labels, GAP))})
    np.testing.assert_equal(found, handed(js.sizer, FRAME.temp[~GAP], **{option: labels[~GAP]}))
