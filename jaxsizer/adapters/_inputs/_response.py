"""Read what kind of response y is: counts, proportions, logs, error bars or limits."""

from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import (
    Inputs,
    check_indexes,
    label_of,
    look_up,
    series_values,
)
from jaxsizer.adapters._inputs._codes import find_codes, name_codes, write_value
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._containers import is_pandas
from jaxsizer.adapters._inputs._labels import without_rows
from jaxsizer.adapters._inputs._limits import check_values
from jaxsizer.adapters._inputs._options import check_flag
from jaxsizer.kernels._internal import FamilyOption, check_response
from jaxsizer.results import Measurement

Mask = NDArray[np.bool_]

_MARKS = {"<": 1, ">": -1, "": 0, "=": 0, "true": 1, "false": 0, "1": 1, "0": 0}
_MARKS |= {"1.0": 1, "0.0": 0}
_WHOLE = 1e-6  # of a count, by which arithmetic on a rate may miss it
_FEWEST_MEASURED = 3  # values that are not censored, from which the noise has a size


class ResponseKeywords(TypedDict, total=False):
    family: FamilyOption | None
    exposure: Any
    trials: Any
    log: bool
    yerr: Any
    excess: bool
    censored: Any


@dataclass(frozen=True, kw_only=True)
class ResponseArguments:
    """`sizer` describes these."""

    family: FamilyOption | None = None
    exposure: Any = None
    trials: Any = None
    log: bool = False
    yerr: Any = None
    excess: bool = True
    censored: Any = None

    def kind(self, *, quantiles: bool = False) -> str | None:
        """Check the combination, and return what `check_response` does."""
        log, excess = check_flag("log", self.log), check_flag("excess", self.excess)
        return check_response(self.family, vars(self), excess=excess, log=log, quantiles=quantiles)


def read_response(given: ResponseArguments, data: Any, inputs: Inputs) -> Inputs:
    """Return inputs whose y is the rate, the proportion or the log, and whose data say so."""
    if given.kind() is None and not given.log:
        return inputs
    found: dict[str, Any] = {}
    for name in ("exposure", "trials", "yerr"):
        if (value := getattr(given, name)) is not None:
            inputs, found[name] = _numbers(name, value, data, inputs)
    if given.censored is not None:
        inputs, found["censored"] = _sides(given.censored, data, inputs)
    y, fewest = inputs.y, inputs.fewest
    if given.family is not None:
        inputs, y = _rates(inputs, given.family, found)
    if "yerr" in found:
        _refuse(inputs, found["yerr"] <= 0, "yerr must be positive", found["yerr"])
    if given.log:
        cure = (
            "; for counts use family='poisson', and for non-detects give their limit and censored="
        )
        _refuse(inputs, y <= 0, "log=True needs positive values of y", y, cure)
        y = np.log(np.where(inputs.used, y, np.nan))
    for index in inputs.usable:
        if (count := inputs.used[index].sum()) < fewest:
            inputs.give_up(index, f"{count} rows have all their values, and {fewest} are needed")
        elif "censored" in found:
            count = np.count_nonzero(inputs.used[index] & (found["censored"][index] == 0))
            if count < _FEWEST_MEASURED:
                cause = f"all but {count} of the values are censored"
                inputs.give_up(index, f"{cause}, and {_FEWEST_MEASURED} measured ones are needed")
    arrays = {name: np.array(one).reshape(inputs.data.y.shape) for name, one in found.items()}
    measurement = Measurement(
        family=given.family, log=bool(given.log), size_label=label_of(given.exposure), **arrays
    )
    inputs = replace(inputs, y=y, data=replace(inputs.data, measurement=measurement))
    return replace(inputs, exact=not given.excess)


def _column(name: str, value: Any, data: Any, inputs: Inputs) -> Any:
    """A whole number is a size for every row here, and never a column's name."""
    column = look_up(name, value, None if isinstance(value, int) else data)
    if inputs.index is not None and is_pandas(column, "Series", "DataFrame"):
        check_indexes({"y": inputs.index.to_series(), name: column})
    if is_pandas(column, "DataFrame") and {*map(str, column)} == {*(inputs.data.series or ())}:
        return column.rename(columns=str)[list(inputs.data.series or ())]
    return column


def _like_y(name: str, values: NDArray[Any], inputs: Inputs) -> NDArray[Any]:
    shape = inputs.data.y.shape
    if values.shape not in ((), shape, shape[-1:], (*shape[:-1], 1)):
        raise ValueError(
            f"{name} must be one value, or have one for each y, {shape}; got shape {values.shape}"
        )
    return np.broadcast_to(values, shape).reshape(inputs.y.shape)


