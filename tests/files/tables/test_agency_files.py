"""Files as six agencies publish them, against the values that they hold."""

import numpy as np
import pandas as pd
import pytest

from jaxsizer.files.tables import read_table

COLUMNS = {
    "bundesbank_usd_eur.csv": [1, "BBEX3.D.USD.EUR.BB.AC.000"],
    "destatis_cpi.csv": ["1+2", "Consumer price index"],
    "gistemp.csv": ["Year", "J-D"],
    "metoffice_oxford.txt": ["yyyy+mm", "tmin"],
    "noaa_co2.txt": [3, 4],
    "usgs_peak_flow.txt": ["peak_dt", "peak_va"],
}


def test_every_listed_file_is_checked(shared_table):
    assert set(shared_table("files/INDEX.csv")["file"]) == set(COLUMNS)


@pytest.mark.parametrize("name", COLUMNS)
def test_file_gives_its_expected_values(name, shared, shared_table):
    entry = shared_table("files/INDEX.csv").set_index("file").loc[name]
    expected = shared_table(f"files/{entry.expected_file}")
    table = read_table(shared(f"files/{name}"), columns=COLUMNS[name]).set_axis(["x", "y"], axis=1)
    assert table.y.isna().sum() == entry.rows_missing_y
    table = table.dropna()
    assert len(table) == entry.rows_expected
    x = expected.x if expected.x.dtype.kind in "if" else pd.to_datetime(expected.x)
    np.testing.assert_array_equal(table.x, x)
    np.testing.assert_array_equal(table.y, expected.y)
