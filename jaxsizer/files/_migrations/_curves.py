"""Predict with curves that were saved without their weights or the bandwidth of their scale.

Only a new fit can tell whether they had any, so this waits for `predict` and `load` stays quick.
"""

import numpy as np

from jaxsizer.adapters._curves._model import CurveModel
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import MissingDataWarning
from jaxsizer.results._warnings import warn

# The curves are fitted again at so many of their own places, and must agree with themselves to this
# share of the range of y. Interpolated fits differ by less.
_CHECKED_PLACES, _AGREEMENT = 64, 2e-3
_LACK = (
    "these curves were saved by a release that did not keep their weights or the bandwidth of "
    "their scale, and cannot be fitted again without"
)


class ModelWithoutRecipe(CurveModel):
    def evaluate(self, inputs: Inputs, index: int, places: Floats) -> Floats:
        if (self.curves.at_data and self.estimator.piecewise) or self._comes_back(inputs, index):
            return super().evaluate(inputs, index, places)
        if not self.curves.at_data:
            raise ValueError(f"{_LACK}; make them anew from `data.x` and `data.y`")
        warn(f"{_LACK}, so the prediction joins their fitted values by lines", MissingDataWarning)
        return self.between_rows(inputs, index, places)

    def _comes_back(self, inputs: Inputs, index: int) -> bool:
        stored, axis = self.of_series(self.curves.fit, index), inputs.axis
        fitted = np.flatnonzero(~np.isnan(stored).any(axis=0))
        if not len(some := fitted[:: -(-max(len(fitted), 1) // _CHECKED_PLACES)]):
            return False
        again = self.fitted_at(inputs, index, axis.scaled(axis.places("x", self.curves.x[some])))
        size = np.ptp(np.nanquantile(inputs.y[index], [0.05, 0.95]))
        return np.allclose(np.sort(again, 0), np.sort(stored[:, some], 0), 1e-9, _AGREEMENT * size)
