"""Let the column NAME_censored of `data=`, as `read_table` writes it, mark the limits in NAME."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import label_of
from jaxsizer.adapters._inputs._containers import column_of, known_names
from jaxsizer.adapters._inputs._covariates import column_in
from jaxsizer.results import Curves, MissingDataWarning
from jaxsizer.results._measurement import censored_name
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import warn

Function = Callable[..., Any]
Arguments = dict[str, Any]

_AT_FACE_VALUE = ("x", "time", "entry", "weights", "exposure", "trials", "yerr", "covariates")
_OTHER_WAYS = (
    "the maps of a mean or a quantile, and the mean curve, allow for them. To take the limits as "
    "values, leave that column out of data (--censored none)"
)


def with_flags(
    function: Function, arguments: Arguments, takes_censored: bool, role: str
) -> tuple[Function, Arguments]:
    """Return the call that allows for the limits in the argument `role`, or refuse it."""
    data, given = arguments.get("data"), arguments.get("censored")
    if given is False:
        return function, arguments | {"censored": None}
    if data is None:
        return function, arguments
    role = "x" if role == "y" and arguments.get("y") is None else role
    for argument in (one for one in _AT_FACE_VALUE if one != role or role == "time"):
        for name in (label_of(column_in(one)) for one in _listed(arguments.get(argument))):
            if count := int(np.count_nonzero(_signs(data, name))):
                warn(
                    f"took {counted(count, 'limit')} in {argument}, column {name!r}, at face value",
                    MissingDataWarning,
                )
    names = _listed(arguments.get(role))
    signs = [_signs(data, name) for name in names]
    flags = [censored_name(name) for name, own in zip(names, signs, strict=True) if own.size]
    if given is not None or role == "time" or not flags:
        return function, arguments
    if takes_censored and len(flags) == len(names):  # names serve xarray input too
        marks: Any = flags if isinstance(arguments[role], list | tuple) else flags[0]
    else:
        marks = np.array(np.broadcast_arrays(*(own if own.size else "" for own in signs)))
    if takes_censored:
        return partial(_naming_the_flag, function, flags[0]), arguments | {"censored": marks}
    if "quantiles" not in function.__annotations__:
        raise ValueError(
            f"{function.__name__} cannot allow for the limits that {flags[0]!r} marks; "
            f"{_OTHER_WAYS}"
        )
    return partial(_if_clear_of_limits, function, flags[0]), arguments | {"censored": marks}


def _listed(value: Any) -> list[Any]:
    """Return the columns or the names that an argument lists. A list of numbers is one column."""
    if isinstance(value, dict):
        return list(value.values())
    lists = isinstance(value, list | tuple) and value and isinstance(column_in(value[0]), str)
    return list(value) if lists else [value]


def _signs(data: Any, name: Any) -> NDArray[np.str_]:
    """Return "<", ">" or "" for each row, or nothing if no row has a sign.

    True and false do not count: they may as well mark times that lie above their values.
    """
    if isinstance(name, str) and censored_name(name) in known_names(data):
        marks = np.asarray(column_of(data, censored_name(name)), object).astype(str)
        if (signed := np.isin(marks, ["<", ">"])).any():
            return np.where(signed, marks, "")
    return np.array([], str)


def _naming_the_flag(function: Function, flag: str, /, **arguments: Any) -> Any:
    try:
        return function(**arguments)
    except ValueError as error:
        if "censored" not in str(error):
            raise
        raise ValueError(
            f"{error}. The column {flag!r} marks the censored values; censored=False "
            "(--censored none) takes their limits as values"
        ) from None


def _if_clear_of_limits(
    function: Function, flag: str, /, censored: NDArray[np.str_], **arguments: Any
) -> Curves:
    """A quantile curve depends only on the side of it on which a value lies.

    So the fit to the limits is the fit to the values, if every limit settles that side. A local
    line may still cross a limit far out in its window, where that has little weight.
    """
    curves: Curves = function(**arguments)
    if not curves._has_residuals:
        raise ValueError(f"with at= or a spread, the limits in {flag!r} stop this; {_OTHER_WAYS}")
    residuals = curves.residuals.reshape(len(censored), -1, censored.shape[-1])
    signs = censored[:, None]
    unsettled = ((signs == "<") & (residuals >= 0)) | ((signs == ">") & (residuals <= 0))
    if (counts := unsettled.sum(axis=(0, 2))).any():
        level = np.atleast_1d(np.asarray(curves.quantiles))[counts.argmax()]
        raise ValueError(
            f"the {level:g} quantile depends on the values behind {counted(counts.max(), 'limit')} "
            f"that {flag!r} marks; choose a level that lies clear of them, or note that "
            f"{_OTHER_WAYS}"
        )
    return curves
