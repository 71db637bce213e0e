"""Read `groups=` and `clusters=`: a label for each row."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs, Labels, label_of, look_up
from jaxsizer.adapters._inputs._codes import find_codes, name_codes
from jaxsizer.adapters._inputs._columns import Column
from jaxsizer.adapters._inputs._containers import is_pandas
from jaxsizer.adapters._inputs._limits import check_values
from jaxsizer.kernels._internal import FEWEST_CLUSTERS
from jaxsizer.results import MissingDataWarning
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import warn


def by_row(name: str, value: Any, data: Any, inputs: Inputs) -> Any:
    """Return a column that has an entry for each row of the inputs, in their order."""
    column, n = look_up(name, value, data), len(inputs.x)
    check_values(name, column)
    if np.shape(column) != (n,):
        raise ValueError(
            f"{name} must name a column, or hold one entry for each of the {n} rows; got shape "
            f"{np.shape(column)}"
        )
    indexed = inputs.index is not None and is_pandas(column, "Series")
    if indexed and not column.index.equals(inputs.index):
        raise ValueError(
            f"the pandas indexes of {inputs.roles.y} and {name} disagree; align them, or pass "
            ".to_numpy() to pair the rows by position"
        )
    return column


def without_rows(inputs: Inputs, rows: Any, cause: str) -> Inputs:
    """Leave out the used ones among these rows, with a warning and a note."""
    if not (lacking := inputs.used & rows).any():
        return inputs
    count = counted(lacking.any(axis=0).sum(), "row")
    warn(f"left out {count}, for {cause}", MissingDataWarning)
    return inputs.without(lacking, f"{count} with {cause} left out")


def without_codes(inputs: Inputs, name: str, column: Column) -> Inputs:
    """Leave out the rows in which another column holds a code for a missing value."""
    if column.values.dtype.kind not in "iuf":
        return inputs
    values = column.floats(name)
    coded = find_codes(values[None], ~column.missing[None], inputs.kept)[0]
    return (
        inputs.without(inputs.used & coded, name_codes(name, values[coded]))
        if coded.any()
        else inputs
    )


def as_labels(column: Any) -> Any:
    """Return a pandas Series, whose index counts the rows."""
    import pandas as pd

    if is_pandas(column, "Series", "Index"):
        return pd.Series(column.array)
    if isinstance(column, np.ma.MaskedArray):
        return (
            pd.Series(column.data).astype(object).mask(np.ma.getmaskarray(column)).infer_objects()
        )
    if hasattr(column, "devices"):  # JAX's
        column = np.asarray(column)
    keeps_type = isinstance(column, np.ndarray | pd.Categorical)
    return pd.Series(column if keeps_type else list(column))


def read_labels(name: str, value: Any, data: Any, inputs: Inputs) -> tuple[Inputs, Labels]:
    """Return the inputs without the rows that lack a label. `name` is "groups" or "clusters"."""
    values, noun = as_labels(by_row(name, value, data, inputs)), name.removesuffix("s")
    inputs = without_rows(inputs, values.isna().to_numpy(), f"a missing {noun}")
    codes, labels = number_labels(name, values, inputs.used.any(axis=0))
    return inputs, Labels(label_of(value) or noun, labels, codes)


def number_labels(name: str, values: Any, used: Any) -> tuple[Any, tuple[Any, ...]]:
    """Return each row's place among the labels of the `used` rows, or −1, and those labels."""
    import pandas as pd

    rows, codes = np.flatnonzero(used), np.full(len(values), -1)
    try:
        codes[rows], labels = pd.factorize(values.iloc[rows], sort=True)
    except TypeError:
        raise ValueError(f"{name} must hold labels of one kind, such as names or numbers") from None
    return codes, tuple(map(plain_label, labels))


def read_clusters(value: Any, data: Any, inputs: Inputs) -> Inputs:
    if value is None:
        return inputs
    inputs, clusters = read_labels("clusters", value, data, inputs)
    inputs = replace(inputs, clusters=clusters)
    for index, count in enumerate(np.ravel(count_clusters(inputs))):
        if count < FEWEST_CLUSTERS:
            cause = f"{FEWEST_CLUSTERS} are needed, and about 30 for a sure error rate"
            inputs.give_up(index, f"clusters has {counted(count, 'label')}; {cause}")
    return inputs


def count_clusters(inputs: Inputs) -> Any:
    """Return how many clusters each series has, or None without clusters."""
    if inputs.clusters is None:
        return None
    return inputs.per_series([len(np.unique(inputs.clusters.codes[used])) for used in inputs.used])


def plain_label(label: Any) -> Any:
    """Return a label as a value that can be saved: a number, a date, a duration or text."""
    import pandas as pd

    label = label.item() if isinstance(label, np.generic) else label
    savable = isinstance(label, int | float | str | pd.Timestamp | pd.Timedelta)
    return label if savable else str(label)
