"""Limits in a file become values with a flag."""

import pandas as pd
import pytest

from jaxsizer.results import MissingDataWarning
from tests.files.tables.helpers import read, values, workbook

LEVELS, SIGNS = [0.3, 0.05, 1.25, 2400, 0.05], ["", "<", "", ">", "<"]


def flagged(content, name="zinc", **options):
    with pytest.warns(MissingDataWarning, match=f"3 limits .* '{name}_censored'") as caught:
        table = read(content, **options)
    assert not any("missing" in str(one.message) for one in caught)
    return table[name].tolist(), table[f"{name}_censored"].tolist()


def lines(header, cells):
    return header + "\n" + "".join(f"2020-01-0{k};{cell}\n" for k, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    "cells",
    [
        ["0.3", "<0.05", "1.25", ">2400", "<0.05"],
        ["0,3", "< 0,05", "1,25", "> 2400", "<0,05"],
        ["0.3", "≤0.05", "1.25", "≥2,400.0", "<=5e-2"],
        ["0.3 mg/l", "<0.05 mg/l", "1.25 mg/l", ">2400 mg/l", "<0.05 mg/l"],
    ],
)
def test_signs_in_the_cells(cells):
    assert flagged(lines("day;zinc", cells)) == (LEVELS, SIGNS)
    assert flagged(lines("day;zinc", cells), columns=["ZINC"]) == (LEVELS, SIGNS)


def test_signs_in_a_workbook_in_parquet_and_in_a_wide_table():
    cells = [0.3, "<0.05", 1.25, ">2400", "<0.05"]
    assert flagged(workbook(data=[["k", "zinc"], *enumerate(cells)])) == (LEVELS, SIGNS)
    assert flagged(pd.DataFrame({"zinc": map(str, cells)}).to_parquet()) == (LEVELS, SIGNS)
    wide = "site,2001,2002,2003,2004,2005\nweir," + ",".join(map(str, cells))
    assert flagged(wide, "value", wide=True) == (LEVELS, SIGNS)


def test_a_column_of_remarks_on_either_side():
    before, after = zip(
        *((f"{s};{v}", f"{v};{s}") for s, v in zip(SIGNS, LEVELS, strict=True)), strict=True
    )
    for text in (lines("day;remark;zinc", before), lines("day;zinc;remark", after)):
        assert flagged(text) == flagged(text, columns=["day", "zinc"]) == (LEVELS, SIGNS)


def test_remarks_between_two_columns_go_by_their_name_or_are_refused():
    cells = [f"{k}.5;{s};{v}" for k, (s, v) in enumerate(zip(SIGNS, LEVELS, strict=True))]
    assert flagged(lines("day;flow;zinc_flag;zinc", cells)) == (LEVELS, SIGNS)
    assert flagged(lines("day;flow;remark;zinc", cells), remarks="before") == (LEVELS, SIGNS)
    with pytest.raises(ValueError, match="may be about 'flow' or 'zinc'; pass remarks="):
        read(lines("day;flow;remark;zinc", cells))


def test_a_table_that_was_written_back_keeps_its_flags():
    with pytest.warns(MissingDataWarning):
        first = read(lines("day;zinc", ["0.3", "<0.05", "1.25", ">2400", "<0.05"]))
    with pytest.warns(MissingDataWarning):
        assert values(read(first.to_csv(index=False))) == values(first)


@pytest.mark.parametrize("cell", ["ND", "<LOD", "bdl", "n.d."])
def test_a_non_detect_without_a_limit_is_refused_with_no_advice_to_drop_it(cell):
    with pytest.raises(ValueError, match="non-detect without its limit") as caught:
        read(lines("day;zinc", ["0.3", cell, "1.25", "0.7", "0.2"]))
    assert "missing" not in str(caught.value)


def test_classes_such_as_age_groups_stay_labels():
    ages = ["<5", "5-14", "15-64", "15-64", ">64"]
    assert list(read(lines("day;age", ages)).age) == ages
