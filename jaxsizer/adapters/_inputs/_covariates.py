"""Read `covariates=`: numbers, labels and effects that bend, which may explain a part of y."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs, check_indexes, label_of, look_up
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._inputs._containers import column_names, column_of, familiar, is_table
from jaxsizer.adapters._inputs._labels import as_labels, number_labels, without_codes, without_rows
from jaxsizer.adapters._inputs._limits import MAX_VALUES, check_size
from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.adapters._inputs._strays import without_wild_covariate

_MOST_COLUMNS = 200  # each costs one more smooth of the map, and a column under every noise model
# By default a bending effect has a column for so many rows, within these limits. Its penalty, not
# their number, sets how far it bends.
_ROWS_PER_COLUMN, _SMOOTH_SIZES = 10, (4, 16)
_REPEATS = 2  # in a list of texts, beyond which they are the rows' labels, and no columns' names
_FEW_LABELS = 10  # more labels than this, most of which are numbers, are numbers in disguise


@dataclass(frozen=True)
class Smooth:
    """A covariate whose effect may bend. `smooth` makes one."""

    column: Any
    size: int | None = None


def smooth(column: Any, size: int | None = None) -> Smooth:
    """Mark one of a map's `covariates` as having an effect that bends as far as the data ask.

    Args:
        column: A column's name, or a number for each row.
        size: The most degrees of freedom that the bend may take, 3 or more. The default is 4 to
            16, by the number of rows.

    Example:
        >>> import jaxsizer as js
        >>> cars = js.datasets.cars()
        >>> result = js.sizer("year", "mpg", data=cars, covariates=js.smooth("weight"))
        >>> bool(result.effect_table().effect.iloc[0] > 0)  # light cars go further
        True
    """
    if isinstance(column, Smooth):
        raise ValueError("smooth takes a column's name or its values, not another smooth")
    return Smooth(column, None if size is None else check_count("size", size, 3))


def on_column(function: Callable[[Any], Any], covariate: Any) -> Any:
    """Apply a function to a covariate's column, and keep any mark of `smooth`."""
    if isinstance(covariate, Smooth):
        return replace(covariate, column=function(covariate.column))
    return function(covariate)


def column_in(covariate: Any) -> Any:
    return covariate.column if isinstance(covariate, Smooth) else covariate


class Term(NamedTuple):
    """One covariate."""

    name: str
    kind: Literal["number", "labels", "smooth"]
    values: Floats  # of each row: its number, or its place in `labels`; 0 if it is not used
    width: int = 1  # in columns
    labels: tuple[Any, ...] = ()


def named_covariates(value: Any, data: Any) -> dict[str, Any]:
    """Return each covariate's column by its name."""
    if isinstance(value, dict):
        return {str(key): _found(one, data) for key, one in value.items()}
    if is_table(value):
        return {str(key): column_of(value, key) for key in column_names(value)}
    if isinstance(value, str | Smooth):
        value = [value]
    if not isinstance(value, list | tuple) or not _lists_columns(value):
        value = familiar(value)
        value = [value] if np.ndim(value) < 2 else list(np.asanyarray(value).T)
    plain = [f"covariate {i + 1}" if value[1:] else "covariate" for i in range(len(value))]
    names = [label_of(column_in(one)) or name for one, name in zip(value, plain, strict=True)]
    if len(set(names)) < len(names):
        if all(isinstance(column_in(one), str) for one in value):
            raise ValueError("covariates names a column twice")
        names = plain
    return {name: _found(one, data) for name, one in zip(names, value, strict=True)}


def _lists_columns(entries: Any) -> bool:
    """Tell a list of columns or their names from one column of numbers or of labels."""
    texts = [one for one in entries if isinstance(one, str)]
    if len(texts) == len(entries) and len(texts) - len(set(texts)) > _REPEATS:
        return False
    return all(isinstance(one, str | Smooth) or np.ndim(one) == 1 for one in entries)


def _found(covariate: Any, data: Any) -> Any:
    return on_column(lambda column: look_up("covariates", column, data), covariate)


def read_covariates(
    value: Any, data: Any, y: Any, inputs: Inputs, fewest: int
) -> tuple[Inputs, tuple[Term, ...]]:
    """Return the inputs without the rows that lack a covariate. `y` is the user's argument."""
    if value is None:
        return inputs, ()
    given, n, columns = named_covariates(value, data), len(inputs.x), {}
    _check_width(len(given), n)
    for name, covariate in given.items():
        label, column = f"covariates column {name!r}", column_in(covariate)
        check_indexes({"y": look_up("y", y, data), label: column})
        if np.shape(column) != (n,):
            raise ValueError(
                f"{label} must have a value for each x, {n}; got shape {np.shape(column)}"
            )
        if isinstance(covariate, Smooth) or not _holds_labels(label, labels := as_labels(column)):
            values = as_column(label, column).floats(label)
            inputs = without_codes(inputs, name, as_column(label, values))
            labels = as_labels(values)
            columns[name] = labels, False
        else:
            columns[name] = labels, True
    missing = np.any([column.isna().to_numpy() for column, _ in columns.values()], axis=0)
    inputs = without_rows(inputs, missing, "a missing covariate")
    for name, (column, labelled) in columns.items():
        inputs = inputs if labelled else without_wild_covariate(inputs, name, column.to_numpy())
    used, terms = inputs.used.any(axis=0), []
    for name, (column, labelled) in columns.items():
        if labelled:
            codes, names = number_labels(f"covariates column {name!r}", column, used)
            terms.append(Term(name, "labels", np.maximum(codes, 0.0), len(names) - 1, names))
            continue
        term = Term(name, "number", np.where(used, column.to_numpy(), 0))
        if isinstance(covariate := given[name], Smooth):
            size = covariate.size or int(np.clip(used.sum() // _ROWS_PER_COLUMN, *_SMOOTH_SIZES))
            term = term._replace(kind="smooth", width=1 + size)
        terms.append(term)
    _check_width(width := sum(term.width for term in terms), n)
    for index in inputs.usable:
        rows = inputs.used[index]
        if rows.sum() < fewest + width:
            inputs.give_up(
                index, f"{rows.sum()} rows have every covariate, and {fewest + width} are needed"
            )
        elif flat := [term.name for term in terms if np.ptp(term.values[rows]) == 0]:
            inputs.give_up(
                index, f"covariates column {flat[0]!r} is constant, so it explains nothing"
            )
    return inputs, tuple(terms)


def _holds_labels(name: str, column: Any) -> bool:
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "iufbmM" or not any(isinstance(one, str) for one in column.unique()):
        return False
    texts = pd.Series(column.dropna().unique())
    numbers = pd.to_numeric(texts, errors="coerce")
    if len(texts) > _FEW_LABELS and numbers.notna().mean() > 0.5:
        example = texts.iloc[int(numbers.isna().argmax())]
        raise ValueError(
            f"{name} holds numbers as text, such as {example!r}; make them "
            "numbers, or if they are labels, a pandas Categorical (--factors)"
        )
    return True


def _check_width(count: int, n: int) -> None:
    if count > _MOST_COLUMNS:
        raise ValueError(
            f"covariates may have up to {_MOST_COLUMNS} columns, with a row for each x and a "
            f"column for each label but the first; got {count:,}. For many subjects or sites, use "
            "clusters="
        )
    check_size("values of covariates", count * n, MAX_VALUES, "use fewer covariates or labels")
