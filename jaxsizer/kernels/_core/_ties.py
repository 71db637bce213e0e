"""The runs of equal x in a sample."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._sample import Sample


class Ties(NamedTuple):
    """Arrays by run have the sample's length, and end in 0."""

    run: Array  # of each row
    sizes: Array  # of each run
    used: Array

    def totals(self, values: Array) -> Array:
        """Sum `values` over each run."""
        values = jnp.where(self.used, values, 0)
        return jax.ops.segment_sum(values, self.run, len(self.run), indices_are_sorted=True)


def find_ties(sample: Sample) -> Ties:
    if sample.hints.plain:
        rows, last = jnp.arange(len(sample.x), dtype=jnp.int32), jnp.sum(sample.used) - 1
        run = jnp.minimum(rows, last.astype(jnp.int32))
        return Ties(run, sample.used.astype(sample.x.dtype), sample.used)
    run = jnp.cumsum(sample.x > previous(sample.x, sample.x[0]), dtype=jnp.int32)
    ties = Ties(run, run, sample.used)
    return ties._replace(sizes=ties.totals(jnp.ones_like(sample.x)))


def following(values: Array) -> Array:
    """Return the value of the next row. The last row keeps its own."""
    return jnp.concatenate([values[1:], values[-1:]])


def previous(values: Array, first: Array | int) -> Array:
    """Return the value of the row before, and `first` for the first row."""
    return jnp.concatenate([jnp.full_like(values[:1], first), values[:-1]])
