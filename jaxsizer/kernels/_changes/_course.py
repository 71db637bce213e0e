"""A series as the search for changes reads it: means in cells, and the size of their noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root, shifted
from jaxsizer.kernels._core._sample import Hints, Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._noise._lattice import Cells
from jaxsizer.kernels._responses._blocks import Blocks
from jaxsizer.kernels._smoothing._pseudo_residuals import expected_squares, squared_residuals

NONE, STEP, KINK = 0, 1, 2
_REACH = 3  # rows each way of a running median, which therefore keeps a piece of four
# Standard deviations from that median, at which a value is held, and from which it goes back to it.
_HELD, _WILD = 3.0, 5.0
_STEP_TO_SD = 1.05  # of normal noise, from the median step between neighbours
_MEAN_TO_MEDIAN = 1.14  # of normal steps, once those beyond three medians are held there
_STEEP = 0.7  # of the usual step nearby, which counts as noise too, so that no steep end is clipped
_CLEARLY_UNEVEN = 2.5  # standard errors by which the local size of the noise must differ to count
_CALMEST = 0.05  # of the usual size


class Changes(NamedTuple):
    """Some slots, of which the empty ones have the kind `NONE`."""

    kinds: Array
    cells: Array  # the first after a step, or that of a kink

    @property
    def held(self) -> Array:
        return self.kinds != NONE


class Course(NamedTuple):
    """The cells hold equal numbers of distinct x. Their times count mean gaps."""

    rows: Sample  # whose x runs from −1 to 1
    blocks: Blocks
    cells: Cells
    values: Array
    per_size: Array  # one over the slowly changing size of the noise; 0 in the padding
    first: Array  # row of each cell
    worth: Array  # of each cell, up to 1, towards the three that a piece needs

    @classmethod
    def of(
        cls, sample: Sample, variances: Array, worth: Array, count: int, *, modelled: Array
    ) -> "Course":
        """`variances` are those of the rows, up to a factor that may drift unless `modelled`.

        Between rare events the values show no noise at all, so they could not tell that drift.
        """
        x = 2 * divide(sample.x - sample.x[0], sample.extent) - 1
        rows, run = Sample(x, sample.y, sample.weights, sample.hints), find_ties(sample).run
        size = min(count, len(x))
        blocks = Blocks(run // (run[-1] // size + 1), sample.used, size)
        totals, places = blocks.totals(sample.weights), jnp.arange(size, dtype=jnp.int32)
        present, last = (totals > 0).astype(x.dtype), blocks.of_row[-1]
        times, values = (divide(blocks.totals(sample.weights * one), totals) for one in (x, rows.y))
        times = jnp.where(totals > 0, times, times[last])
        times = divide(times - times[0], times[last] - times[0]) * last.astype(x.dtype)
        white = divide(blocks.totals(sample.weights**2 * variances), totals**2)
        means = Sample(times, values, present, Hints(presorted=True, plain=True))
        each = Blocks.of(means)
        usual = divide(1, each.wide(divide(1, white)))
        sizes = root(usual) * jnp.where(modelled, 1, _unevenness(means, each, white))
        return cls(
            rows=rows,
            blocks=blocks,
            cells=Cells(places, times, jnp.where(totals > 0, divide(white, usual), 1), present),
            values=values,
            per_size=divide(present, sizes),
            first=jnp.minimum(jnp.searchsorted(blocks.of_row, places), jnp.sum(rows.used) - 1),
            worth=jnp.minimum(blocks.totals(worth), 1),
        )

    @property
    def last_row(self) -> Array:
        return jnp.sum(self.rows.used, dtype=self.first.dtype) - 1

    def means(self, table: Array) -> Array:
        """Return the cells' means of each row of the table."""
        weights = self.rows.weights
        sums = jax.vmap(lambda column: self.blocks.totals(weights * column))(table)
        return sums * divide(1, self.blocks.totals(weights))[None]

    def middle(self, cell: Array) -> Array:
        after = jnp.where(cell < self.blocks.of_row[-1], self.first[cell + 1], self.last_row + 1)
        return (self.first[cell] + after - 1) // 2

    def columns(self, kinds: Array, places: Array) -> Array:
        """Return the cells' means of steps and kinks at these x."""

        def column(one: tuple[Array, Array]) -> Array:
            return self.means(shape(*one, self.rows.x)[None])[0]

        found: Array = lax.map(column, (kinds, places))
        return found

    @property
    def is_coarse(self) -> Array:
        """Whether a cell holds several x."""
        return find_ties(self.rows).run[-1] > self.blocks.of_row[-1]

    def overhangs(self) -> Array:
        """Return the share of the cell before it that a step at each cell has already raised.

        If it is negative, the step lies as far within its own cell instead.
        """
        before, last, own, after = (shifted(self.values, by) for by in (-2, -1, 0, 1))
        early, late = (
            jnp.clip(divide(part * jnp.sign(after - before), jnp.abs(after - before)), 0, 1)
            for part in (last - before, after - own)
        )
        return jnp.where(early > late, early, -late) * self.is_coarse

    def places(self, changes: Changes) -> Array:
        """Return the row of each change. In a cell of many x, a step's is looked for among them."""
        rows = jnp.where(
            changes.kinds == STEP, self.first[changes.cells], self.middle(changes.cells)
        )
        if len(self.rows.x) <= self.blocks.size:
            return rows
        return jnp.where(changes.kinds == STEP, lax.map(self._step_row, changes.cells), rows)

    def _step_row(self, cell: Array) -> Array:
        before, after = (self.values[cell + side] for side in (-2, 1))
        x, of_row = self.rows.x, self.blocks.of_row
        near = self.rows.used & (of_row >= cell - 1) & (of_row <= cell)
        terms = jnp.where(near, self.rows.weights * (self.rows.y - (before + after) / 2), 0)
        passed = (jnp.cumsum(terms) - terms) * jnp.sign(after - before)
        best = jnp.argmin(jnp.where(near & (x > shifted(x, -1)), passed, jnp.inf))
        return jnp.where(self.is_coarse, best, self.first[cell]).astype(self.first.dtype)


