"""Fit a curve along a stretch of a skewed x, and keep the user's x outside."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.kernels._internal import PRESORTED, best_stretch, possible_stretches
from jaxsizer.results._bulk import FAR_X, dense_extent, figure_range
from jaxsizer.results._units import as_numbers

NO_STRETCH = np.array([0.0, 1.0, 1.0])
# Data whose dense extent is above this part of their bulk's range ask for no stretch, so nothing is
# compiled for them. That of the squares of even x is 0.44.
_SURELY_EVEN = 0.6
# An x that lies so many of the others' ranges away costs the solvers their digits. A stretch with
# a scale of so many brings it within 200, and bends the others by one part in 2,400.
_VERY_FAR, _STRAIGHT = 1000, 10


class Stretched(NamedTuple):
    """One series' stretch: from scaled x to another axis that runs from −0.5 to 0.5."""

    centre: float
    scale: float
    power: float
    start: float = 0.0  # of the formula's own u
    length: float = 1.0

    @classmethod
    def of(cls, inputs: Inputs, given: Floats) -> "Stretched | None":
        """`given` holds the centre and the scale in the units of x, and the power."""
        if given[2] == 1:
            return None
        axis = inputs.axis
        centre = (given[0] - float(as_numbers(axis.origin))) / axis.extent - 0.5
        raw = cls(centre, given[1] / axis.extent, given[2])
        # The axis spans all the series, as that of x itself does.
        start, end = raw(np.array([-0.5, 0.5])) + 0.5
        return raw._replace(start=start, length=end - start)

    def __call__(self, x: Floats) -> Floats:
        angle = np.arcsinh((x - self.centre) / self.scale)
        u = np.sinh(self.power * angle) / self.power if self.power else angle
        return np.asarray((u - self.start) / self.length - 0.5)

    def slope(self, x: Floats) -> Floats:
        z = (x - self.centre) / self.scale
        return np.asarray(
            np.cosh(self.power * np.arcsinh(z)) / (np.hypot(1, z) * self.scale * self.length)
        )

    def inputs(self, inputs: Inputs, index: int) -> Inputs:
        """Return the inputs on the new axis, whose lengths are those of x at the series' median."""
        middle = np.median(inputs.x[inputs.used[index]], keepdims=True)
        extent = inputs.axis.extent / float(self.slope(middle)[0])
        return replace(inputs, x=self(inputs.x), axis=replace(inputs.axis, extent=extent))


def select_stretch(inputs: Inputs, index: int) -> Floats:
    """Return the stretch that suits y. If none does, return one that draws in any very far x."""
    x = inputs.x[inputs.used[index]]
    low, high = figure_range(x, FAR_X)
    values, counts = np.unique(x[(x >= low) & (x <= high)], return_counts=True)
    found = None
    if len(values) > 1 and dense_extent(values, counts) <= _SURELY_EVEN * (high - low):
        found = _best(inputs, index)
    if found is None and np.ptp(x) > _VERY_FAR * (high - low):
        found = (low + high) / 2, _STRAIGHT * (high - low), 0.0
    if found is None:
        return NO_STRETCH
    (centre, scale, power), extent = found, inputs.axis.extent
    return np.array(
        [as_numbers(inputs.axis.origin) + extent * (centre + 0.5), extent * scale, power]
    )


def _best(inputs: Inputs, index: int) -> tuple[float, float, float] | None:
    """Take the steps of `kernels.select_stretch`, as far as they are needed."""
    series = DOUBLE.series(inputs, index, settle_ties=True)
    stretches = DOUBLE.call(possible_stretches, series.x, series.weights)
    if (stretches.power == 1).all():
        return None
    found = DOUBLE.call(best_stretch, series.x, series.y, stretches, series.weights, PRESORTED)
    return None if found.power == 1 else (found.centre, found.scale, found.power)


def check_stretch(stretch: Any, count: int) -> Floats | None:
    """Return a given stretch for each of `count` series, or None if it is to be chosen."""
    if stretch is None:
        return None
    if stretch is False:
        return np.tile(NO_STRETCH, (count, 1))
    given = np.asarray(stretch)
    if given.dtype.kind in "iuf" and given.shape[-1:] == (3,) and given.size in (3, 3 * count):
        rows = np.broadcast_to(given.reshape(-1, 3), (count, 3)).astype(np.float64)
        if np.isfinite(rows).all() and (rows[:, 1] > 0).all() and (np.abs(rows[:, 2]) <= 1).all():
            return rows
    raise ValueError(
        "stretch must be None, False, or a centre, a positive scale and a power of at most 1, as "
        f"in the `stretch` of earlier curves; got {stretch!r}"
    )
