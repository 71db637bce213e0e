"""Warn of places where the data say little or nothing of a curve."""

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import ExtrapolationWarning, MissingDataWarning
from jaxsizer.results._units import write_place
from jaxsizer.results._warnings import warn

_ON_THE_EDGE = 1e-12  # of the range of x: rounding must not put its ends outside


def outside(inputs: Inputs, index: int, places: Floats) -> NDArray[np.bool_]:
    x = inputs.x[inputs.used[index]]
    return np.asarray((places < x.min() - _ON_THE_EDGE) | (places > x.max() + _ON_THE_EDGE))


def warn_if_outside(inputs: Inputs, places: Floats) -> None:
    beyond = {index: outside(inputs, index, places) for index in inputs.usable}
    index = max(beyond, key=lambda index: beyond[index].sum())
    if count := beyond[index].sum():
        x = inputs.data.x[inputs.used[index]]
        low, high = (write_place(end, inputs.axis.extent) for end in (x.min(), x.max()))
        warn(
            f"{count:,} of the {len(places):,} locations lie outside the data, which are between "
            f"{low} and {high}; the curves there are extrapolated, and may be far off",
            ExtrapolationWarning,
        )


def warn_if_empty(fits: Floats, placed: NDArray[np.bool_] | bool = True) -> None:
    if empty := np.count_nonzero(np.isnan(fits) & placed):
        warn(
            f"{empty:,} of the {fits.size:,} fits are NaN, as too few points lie near them",
            MissingDataWarning,
        )
