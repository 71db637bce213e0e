"""Checks of the scalar arguments, made before anything compiles."""

import numbers
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._columns import Floats, as_column


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


def check_positive(name: str, value: Any, or_zero: bool = False) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)
    if not real or not 0 <= float(value) < np.inf or (value == 0 and not or_zero):
        kind = "number, 0 or more" if or_zero else "positive number"
        raise ValueError(f"{name} must be a {kind}; got {value!r}")
    return float(value)


def check_alpha(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"alpha must be a number strictly between 0 and 1; got {value!r}")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def check_quantiles(value: Any, ends: bool = False) -> Floats:
    """Return the levels, with no axis if one number was given. `ends` allows 0 and 1."""
    levels = np.array(as_column("quantiles", value).floats("quantiles"))
    if levels.ndim > 1 or levels.size == 0:
        raise ValueError(f"quantiles must be a number or a list; got shape {levels.shape}")
    inside = (levels >= 0) & (levels <= 1) if ends else (levels > 0) & (levels < 1)
    if (outside := ~inside).any():
        level = levels[outside][0]
        hint = f" (for {level:g}%, pass {level / 100:g})" if 1 < level < 100 else ""
        between = "between" if ends else "strictly between"
        raise ValueError(f"quantiles must lie {between} 0 and 1; got {level:g}{hint}")
    return levels


def check_dtype(value: Any) -> np.dtype[Any]:
    try:
        dtype = np.dtype(np.float64 if value is None else value)
    except TypeError:
        dtype = np.dtype(object)
    if dtype not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64; got {value!r}")
    return dtype