def _numbers(name: str, value: Any, data: Any, inputs: Inputs) -> tuple[Inputs, Floats]:
    column = _column(name, value, data, inputs)
    lone = not isinstance(column, dict) and np.ndim(column) == 0
    values = series_values(name, [column] if lone else column)[0]
    values = _like_y(name, values.reshape(()) if lone else values, inputs)
    inputs = without_rows(inputs, np.isnan(values), f"a missing {name}")
    # The same size in every row is no code, though it may be 9999.
    varied = values.min(axis=1, where=inputs.used, initial=np.inf) < values.max(
        axis=1, where=inputs.used, initial=-np.inf
    )
    if (coded := find_codes(values, inputs.used & varied[:, None], inputs.kept)).any():
        inputs = inputs.without(coded, name_codes(name, values[coded]))
    return inputs, values


def _sides(value: Any, data: Any, inputs: Inputs) -> tuple[Inputs, NDArray[np.int8]]:
    """An empty cell among remarks is a measured value. Among true and false it is unknown."""
    import pandas as pd

    column = _column("censored", value, data, inputs)
    check_values("censored", column)
    if isinstance(column, dict) or is_pandas(column, "DataFrame"):
        column = [np.asarray(one, object) for _, one in column.items()]
    marks = np.ma.filled(column.astype(object), None) if np.ma.isMA(column) else np.asarray(column)
    codes, distinct = pd.factorize(marks.ravel())
    texts = [str(one).strip().lower() for one in distinct]
    if odd := [one for one, text in zip(distinct, texts, strict=True) if text not in _MARKS]:
        raise ValueError(
            "censored must hold true or '<' where a value lies below y, '>' where it lies above, "
            f"and otherwise false or ''; got {str(odd[0])!r}"
        )
    sides = np.array([*(_MARKS[text] for text in texts), 0], np.int8)[codes].reshape(marks.shape)
    if {"false", "0", "0.0"} & {*texts}:
        unknown = _like_y("censored", (codes < 0).reshape(marks.shape), inputs)
        inputs = without_rows(inputs, unknown, "a missing mark of censoring")
    return inputs, _like_y("censored", sides, inputs)


def _rates(inputs: Inputs, family: FamilyOption, found: dict[str, Floats]) -> tuple[Inputs, Floats]:
    y, name = inputs.y, "exposure" if family == "poisson" else "trials"
    sizes, subject = found.get(name, np.ones_like(y)), f"with family={family!r}, y must"
    _refuse(inputs, y < 0, f"{subject} not be negative", y)
    _refuse(inputs, sizes < 0, f"{name} must not be negative", sizes)
    cure = f"; for a {'rate' if family == 'poisson' else 'proportion'}, give its count and {name}="
    _refuse(inputs, _broken(y), f"{subject} hold whole counts", y, cure)
    if family == "binomial":
        _refuse(inputs, _broken(sizes), "trials must be whole numbers", sizes)
        most = "have more successes than trials" if name in found else "exceed 1, without trials="
        _refuse(inputs, np.rint(y) > np.rint(sizes), f"{subject} not {most}", y)
    _refuse(inputs, (sizes == 0) & (y > 0), "y must be 0 where the exposure is 0", y)
    if (empty := inputs.used & (sizes == 0)).any():  # they hold no evidence, so nothing is lost
        inputs = inputs.without(
            empty, f"{empty.any(axis=0).sum():,} of the rows with no {name} left out"
        )
    return inputs, np.divide(np.rint(y), sizes, out=np.full_like(y, np.nan), where=inputs.used)


def _broken(values: Floats) -> Mask:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(values - np.rint(values)) > _WHOLE * np.abs(values))


def _refuse(inputs: Inputs, faulty: Mask, rule: str, values: Floats, cure: str = "") -> None:
    """Give up each series that breaks a rule, and name its first such row."""
    for index in inputs.usable:
        if len(rows := np.flatnonzero(faulty[index] & inputs.used[index])):
            where = f"where {inputs.data.x_label} is {write_value(inputs.data.x[rows[0]])}"
            more = f", and {len(rows) - 1:,} more" * (len(rows) > 1)
            got = write_value(values[index, rows[0]])
            inputs.give_up(index, f"{rule}; got {got} {where}{more}{cure}")
            inputs.used[index] = False
