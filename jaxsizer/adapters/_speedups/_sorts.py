"""Sort in NumPy, and tell the kernels by `Hints`."""

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels import Hints


def map_hints(series: Series, ranks: bool, size: int | None = None) -> Hints:
    """Return the hints for a map of the mean, or of `ranks`, whose rows are padded to `size`."""
    n, size = len(series.rows), size or len(series.y)
    equal = bool(series.weights[:n].min() == 1)
    plain = equal and bool((series.x[1:n] > series.x[: n - 1]).all())
    if ranks:
        order = np.append(_y_order(series, True), np.arange(len(series.y), size, dtype=np.int32))
        return Hints(presorted=True, equal_weights=equal, plain=plain, y_order=order)
    sorted_y = series.sorted_y if size == len(series.y) else pad_zeros(series.sorted_y, size)
    return Hints(presorted=True, equal_weights=equal, plain=plain, sorted_y=sorted_y)


def window_hints(series: Series) -> Hints:
    """A window's quantile is the same in any order of equal values, so the quicker sort will do."""
    return Hints(presorted=True, y_order=_y_order(series, stable=False))


def _y_order(series: Series, stable: bool) -> NDArray[np.int32]:
    keys = np.where(series.weights > 0, series.y, np.inf)
    return np.argsort(keys, stable=stable).astype(np.int32)
