"""The one checker of x, y and weights."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._axis import Axis
from jaxsizer.adapters._inputs._codes import Kept, beyond_reach, find_codes, name_codes, read_keep
from jaxsizer.adapters._inputs._columns import Column, Floats, as_column, infinite_values
from jaxsizer.adapters._inputs._containers import (
    Cube,
    column_names,
    column_of,
    familiar,
    is_pandas,
    is_table,
    known_names,
)
from jaxsizer.adapters._inputs._limits import check_values
from jaxsizer.results import Data, MissingDataWarning
from jaxsizer.results._bulk import most_strays
from jaxsizer.results._units import counted, some_of
from jaxsizer.results._warnings import warn

_BY_SERIES = ("y", "exposure", "trials", "yerr", "censored")  # may name a column for each series
_REMARKS = ("", "<", ">")  # which mark censored values, and name no column


class Labels(NamedTuple):
    """The group or the cluster of each row."""

    name: str
    values: tuple[Any, ...]  # ascending, or in the order of their categories
    codes: NDArray[np.intp]  # places in `values`; −1 if missing


class Roles(NamedTuple):
    """What a function calls its x and its y. Where it has only x, that is y too."""

    x: str = "x"
    y: str = "y"

    def joined(self, word: str) -> str:
        return f" {word} ".join(dict.fromkeys(self))


class Places(NamedTuple):
    """Distinct places, scaled and ascending, and how many rows each has."""

    values: Floats
    counts: NDArray[np.intp]


class Modelled(NamedTuple):
    """What a model of the rows' scatter gives, with axes series, row."""

    stabilised: Floats  # with even noise, from which its memory is told
    coarse: frozenset[int]  # the series of rare events, or that are mostly censored
    variances: Floats | None = None  # for a band


