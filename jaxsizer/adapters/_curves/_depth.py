"""Rank many curves from the most central to the outermost."""

import math
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._task import distinct
from jaxsizer.adapters._inputs._calls import dimensioned
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._options import check_positive
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.results import Curves, Data, Depth


@dimensioned
def functional_depth(
    curves: Any, *, x: Any = None, quantile: float | None = None, share: float = 0.1, keep: Any = ()
) -> Depth:
    """Measure how central each curve is among the others (Fraiman and Muniz, 2001).

    A curve's depth is the average over x of 1 − ∣½ − F∣, where F is the share of the curves at or
    below it. Tied curves share the mean of their ranks. Missing values are skipped.

    Args:
        curves: The `Curves` of many series, an array with axes curve, location, or a DataFrame
            with a column for each curve.
        dim: The dimension of x, if `curves` is a DataArray.
        x: The locations of an array's columns, if they are not evenly spaced.
        quantile: The level to rank, if the `Curves` hold several.
        share: The share of the curves that count as outermost, rounded up.
        keep: As for `sizer`.

    Returns:
        A `Depth`, whose `median` and `outermost` are positions among the curves.

    Example:
        >>> import jaxsizer as js
        >>> depth = js.functional_depth([[0, 0], [1, 1], [2, 2], [3, 3]])
        >>> depth.median, depth.outermost.tolist()
        (1, [3])
    """
    if check_positive("share", share) >= 1:
        raise ValueError(f"share must lie strictly between 0 and 1; got {share!r}")
    source = curves.data if isinstance(curves, Curves) else None
    if source is not None:
        if x is not None:
            raise ValueError("x cannot go with Curves, which have their own")
        x, curves = curves.x, curves.fit[curves.level_index(quantile)]
    elif quantile is not None:
        raise ValueError("quantile picks a level of Curves; an array has none")
    inputs = check_inputs(x, curves, None, None, 2, keep=keep if source is None else "all")
    for index, cause in inputs.failures.items():  # a curve's depth rests on all the others
        raise ValueError(f"in curve {index}, {cause}")
    count, labels = len(inputs.y), source or inputs.data
    if count < 3:
        raise ValueError(f"curves must hold 3 or more curves; got {count}")
    places, position = distinct(inputs.x, inputs.order)
    lengths = np.diff(np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]]))
    ties = np.bincount(position[~np.isnan(inputs.x)])
    weights = np.where(inputs.used, (lengths / ties)[position], 0)
    depth = DOUBLE.call(
        kernels.functional_depth, np.where(inputs.used, inputs.y, 0), weights=weights
    )
    order = np.argsort(depth, kind="stable")
    values = np.where(inputs.used, inputs.y, np.nan)
    return Depth(
        depth=depth,
        median=int(np.argmax(depth)),
        outermost=order[: math.ceil(share * count - 1e-9)].astype(np.int64),
        data=Data(
            inputs.data.x,
            values,
            labels.x_label,
            labels.y_label,
            labels.series,
            coordinates=labels.coordinates,
        ),
    )
