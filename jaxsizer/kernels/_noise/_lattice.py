"""Equal cells of time, in which even, gappy, uneven and replicated times are one case.

The noise is modelled on the cells' means. A cell is one step of a short regular series, and
otherwise small against the narrowest bandwidth, so that a map sees little else of the data.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample

CELLS = 512  # of uneven times: two and a half in the default map's narrowest bandwidth


class Cells(NamedTuple):
    """The cells that hold data, in the order of time, and then padding."""

    places: Array  # on the lattice
    times: Array  # the mean of each, in cells
    white: Array  # the variance of its mean under white noise, over the average of that
    present: Array  # 1, or 0 in the padding

    @property
    def total(self) -> Array:
        return jnp.sum(self.present)

    @property
    def span(self) -> Array:
        return jnp.maximum(self.times[-1] - self.times[0], 1)

    @property
    def gaps(self) -> Array:
        return jnp.diff(self.times, prepend=self.times[:1])

    @property
    def mean_gap(self) -> Array:
        return self.span / jnp.maximum(self.total - 1, 1)

    @property
    def step(self) -> Array:
        """Return the shortest gap, or one cell if that is longer."""
        return jnp.maximum(jnp.min(jnp.where(self.present[1:] > 0, self.gaps[1:], self.span)), 1)


class Lattice(NamedTuple):
    origin: Array  # the middle of the first cell
    spacing: Array
    totals: Array  # of each cell's weights
    squares: Array
    rows: Sample
    cell_of: Array  # each row

    @classmethod
    def of_steps(cls, sample: Sample, block: int) -> Lattice:
        """Cut a series whose x counts its steps into blocks."""
        origin, spacing = (jnp.asarray(v, sample.x.dtype) for v in ((block - 1) / 2, block))
        return cls._of(sample, origin, spacing, -(-len(sample.x) // block))

    @classmethod
    def of_times(cls, sample: Sample, count: int) -> Lattice:
        x = sample.x
        return cls._of(sample, x[0], jnp.where(x[-1] > x[0], x[-1] - x[0], 1) / (count - 1), count)

    @classmethod
    def _of(cls, sample: Sample, origin: Array, spacing: Array, count: int) -> Lattice:
        index = jnp.clip(jnp.rint((sample.x - origin) / spacing), 0, count - 1).astype(jnp.int32)
        totals, squares = (_sums(sample.weights**power, index, count) for power in (1, 2))
        return cls(origin, spacing, totals, squares, sample, index)

    def position(self, x: Array) -> Array:
        """Return times in cells."""
        return (x - self.origin) / self.spacing

    def time(self, position: Array) -> Array:
        return self.origin + self.spacing * position

    @property
    def white_variance(self) -> Array:
        """Return the average variance of a cell's mean, for rows of unit white noise."""
        return jnp.sum(divide(self.squares, self.totals**2)) / jnp.sum(self.totals > 0)

    def cells(self) -> Cells:
        size = min(len(self.totals), len(self.cell_of))
        (places,) = jnp.nonzero(self.totals > 0, size=size, fill_value=self.cell_of[-1])
        present = jnp.arange(size) < jnp.sum(self.totals > 0)
        within = self.means(self.position(self.rows.x) - self.cell_of.astype(self.totals.dtype))
        white = divide(self.squares, self.totals**2) / self.white_variance
        times = places.astype(within.dtype) + within[places]
        return Cells(places, times, white[places], present.astype(within.dtype))

    def means(self, values: Array) -> Array:
        """Return each cell's weighted mean of the rows' values."""
        return divide(
            _sums(self.rows.weights * values, self.cell_of, len(self.totals)), self.totals
        )

    def by_row(self, values: Array) -> Array:
        """Give each row the value of its cell, from those of `cells`."""
        return values[jnp.cumsum(self.totals > 0, dtype=jnp.int32)[self.cell_of] - 1]


def _sums(values: Array, index: Array, count: int) -> Array:
    return jax.ops.segment_sum(values, index, count, indices_are_sorted=True)