@dataclass(frozen=True)
class Inputs:
    """Checked input. `y`, `weights` and `used` have axes series, row, in the user's order."""

    axis: Axis
    x: Floats  # scaled; NaN if missing
    y: Floats
    weights: Floats | None
    used: NDArray[np.bool_]
    order: NDArray[np.intp]  # of the rows, by x
    data: Data
    failures: dict[int, str] = field(default_factory=dict)  # why a series cannot be analysed
    index: Any = None  # of pandas input
    groups: Labels | None = None
    clusters: Labels | None = None
    roles: Roles = field(default_factory=Roles)
    kept: Kept = field(default_factory=Kept)
    fewest: int = 2  # rows that a series needs
    finest: float = 0.0  # the least default bandwidth of a map, in scaled units
    counts: NDArray[np.intp] | None = None  # how many rows each row stands for
    exact: bool = False  # whether the error bars are all the noise
    modelled: Modelled | None = None
    to_limits: Floats | None = None  # from each y, if the censored ones were imputed
    to_means: Floats | None = None  # likewise, to their expectations

    @property
    def usable(self) -> list[int]:
        return [index for index in range(len(self.y)) if index not in self.failures]

    @cached_property
    def has_ties(self) -> bool:
        """Whether any two rows share their x, used or not."""
        x = self.x[self.order]
        return bool((x[1:] == x[:-1]).any())

    @cached_property
    def places(self) -> Places:
        """Those of the rows that any series uses."""
        used = self.used.any(axis=0)
        rows = self.order if used.all() else self.order[np.asarray(used)[self.order]]
        x = self.x[rows]
        if self.counts is None and (x[1:] > x[:-1]).all():
            return Places(x, np.ones(len(x), np.intp))
        starts = np.flatnonzero(np.append(True, x[1:] > x[:-1]))
        each = np.ones(len(x), np.intp) if self.counts is None else self.counts[rows]
        return Places(x[starts], np.add.reduceat(each, starts))

    def give_up(self, index: int, cause: str) -> None:
        """Let the other series go on without this one. If none is left, raise a ValueError."""
        self.failures.setdefault(index, cause)
        _check_any_left(self.failures, self.data.series)

    def only(self, rows: NDArray[np.bool_]) -> "Inputs":
        """Use no other rows, and let the axis span these. The result's data stay whole."""
        inputs, places = replace(self, used=self.used & rows), as_column(self.roles.x, self.data.x)
        for index in inputs.usable:
            if fault := _too_few(places, inputs.used[index], self.fewest, self.roles):
                inputs.give_up(index, fault)
        axis = Axis.spanning(places.values[inputs.used.any(axis=0)], self.axis.zone)
        return inputs.along(replace(axis, spacing=self.axis.spacing))

    @property
    def given(self) -> Floats:
        """Return y as the user wrote it."""
        return self.data.y.reshape(self.y.shape)

    def noting(self, note: str) -> "Inputs":
        return replace(self, data=replace(self.data, notes=(*self.data.notes, note)))

    def recorded(self) -> Data:
        """Return the data for a result, and name in one warning the series that it lacks."""
        if not self.failures or self.data.series is None:
            return self.data
        skipped = tuple(sorted(self.failures.items()))
        names: dict[str, list[str]] = {}
        for index, cause in skipped:
            names.setdefault(cause, []).append(repr(self.data.series[index]))
        warn(
            f"could not analyse {len(skipped)} of the {len(self.y)} series, whose results are NaN: "
            + some_of([f"{some_of(those)} ({cause})" for cause, those in names.items()]),
            MissingDataWarning,
        )
        return replace(self.data, skipped=skipped)

    def without(self, rows: NDArray[np.bool_], note: str) -> "Inputs":
        """Leave more rows out, and say so in the result."""
        y = np.where(rows.reshape(self.data.y.shape), np.nan, self.data.y)
        return replace(self, used=self.used & ~rows, data=replace(self.data, y=y)).noting(note)

    def along(self, axis: Axis) -> "Inputs":
        """Scale x to another axis."""
        places = as_column(self.roles.x, self.data.x)
        x = np.where(places.missing, np.nan, axis.scaled(places.values))
        return replace(self, axis=axis, x=x)

    @property
    def n_used(self) -> Any:
        counts = self.used.sum(axis=1) if self.counts is None else self.used @ self.counts
        counts[list(self.failures)] = 0
        return self.per_series(counts)

    def per_series(self, values: Any) -> Any:
        """Give one value for each series the leading axes that y had, or else a plain value."""
        array = np.reshape(values, self.data.y.shape[:-1] + np.shape(values)[1:])
        if array.ndim:
            return array
        return array[()] if array.dtype.kind == "m" else array.item()

    def rows(self, index: int, settle_ties: bool = False) -> NDArray[np.intp]:
        """Return one series' used rows in the order of x, and if asked, of y within ties."""
        used = self.used[index]
        rows = self.order if used.all() else self.order[used[self.order]]
        if settle_ties and self.has_ties and not np.diff(x := self.x[rows]).all():
            weights = () if self.weights is None else (self.weights[index, rows],)
            labels = [one.codes[rows] for one in (self.clusters, self.groups) if one is not None]
            return rows[np.lexsort((*labels, *weights, self.y[index, rows], x))]
        return rows


