"""Files as agencies publish them, against the values that they hold."""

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


MORE = {
    "berkeley_land_ocean.txt": {"columns": ["year+month", 3]},
    "cpc_oni.txt": {"columns": ["YR+SEAS", "ANOM"]},
    "psl_nina34.data": {"wide": True},
    "worldbank_pop.csv": {"wide": True},
}


@pytest.mark.parametrize("name", MORE)
def test_stacked_framed_and_wide_files(name, shared, shared_table):
    assert set(shared_table("files/more/INDEX.csv")["file"]) == set(MORE)
    expected = shared_table(f"files/more/{name.partition('.')[0]}.expected.csv")
    table = read_table(shared(f"files/more/{name}"), **MORE[name])
    if "Country Name" in table:
        table = table[table["Country Name"] == "World"]
    x, y = table.iloc[:, -2:].dropna().to_numpy().T
    assert list(x) == list(pd.to_datetime(expected.x) if name[0] != "w" else expected.x)
    assert list(y) == list(expected.y)


def test_nasas_months_across_agree_with_its_yearly_means(shared, shared_table):
    table = read_table(shared("files/gistemp.csv"), wide=True)
    assert list(table.time) == list(pd.date_range("1880", "2023-12", freq="MS"))
    means = table.value.groupby(table.time.dt.year).mean()[:-1]
    np.testing.assert_allclose(means, shared_table("files/gistemp.expected.csv").y, atol=0.011)
