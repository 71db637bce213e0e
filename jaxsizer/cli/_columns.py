"""Read the columns that the flags name, and account for every row."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxsizer.files.tables import read_table
from jaxsizer.files.tables._selection import find_columns
from jaxsizer.files.tables._wide import TIME, VALUE, wide_hint
from jaxsizer.files.tables._wording import listed, quoted
from jaxsizer.results._measurement import censored_name
from jaxsizer.results._units import counted

_READING = (
    "na",
    "decimal",
    "date_order",
    "delimiter",
    "encoding",
    "header",
    "sheet",
    "wide",
    "remarks",
)
# By argument, its flag.
_OTHERS = {"groups": "compare", "clusters": "clusters", "entry": "entry", "counts": "counts"}
_OTHERS |= {name: name for name in ("exposure", "trials", "yerr", "censored")}


class Columns(NamedTuple):
    x: "pd.Series[Any]"
    y: pd.DataFrame
    weights: "pd.Series[Any] | None"
    groups: "pd.Series[Any] | None"
    covariates: "dict[str, pd.Series[Any]]"
    bending: list[str]  # those among them whose effects may bend
    others: "dict[str, pd.Series[Any]]"  # by the function's argument
    flags: "dict[str, pd.Series[Any]]"  # which mark the limits in any of these
    notes: list[str]  # for standard error, once the columns have proved usable


def read_columns(options: Namespace) -> Columns:
    settings = {name: getattr(options, name) for name in _READING}
    as_values = options.censored == "none"
    options = Namespace(**vars(options) | {"censored": None}) if as_values else options
    whole = None
    if options.wide:
        whole = read_table(options.file, **settings)
        options = _with_wide_defaults(options, whole)
    plain, bending = options.covariates or [], options.smooth_covariates or []
    others = [*plain, *bending, *(options.factors or [])]
    named = {key: spec for key, flag in _OTHERS.items() if (spec := getattr(options, flag))}
    specs = (options.weights, *others, *named.values(), options.by)
    extras = [spec for spec in specs if spec is not None]
    y_specs = [options.hazard] if options.hazard else options.y or []
    if whole is None and options.x is not None and (y_specs or options.density):
        chosen = [options.x, *y_specs, *extras]
        whole = read_table(options.file, columns=chosen, **settings)
        table = whole.iloc[:, : len(chosen)]
    else:
        whole = read_table(options.file, **settings) if whole is None else whole
        table = _with_the_rest(whole, options, y_specs, extras)
    flags = {name: whole[name] for name in map(censored_name, table) if name in whole}
    notes, count = table.attrs["notes"], table.shape[1] - len(extras)
    x, y = table.iloc[:, 0], table.iloc[:, 0 if options.density else 1 : count]
    if y.columns.has_duplicates:
        raise ValueError(f"--y names {quoted(y.columns[y.columns.duplicated()][0])} twice")
    weights = None if options.weights is None else table.iloc[:, count]
    groups = None if options.by is None else table.iloc[:, -1]
    first = count + (weights is not None)
    covariates = table.iloc[:, first : first + len(others)]
    if twice := [
        name for i, name in enumerate(covariates) if name in [*y, *covariates.columns[:i]]
    ]:
        raise ValueError(f"the covariates name {quoted(str(twice[0]))} again")
    found = {}
    for place, (name, column) in enumerate(covariates.items()):
        if place >= len(plain) + len(bending):
            column = _labels(column).astype("category")
        elif place >= len(plain):
            _check_kind(column, "--smooth", "numbers", "iufb")
        else:
            _check_kind(column := _labels(column), "--covariates", "numbers or labels", "iufbO")
        found[str(name)] = column
    _check_kind(x, "--x", "numbers or dates", "iufbmM")
    for _, column in () if options.density else y.items():
        _check_kind(column, "--hazard" if options.hazard else "--y", "numbers", "iufb")
    if weights is not None:
        _check_kind(weights, "--weights", "numbers", "iufb")
    groups = None if groups is None else _labels(groups)
    rest = {key: _labels(table.iloc[:, i]) for i, key in enumerate(named, first + len(others))}
    for flag in {"exposure", "trials", "yerr"} & {*rest}:
        _check_kind(rest[flag], f"--{flag}", "numbers", "iufb")
    if "censored" in rest and not rest["censored"].isin([0, "0", "false", "FALSE", "False"]).any():
        rest["censored"] = rest["censored"].astype(object).fillna("")  # a row without a remark
    bent = list(found)[len(plain) :][: len(bending)]
    columns = Columns(x, y, weights, groups, found, bent, rest, {} if as_values else flags, [])
    return columns._replace(notes=[*notes, *(_account(columns, name) for name in y.columns)])


def _with_wide_defaults(options: Namespace, table: pd.DataFrame) -> Namespace:
    """Take the value against the time, with a group for each series unless a flag pools them."""
    options = Namespace(**vars(options))
    if options.density or options.hazard:
        options.x = options.x or VALUE
    else:
        options.x, options.y = options.x or TIME, options.y or [VALUE]
    if table[TIME].is_unique or options.by or options.compare or options.clusters:
        return options
    labels = table.columns[: list(table).index(TIME)]
    keys = [name for name in labels if not table.duplicated([name, TIME]).any()]
    if not keys:
        raise ValueError(
            "no one column tells its series apart; choose --by or --clusters among "
            f"{listed(labels, 40) or 'none'}"
        )
    options.by = keys[0]
    table.attrs["notes"].append(f"Took each {quoted(keys[0])} as a series of its own.")
    return options


def _labels(column: "pd.Series[Any]") -> "pd.Series[Any]":
    return column.mask(column == "")


def _with_the_rest(
    table: pd.DataFrame, options: Namespace, y_specs: list[str], extras: list[str]
) -> pd.DataFrame:
    """Let the columns that no flag names be x and y, if there is one way to do so."""
    names, notes = list(table.columns), table.attrs["notes"]

    def places(specs: list[str]) -> list[int]:
        found = [find_columns(spec, names, notes, wide_hint) for spec in specs]
        if any(len(parts) > 1 for parts in found):
            raise ValueError("a date in several columns needs both --x and --y")
        return [parts[0] for parts in found]

    x, y = places([] if options.x is None else [options.x]), places(y_specs)
    others = places(extras)
    taken = {*x, *y, *others, *_marks_of_limits(table)}
    rest = [j for j in range(len(names)) if j not in taken]
    rest.sort(key=lambda j: table.iloc[:, j].dtype.kind != "M")
    lacks_y = not y and not options.density
    if not x and len(rest) == lacks_y and not (options.density or options.hazard):
        table.insert(len(names), "row", np.arange(1, len(table) + 1), allow_duplicates=True)
        x = [len(names)]
    if (lacks_y or not x) and len(rest) != (not x) + lacks_y:
        flags = " and ".join(flag for flag, lacks in [("--x", not x), ("--y", lacks_y)] if lacks)
        choices = listed(names, 40) + wide_hint(names)
        raise ValueError(f"choose {flags} among the file's columns: {choices}")
    chosen = table.iloc[:, (x or rest[:1]) + (rest[-1:] if lacks_y else y) + others]
    chosen.attrs["notes"] = notes
    return chosen


def _marks_of_limits(table: pd.DataFrame) -> list[int]:
    """Return the places of the flags, and of the columns of remarks from which they were made."""
    if not (flags := {*map(censored_name, table)} & {*table}):
        return []
    columns = enumerate(table.items())
    return [j for j, (name, column) in columns if name in flags or column.isin(["<", ">"]).any()]


def _check_kind(column: "pd.Series[Any]", flag: str, wanted: str, kinds: str) -> None:
    name = quoted(str(column.name))
    if column.isna().all():
        raise ValueError(f"{flag} needs {wanted}, but column {name} is empty")
    if column.dtype.kind not in kinds:
        first = quoted(str(column.dropna().iloc[0]))
        raise ValueError(f"{flag} needs {wanted}, but column {name} holds {first}")


def _account(columns: Columns, name: str) -> str:
    """Say how many rows one column of y uses, and why not the others."""
    needed = [one for one in (columns.x, columns.y[name], columns.groups) if one is not None]
    needed += columns.others.values()
    needed += columns.covariates.values()
    faults = [(f"no {quoted(str(one.name))}", one.isna().to_numpy()) for one in needed]
    if columns.weights is not None:
        faults.append(("weight 0", (columns.weights == 0).to_numpy()))
    used, parts = np.ones(len(columns.x), bool), []
    for reason, faulty in faults:
        if len(rows := np.flatnonzero(faulty & used) + 1):
            shown = ", ".join(map(str, rows[:8])) + (", ..." if len(rows) > 8 else "")
            parts.append(f"{len(rows):,} with {reason} (data row{'s' * (len(rows) > 1)} {shown})")
        used &= ~faulty
    left = f" Left out {'; '.join(parts)}." if parts else ""
    return f"For {quoted(name)}, used {used.sum():,} of {counted(len(used), 'row')}.{left}"
