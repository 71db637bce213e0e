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

    def padded(self, size: int) -> Cells:
        repeated = Cells(*(padded(values, size, "edge") for values in self))
        return repeated._replace(present=padded(self.present, size))


class CellSeries(NamedTuple):
    """What the noise is fitted to. The rows of both tables hold a mean for each of the cells."""

    cells: Cells
    wave: Array  # two rows that were fitted to the values before
    means: Array  # of any covariates, and then of the values

    def padded(self, size: int) -> CellSeries:
        return CellSeries(self.cells.padded(size), *(padded(rows, size) for rows in self[1:]))


class Timeline(NamedTuple):
    """All of the cells, with nothing whose shape depends on the number of rows."""

    origin: Array  # the middle of the first cell
    spacing: Array
    regular: Array  # whether a cell is a whole number of steps
    totals: Array  # of each cell's weights
    squares: Array

    def position(self, x: Array) -> Array:
        """Return times in cells."""
        return (x - self.origin) / self.spacing

    def time(self, position: Array) -> Array:
        return self.origin + self.spacing * position

    @property
    def white_variance(self) -> Array:
        """Return the average variance of a cell's mean, for rows of unit white noise."""
        return jnp.sum(divide(self.squares, self.totals**2)) / jnp.sum(self.totals > 0)

    def padded(self, size: int) -> Timeline:
        """Add empty cells, which change no result."""
        return self._replace(totals=padded(self.totals, size), squares=padded(self.squares, size))


class Lattice(NamedTuple):
    """The rows of a series, in their cells."""

    line: Timeline
    rows: Sample
    cell_of: Array  # each row

    @classmethod
    def of_steps(cls, sample: Sample, n_steps: int, block: int) -> Lattice:
        """Cut a series whose x counts its steps into blocks."""
        origin, spacing = (jnp.asarray(v, sample.x.dtype) for v in ((block - 1) / 2, block))
        return cls._of(sample, origin, spacing, -(-n_steps // block), regular=True)

    @classmethod
    def of_times(cls, sample: Sample, count: int) -> Lattice:
        spacing = jnp.where(sample.extent > 0, sample.extent, 1) / (count - 1)
        return cls._of(sample, sample.x[0], spacing, count, regular=False)

    @classmethod
    def _of(
        cls, sample: Sample, origin: Array, spacing: Array, count: int, regular: bool
    ) -> Lattice:
        index = jnp.clip(jnp.rint((sample.x - origin) / spacing), 0, count - 1).astype(jnp.int32)
        totals, squares = (_sums(sample.weights**power, index, count) for power in (1, 2))
        return cls(Timeline(origin, spacing, jnp.asarray(regular), totals, squares), sample, index)

    def cells(self) -> Cells:
        line, totals = self.line, self.line.totals
        size = min(len(totals), len(self.cell_of))
        (places,) = jnp.nonzero(totals > 0, size=size, fill_value=self.cell_of[-1])
        present = jnp.arange(size) < jnp.sum(totals > 0)
        within = self.means(line.position(self.rows.x) - self.cell_of.astype(totals.dtype))
        white = divide(line.squares, totals**2) / line.white_variance
        times = places.astype(within.dtype) + within[places]
        return Cells(places, times, white[places], present.astype(within.dtype))

    def series(
        self, values: Array, wave: Array | None = None, covariates: Array | None = None
    ) -> CellSeries:
        """Take the cells' means of `values`, and of each row of the two tables."""
        cells = self.cells()
        rows = values[None] if covariates is None else jnp.concatenate([covariates, values[None]])

        def means_of(table: Array) -> Array:
            return jax.vmap(self.means)(table)[:, cells.places] * cells.present[None]

        none = jnp.zeros((2, len(cells.places)), values.dtype)
        return CellSeries(cells, none if wave is None else means_of(wave), means_of(rows))

    def means(self, values: Array) -> Array:
        """Return each cell's weighted mean of the rows' values."""
        totals = self.line.totals
        return divide(_sums(self.rows.weights * values, self.cell_of, len(totals)), totals)

    def by_row(self, values: Array) -> Array:
        """Give each row the value of its cell, from those of `cells`."""
        return values[jnp.cumsum(self.line.totals > 0, dtype=jnp.int32)[self.cell_of] - 1]


def padded(values: Array, size: int, mode: str = "constant") -> Array:
    return jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])], mode)


def _sums(values: Array, index: Array, count: int) -> Array:
    return jax.ops.segment_sum(values, index, count, indices_are_sorted=True)
