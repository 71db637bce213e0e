"""Warn when a map for independent noise is asked of a clearly autocorrelated series."""

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import count_steps
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import DOUBLE, traced
from jaxsizer.adapters._speedups._pieces import checked_rows
from jaxsizer.kernels._internal import FEWEST_PIECES, PIECE, PRESORTED
from jaxsizer.results import DependenceWarning
from jaxsizer.results._warnings import warn

_SPACING_ROWS = 1000  # the first rows, whose spacing stands for that of a long series


def warn_if_dependent(inputs: Inputs) -> None:
    """Give one warning if x is regular and any of the series is clearly autocorrelated."""

    def is_dependent(index: int) -> bool:
        rows = inputs.rows(index)
        if len(rows) < FEWEST_PIECES * PIECE or not _regular(inputs, rows[:_SPACING_ROWS]):
            return False
        rows, size = checked_rows(rows)
        columns = np.stack([inputs.x[rows], inputs.y[index, rows], np.ones(len(rows))])
        x, y, weights = pad_zeros(columns, size)
        count = traced(len(inputs.y))
        check = DOUBLE.call(
            kernels.dependence_check, x, y, weights=weights, n_series=count, hints=PRESORTED
        )
        return bool(check.dependent)

    if dependent := sum(DOUBLE.each_series(inputs, is_dependent)):
        where = f" of {dependent} of the {len(inputs.y)} series" if inputs.data.series else ""
        warn(
            f"the noise{where} is clearly autocorrelated, and this map assumes that it is not, so "
            "its colours cannot be trusted; use time_series_sizer (--time-series)",
            DependenceWarning,
        )


def _regular(inputs: Inputs, rows: NDArray[np.intp]) -> bool:
    try:
        count_steps(inputs, rows)
    except ValueError:
        return False
    return True
