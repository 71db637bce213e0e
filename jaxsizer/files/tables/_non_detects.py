"""Mark the values that are only limits, by their own signs or by a column of remarks."""

import re
from difflib import SequenceMatcher
from itertools import islice
from typing import Any

import numpy as np

from jaxsizer.files.tables._columns import Converter
from jaxsizer.files.tables._dates import DATE_NAME
from jaxsizer.files.tables._patterns import NO_LIMIT, TEXT, Kind, in_arrow, matching
from jaxsizer.files.tables._wording import option, quoted
from jaxsizer.results._measurement import censored_name
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import MissingDataWarning, warn

_ALIKE = 0.7  # of a column's name, which that of its remarks repeats


def flag_columns(converter: Converter, places: list[int]) -> dict[str, Any]:
    """Return "<", ">" or "" for the converted columns that hold limits, by the flags' labels."""
    labels, flags = converter.labels, {}
    limits = {j: converter.limits[j] for j in places if converter.limits[j] is not None}
    for j in (j for j in range(len(labels)) if j not in converter.table.plain):
        if (signs := _remarks(converter, j)) is None:
            continue
        if len(about := _described(converter, j)) > 1 and {*about} & {*places}:
            raise ValueError(
                f"the remarks in column {quoted(labels[j])} may be about "
                f"{quoted(labels[about[0]])} or {quoted(labels[about[1]])}; pass "
                f"{option('remarks', 'after')} if they stand after their values, or "
                f"{option('remarks', 'before')}"
            )
        for k in {*about} & {*places}:
            limits[k] = np.where(signs == "", limits.get(k, ""), signs)
            converter.remark(labels[k], f"read the remarks of {quoted(labels[j])}")
    for j in places:
        name, signs = censored_name(labels[j]), np.asarray(limits.get(j, ""), str)
        if count := int(np.count_nonzero(signs)):
            flags[name] = signs
            warn(
                f"column {quoted(labels[j])} holds {counted(count, 'limit')} in place of values, "
                f"marked in {quoted(name, 60)}. The command and data= use that; elsewhere, give it "
                "as censored=",
                MissingDataWarning,
            )
        elif name in labels:  # the file's own marks go with their values
            flags[name] = converter.convert(labels.index(name))
    return flags


def _remarks(converter: Converter, j: int) -> Any:
    """Return a column's signs, if it has any. Words such as ND count only under a fitting name."""
    if (column := converter.table.cells[j]).dtype != TEXT or converter.kind(j) is not Kind.TEXT:
        return None
    named = re.search(r"(?i)remark|rmk|qual|flag|cens|detect", converter.labels[j])
    pattern = r"[<>≤≥]=?( ?[A-Za-z]{1,4})?" + f"|{NO_LIMIT}|UJ?" * bool(named)
    texts = (chunk.buffers()[-1].to_pybytes() for chunk in in_arrow(column).chunks)
    if not (named or any(sign.encode() in text for text in texts for sign in "<>≤≥")):
        return None  # which the bytes tell many times sooner than the cells do
    if not matching(column.drop_duplicates(), rf"\s*({pattern})\s*").any():
        return None
    cells = converter.cells(j)
    return np.where(matching(cells, pattern), np.where(matching(cells, ">.*"), ">", "<"), "")


def _described(converter: Converter, j: int) -> list[int]:
    """Return the nearest columns of numbers that the remarks in column j may be about."""
    labels = [label.lower() for label in converter.labels]
    sides = {"after": range(j - 1, -1, -1), "before": range(j + 1, len(labels))}
    found: list[int] = []
    for side, places in sides.items():
        numeric = (k for k in places if converter.kind(k) is Kind.NUMBER)
        if converter.options.remarks in (None, side):
            found += islice((k for k in numeric if converter.cells(k).ne("").any()), 1)
    keys = f"{DATE_NAME}|.*year.*|yr|x|id"
    found = [k for k in found if not re.fullmatch(keys, labels[k])] or found
    shared = {
        k: SequenceMatcher(None, labels[j], labels[k]).find_longest_match().size for k in found
    }
    named = [k for k in found if shared[k] == max(shared.values()) >= _ALIKE * len(labels[k])]
    return named or found