def check_inputs(
    x: Any,
    y: Any,
    data: Any,
    weights: Any,
    fewest: int = 5,
    roles: Roles | None = None,
    keep: Any = (),
) -> Inputs:
    """Check the arguments that every map and curve function shares."""
    roles, vouched = roles or Roles(), read_keep(keep)
    if y is None:
        x, y = None, x
    x_label, y_label = (label_of(value) for value in (x, y))
    x, y, weights = (
        look_up(*pair, data) for pair in [(roles.x, x), (roles.y, y), ("weights", weights)]
    )
    if x is None and is_pandas(y, "Series", "DataFrame"):
        x, x_label = y.index, label_of(y.index)
    check_indexes({roles.x: x, roles.y: y, "weights": weights})

    values, names = series_values(roles.y, y, finite=False)
    n = values.shape[-1]
    check_values(roles.x, x)
    places = as_column(roles.x, np.arange(n) if x is None else x)
    if places.values.ndim != 1:
        raise ValueError(f"{roles.x} must have one axis; got shape {places.values.shape}")
    if len(places.values) != n:
        hint = "; each series is a row, so pass y.T" if len(places.values) in values.shape else ""
        raise ValueError(
            f"{roles.joined('and')} must have the same length; {roles.x} has "
            f"{len(places.values)} and {roles.y} has {n}{hint}"
        )
    table = values.reshape(len(names or [0]), n)
    missing = np.isnan(table) | places.missing
    places, coded, notes = _without_codes(places, table, ~missing, roles, vouched)
    used, factors = ~missing & ~coded, None
    if weights is not None:
        factors = _check_weights(weights, values.shape, ~used)
        used &= factors > 0
    faults = (
        infinite_values(roles.y, np.isinf(row)) or _too_few(places, rows, fewest, roles)
        for row, rows in zip(table, used, strict=True)
    )
    failures = {index: fault for index, fault in enumerate(faults) if fault}
    _check_any_left(failures, names)
    used[list(failures)] = missing[list(failures)] = False

    axis = Axis.spanning(places.values[used.any(axis=0)], places.zone)
    scaled = np.where(places.missing, np.nan, axis.scaled(places.values))
    if missing.any():
        where = f" of {len(table)} series" if names else ""
        warn(
            f"left out {missing.sum()} of the {missing.size} rows{where}, for a missing "
            f"{roles.joined('or')}",
            MissingDataWarning,
        )
        notes.insert(0, f"{counted(missing.sum(), 'missing value')} left out")
    order = np.arange(n) if (scaled[1:] >= scaled[:-1]).all() else np.argsort(scaled)
    if axis.timed:
        gaps = np.diff(scaled[order])
        axis = replace(axis, spacing=axis.extent * float(np.median(gaps[gaps > 0])))
    kept = Data(
        x=axis.shown(_with_gaps(places)),
        y=np.where(used, table, np.nan).reshape(values.shape),
        x_label=x_label or roles.x,
        y_label=y_label or roles.y,
        series=names,
        notes=tuple(notes),
        coordinates=y.coordinates if isinstance(y, Cube) else None,
    )
    index = next((one.index for one in (y, x) if is_pandas(one, "Series", "DataFrame")), None)
    rows = scaled, table, factors, used, order
    return Inputs(axis, *rows, kept, failures, index, roles=roles, kept=vouched, fewest=fewest)


def _without_codes(
    places: Column, y: Floats, present: NDArray[np.bool_], roles: Roles, kept: Kept
) -> tuple[Column, NDArray[np.bool_], list[str]]:
    """Return x with its codes as missing, the rows with a code in x or y, and the notes on them."""
    coded, notes = np.zeros_like(present), []
    if places.values.dtype.kind in "iuf":
        x = np.asarray(places.values, np.float64)
        rows = find_codes(x[None], ~places.missing[None], kept)[0]
        if roles.x == "x" != roles.y and rows.sum() <= most_strays(len(x)):
            rows[:] = False  # so few are far x like any others, and a curve has a value at them
        if (rows := rows | (beyond_reach(x, ~places.missing) & ~kept.holds(x))).any():
            places, coded = places._replace(missing=places.missing | rows), present & rows
            notes.append(name_codes(roles.x, x[rows]))
    if roles.x != roles.y and (rows := find_codes(y, present & ~coded, kept)).any():
        coded = coded | rows
        notes.append(name_codes(roles.y, y[rows]))
    return places, coded, notes


def _check_any_left(failures: dict[int, str], names: tuple[str, ...] | None) -> None:
    if len(failures) == len(names or [0]):
        where = f"no series can be analysed; in series {names[0]!r}, " if names else ""
        raise ValueError(where + failures[0])