def shape(kind: Array, place: Array, x: Array) -> Array:
    return jnp.where(kind == STEP, x >= place, (kind == KINK) * jnp.maximum(x - place, 0))


def _unevenness(means: Sample, blocks: Blocks, white: Array) -> Array:
    """Return the local size of the noise over its usual one, as far as that clearly differs."""
    ties = find_ties(means)
    sizes = root(divide(squared_residuals(means, ties), expected_squares(means, ties, white)))
    for _ in range(2):  # a step makes two of them large
        sizes = jnp.minimum(sizes, _WILD * blocks.wide(sizes))
    local, usual = blocks.wide(sizes), blocks.mean(sizes)
    spread = blocks.mean((divide(sizes, local, local > 0) - 1) ** 2)
    logs = jnp.log(jnp.maximum(divide(local, usual), _CALMEST))
    slack = _CLEARLY_UNEVEN * root(spread / blocks.freedom(sizes))
    # What passes the slack by as much again counts in full.
    return jnp.exp(jnp.sign(logs) * jnp.clip(2 * (jnp.abs(logs) - slack), 0, jnp.abs(logs)))


def without_spikes(sample: Sample, variances: Array) -> Array:
    """Return y, with up to three odd values in a row drawn towards their neighbours' median."""
    y, last = sample.y, jnp.sum(sample.used, dtype=jnp.int32) - 1
    near = jnp.abs(
        jnp.arange(len(y), dtype=jnp.int32)[:, None]
        + jnp.arange(-_REACH, _REACH + 1, dtype=jnp.int32)[None]
    )
    near = jnp.clip(jnp.minimum(near, 2 * last - near), 0, last)
    steps = divide(jnp.abs(y - shifted(y, -1)), root((variances + shifted(variances, -1)) / 2))
    steps = steps.at[0].set(steps[1])
    level, nearby = jnp.median(y[near], axis=1), jnp.median(steps[near], axis=1)
    # Where most steps are 0, as between rare events, no value is odd.
    blocks, usual = Blocks.of(sample), jnp.nanmedian(jnp.where(sample.used, steps, jnp.nan))
    usual = jnp.where(usual > 0, usual, jnp.inf)
    wide = blocks.wide(jnp.minimum(steps, _HELD * jnp.maximum(nearby, usual))) / _MEAN_TO_MEDIAN
    # A precise value is no spike for lying far from the median of rough neighbours.
    rough = jnp.maximum(variances, jnp.mean(variances[near], axis=1))
    size = _STEP_TO_SD * jnp.maximum(wide, _STEEP * nearby) * root(rough)
    size = jnp.where(jnp.isinf(usual), jnp.abs(y - level), size) + epsilon(y) * jnp.abs(y)
    away = jnp.abs(y - level)
    kept = jnp.minimum(away, _HELD * size) * jnp.clip(2 - divide(away, _WILD * size), 0, 1)
    return jnp.where(sample.used, y - jnp.sign(y - level) * (away - kept), 0)
