"""A series summed up in a fixed number of places, and what a smooth trend leaves of those."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, root, shifted
from jaxsizer.kernels._core._sample import Hints, Sample
from jaxsizer.kernels._core._ties import find_ties, following, previous
from jaxsizer.kernels._noise._lattice import CELLS, Cells
from jaxsizer.kernels._noise._signal import orthonormal, rest_of
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals

# The trend is a cubic spline, with a knot for so many places, up to the most.
_PLACES_PER_KNOT, _MOST_KNOTS = 16, 9
_REACH = 25  # places each way, from which the local size of the noise is taken
_SPIKE = 4  # usual pseudo-residuals by which a mean may lie beyond both of its neighbours
_MOST_FAR, _FAR = 9, 2  # places at each end, and ranges of the others by which they may lie beyond
_ON_COURSE = 0.1  # a pseudo-residual over the step to its row; noise gives so little once in ten
_ROUNDING_ERRORS = 200  # of the values, within which what is left of them is no noise


class Places(NamedTuple):
    """The distinct x, or blocks of them if they are many. Padding at the end has size 0."""

    x: Array
    mean: Array
    size: Array
    squares: Array  # of the rows about their mean
    rough: Array  # the sum of the rows' squared pseudo-residuals
    on_course: Array  # how many of its rows go on as their neighbours do, with next to no noise

    @classmethod
    def of(cls, sample: Sample) -> "Places":
        ties = find_ties(sample)
        place = ties.run // (ties.run[-1] // CELLS + 1)

        def totals(*columns: Array) -> Array:
            table = jnp.where(sample.used[:, None], jnp.stack(columns, axis=1), 0)
            return jax.ops.segment_sum(table, place, CELLS, indices_are_sorted=True).T

        # About each place's first row, so that no sum loses its digits.
        first = jnp.searchsorted(place, jnp.arange(CELLS, dtype=place.dtype))
        x, y = (column.at[first].get(mode="clip") for column in (sample.x, sample.y))
        rest = sample.y - y[place]
        misses, steps = squared_residuals(sample, ties), sample.y - previous(sample.y, sample.y[0])
        smooth = (misses < (_ON_COURSE * steps) ** 2).astype(rest.dtype)
        size, beyond, above, squares, rough, on_course = totals(
            1 + 0 * rest, sample.x - x[place], rest, rest**2, misses, smooth
        )
        return cls(
            x=_drawn_in(x + divide(beyond, size), place[-1]),
            mean=jnp.where(size > 0, y + divide(above, size), 0),
            size=size,
            squares=jnp.maximum(squares - divide(above**2, size), 0),
            rough=rough,
            on_course=on_course,
        )

    @property
    def present(self) -> Array:
        return (self.size > 0).astype(self.size.dtype)

    @property
    def total(self) -> Array:
        return jnp.sum(self.present)

    def cells(self) -> Cells:
        """Return the places on a lattice of `CELLS` cells."""
        times = (CELLS - 1) * divide(self.x - self.x[0], self.x[-1] - self.x[0])
        return Cells(jnp.rint(times).astype(jnp.int32), times, self.present, self.present)

    def nearby(self, values: Array) -> Array:
        """Return the running mean of values that are 0 in the padding."""
        totals = jnp.cumsum(jnp.pad(values, (_REACH + 1, _REACH)))
        index = jnp.arange(CELLS, dtype=values.dtype)
        count = jnp.minimum(index + _REACH + 1, self.total) - jnp.maximum(index - _REACH, 0)
        return divide(totals[2 * _REACH + 1 :] - totals[:CELLS], count)

    def without_spikes(self) -> "Places":
        """Draw in each lone mean, which would bend the trend and hide any dependence."""
        means = Sample(self.x, self.mean, self.present, Hints(presorted=True, plain=True))
        usual = self.nearby(squared_residuals(means, find_ties(means)) ** 0.25) ** 2
        after = jnp.where(shifted(self.size, 1) > 0, following(self.mean), shifted(self.mean, -2))
        before = previous(self.mean, self.mean[2])
        low, high = jnp.minimum(before, after), jnp.maximum(before, after)
        reach = _SPIKE * usual + (high - low)
        return self._replace(mean=jnp.clip(self.mean, low - reach, high + reach) * self.present)

    def spline(self) -> Array:
        """Return the trend's basis as rows, with knots at even ranks."""
        count = jnp.minimum(self.total // _PLACES_PER_KNOT, _MOST_KNOTS)
        numbers = jnp.arange(1, _MOST_KNOTS + 1, dtype=count.dtype)
        unit = 2 * divide(self.x - self.x[0], self.x[-1] - self.x[0]) - 1
        knots = unit.at[(self.total * numbers / (count + 1)).astype(jnp.int32)].get(mode="clip")
        # Each cubic runs to the nearer end, and so is far from every polynomial.
        beyond = jnp.where(knots < 0, -1, 1)[:, None] * (unit[None] - knots[:, None])
        bends = jnp.where((numbers <= count)[:, None], jnp.maximum(beyond, 0) ** 3, 0)
        rows = jnp.concatenate([jnp.stack([1 + 0 * unit, unit, unit**2, unit**3]), bends])
        return rows * self.present[None]


def _drawn_in(x: Array, last: Array) -> Array:
    """Bring a few far places near, or the spline would have no digits left for the others."""
    few = jnp.minimum(last // 10, _MOST_FAR)
    low, high = x[few], x[last - few]
    return jnp.clip(x, low - _FAR * (high - low), high + _FAR * (high - low))


class Detrended(NamedTuple):
    """Means that are equally noisy, less their trend."""

    basis: Array  # of that trend, as orthonormal rows
    rest: Array
    per_size: Array  # one over the local size of a row's noise; 0 if there is no noise

    @classmethod
    def of(cls, places: Places) -> "Detrended":
        """Fit twice. The first fit tells how large the noise is at each place."""
        spline, roots = places.spline(), root(places.size)
        least = _ROUNDING_ERRORS * epsilon(roots) * jnp.max(jnp.abs(places.mean) * roots)

        def fit(per_size: Array, _: None) -> tuple[Array, Detrended]:
            basis = orthonormal(spline * (per_size * roots)[None])
            rest = rest_of(basis, places.mean * per_size * roots)
            sizes = jnp.abs(rest) + root(places.rough - divide(places.rough, places.size)) / (
                1 + roots
            )
            noisy = jnp.max(jnp.abs(rest)) > least
            return divide(places.present, places.nearby(sizes) + least, noisy), cls(
                basis, rest, per_size
            )

        both: Detrended = loops.scan(fit, places.present, length=2)[1]
        return cls(*(values[1] for values in both))

    def with_means(self, means: Array, size: Array) -> "Detrended":
        return self._replace(rest=rest_of(self.basis, means * self.per_size * root(size)))

    @property
    def freedom(self) -> Array:
        counted = jnp.any(self.basis != 0, axis=1).astype(self.rest.dtype)
        return jnp.sum(self.per_size > 0, dtype=counted.dtype) - dot(counted, counted)
