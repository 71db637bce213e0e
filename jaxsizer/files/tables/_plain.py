"""Let Arrow convert a column of plain numbers or ISO dates, which is many times quicker."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._patterns import Kind, in_arrow, kind_of

_SAMPLE = 200


class Reading(NamedTuple):
    """A column's values, with NaN where a cell has none, and what was interpreted."""

    values: Any
    remarks: list[str]
    limits: Any = None  # "<", ">" or "" for each


def sample_of(cells: "pd.Series[str]") -> list[str]:
    """Return stripped cells from all along a column."""
    rows = np.unique(np.linspace(0, len(cells) - 1, _SAMPLE).astype(int))
    return [cell.strip() for cell in cells.iloc[rows].dropna().tolist()]


def read_plain(cells: "pd.Series[str]", options: Options) -> Reading | None:
    """Return None unless some cells settle the form, and all the others are in it or missing."""
    sample = sample_of(cells)
    marks = {cell for cell in sample if cell in options.na or kind_of(cell) is Kind.MISSING}
    text = " ".join(cell for cell in sample if cell not in marks)
    # Other than three digits after a mark, or a 0 before it, show that it is the decimal mark.
    proven = {*re.findall(r"([.,])(?:\d\d?|\d{4,})\b", text), *re.findall(r"\b0([.,])\d", text)}
    if re.fullmatch(r"(\d{4}-\d\d-\d\d([ T][\d:.]+)? ?)+", text):
        target, proven = pa.timestamp("us"), set()
    elif (
        not re.fullmatch(r"[-+\d.,eE ]+", text)
        or re.search(r"(^| )0\d", text)
        or (re.search("[.,eE]", text) and proven != {options.decimal or min(proven, default=".")})
    ):
        return None
    else:
        target = pa.float64() if proven else pa.int64()
    coded = marks | options.na
    texts = in_arrow(cells.mask(cells.isin(coded)) if coded else cells)
    if comma := proven == {","}:
        texts = pa.compute.replace_substring(
            pa.compute.replace_substring(texts, ".", "?"), ",", "."
        )
    with suppress(pa.ArrowInvalid):
        return Reading(texts.cast(target).to_numpy(), ["read ',' as the decimal mark"] * comma)
    return None