def _with_gaps(column: Column) -> NDArray[Any]:
    """Return a copy of the values, with NaN or NaT where they are missing."""
    if not column.missing.any():
        return column.values.copy()
    gap = np.array("NaT", column.values.dtype) if column.values.dtype.kind in "mM" else np.nan
    return np.where(column.missing, gap, column.values)


def label_of(value: Any) -> str | None:
    name = value if isinstance(value, str) else getattr(value, "name", None)
    return None if name is None else str(name)


def look_up(name: str, value: Any, data: Any) -> Any:
    """Replace a column's name, or a list of one for each series, with what `data` holds."""
    if data is None:
        if isinstance(value, str):
            raise ValueError(f"{name} is the text {value!r}; to name a column, pass data= too")
        return familiar(value)
    listed = name in _BY_SERIES and isinstance(value, list | tuple)
    if listed and all(isinstance(key, str) and key not in _REMARKS for key in value):
        return {key: look_up(name, key, data) for key in value}
    if not isinstance(value, str | int):
        return familiar(value)
    if value not in (keys := known_names(data)):
        choices = ", ".join(repr(key) for key in keys)
        raise ValueError(f"{name}: data has no column {value!r}; its columns are {choices}")
    return column_of(data, value)


def series_values(
    name: str, value: Any, finite: bool = True
) -> tuple[Floats, tuple[str, ...] | None]:
    """Return floats with the rows on the last axis, and the series' names if there are many."""
    check_values(name, value)
    columns = None
    if is_pandas(value, "DataFrame") or isinstance(value, dict):
        columns = list(value.items())
    elif is_table(value):
        columns = [(key, column_of(value, key)) for key in column_names(value)]
    if columns is not None:
        labels = [f"{name} column {key!r}" for key, _ in columns]
        value = [
            as_column(k, v, finite).floats(k) for k, (_, v) in zip(labels, columns, strict=True)
        ]
    values = as_column(name, value, finite).floats(name)
    check_values(name, values)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"{name} has too few points; got shape {values.shape}")
    if columns is not None:
        return values, tuple(str(key) for key, _ in columns)
    if isinstance(value, Cube):
        return values, value.series
    names = tuple(", ".join(map(str, index)) for index in np.ndindex(values.shape[:-1]))
    return values, names if values.ndim > 1 else None


def check_indexes(arguments: Mapping[str, Any]) -> None:
    indexed = [(k, v.index) for k, v in arguments.items() if is_pandas(v, "Series", "DataFrame")]
    for name, index in indexed[1:]:
        if len(index) == len(indexed[0][1]) and not index.equals(indexed[0][1]):
            raise ValueError(
                f"the pandas indexes of {indexed[0][0]} and {name} disagree; align them, or "
                "pass .to_numpy() to pair the rows by position"
            )


def _check_weights(weights: Any, shape: tuple[int, ...], missing: NDArray[np.bool_]) -> Floats:
    values = series_values("weights", weights)[0]
    if values.shape not in (shape, shape[-1:]):
        raise ValueError(f"weights must have the same length as y, {shape}; got {values.shape}")
    values = np.where(missing, 0, np.broadcast_to(values, shape).reshape(missing.shape))
    if np.isnan(values).any():
        raise ValueError("weights must not be missing; give a row weight 0 to leave it out")
    if (values < 0).any():
        raise ValueError(f"weights must not be negative; got {values.min():g}")
    return values


def _too_few(x: Column, used: NDArray[np.bool_], fewest: int, roles: Roles) -> str | None:
    if (count := used.sum()) < fewest:
        have, values = ("has", "a value") if roles.x == roles.y else ("have", "both values")
        return (
            f"{roles.joined('and')} {have} too few points: {count} of {len(used)} rows have "
            f"{values} and a positive weight, and {fewest} are needed"
        )
    first = x.values[used.argmax()]
    if not (used & (x.values != first)).any():
        return f"{roles.x} has a single distinct value, {first}; it needs two or more"
    return None
