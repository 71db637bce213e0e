"""Predict with curves that were saved without their weights or the bandwidth of their scale.

Only a new fit can tell whether they had any, so this waits for `predict` and `load` stays quick.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer.adapters._curves._prediction import (
    between_rows,
    fitted_again,
    is_piecewise,
    of_series,
    predict,
)
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import Curves, MissingDataWarning, Recipe
from jaxsizer.results._warnings import warn

# The curves are fitted again at so many of their own places, and must agree with themselves to this
# share of the range of y. Interpolated fits differ by less.
_CHECKED_PLACES, _AGREEMENT = 64, 2e-3
_LACK = (
    "these curves were saved by a release that did not keep their weights or the bandwidth of "
    "their scale, and cannot be fitted again without"
)


def predict_without_recipe(curves: Curves, x: Any) -> Floats:
    return predict(replace(curves, recipe=Recipe(weights=None, options={})), x, _evaluate)


def _evaluate(curves: Curves, inputs: Inputs, index: int, places: Any) -> Floats:
    if is_piecewise(curves):
        return between_rows(curves, inputs, index, places)
    if _comes_back(curves, inputs, index):
        return fitted_again(curves, inputs, index, inputs.axis.shown(places))
    if not curves.at_data:
        raise ValueError(f"{_LACK}; make them anew from `data.x` and `data.y`")
    warn(f"{_LACK}, so the prediction joins their fitted values by lines", MissingDataWarning)
    return between_rows(curves, inputs, index, places)


def _comes_back(curves: Curves, inputs: Inputs, index: int) -> bool:
    stored = of_series(curves, curves.fit, index)
    fitted = np.flatnonzero(~np.isnan(stored).any(axis=0))
    if not len(some := fitted[:: -(-max(len(fitted), 1) // _CHECKED_PLACES)]):
        return False
    again = fitted_again(curves, inputs, index, curves.x[some])
    size = np.ptp(np.nanquantile(inputs.y[index], [0.05, 0.95]))
    return np.allclose(np.sort(again, 0), np.sort(stored[:, some], 0), 1e-9, _AGREEMENT * size)
