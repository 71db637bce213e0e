"""The published estimate of the noise's scale, from the differences of neighbours."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import Ties, previous


def absolute_differences(sample: Sample, ties: Ties) -> tuple[Array, Array]:
    """Return (√π / 2)·|yᵢ − yᵢ₋₁|, and the share of a difference that each row holds.

    For normal noise its mean is σ (Park, Lee and Hannig, 2010, §3.2).
    Tied x have no order, so each difference is averaged over the orders within ties, and a tie's
    total is shared equally among its rows.
    """
    y, run, sizes = sample.y, ties.run, ties.sizes

    def pair_totals(group: Array) -> Array:
        """Sum |yᵢ − yⱼ| over the pairs within each group of adjacent rows."""
        group = jnp.where(ties.used, group, len(y))
        _, ordered = lax.sort((group, y), num_keys=2)
        counts = jax.ops.segment_sum(jnp.ones_like(y), group, len(y) + 1)
        starts = jnp.searchsorted(group, group)
        rank = (jnp.arange(len(y)) - starts).astype(y.dtype)
        terms = (2 * rank + 1 - counts[group]) * (ordered - ordered[starts])
        return jax.ops.segment_sum(terms, group, len(y))

    def tied() -> Array:
        index = jnp.arange(len(y), dtype=run.dtype)
        within, even, odd = lax.map(pair_totals, jnp.stack([run, run // 2, (run + 1) // 2]))
        withprevious = jnp.where(index % 2 == 1, even[index // 2], odd[index // 2])
        across = divide(withprevious - within - previous(within, 0), sizes * previous(sizes, 0))
        return divide(divide(2 * within, sizes) + across, sizes - (index == 0).astype(y.dtype))[run]

    def untied() -> Array:
        return jnp.abs(y - previous(y, y[0]))

    values = untied() if sample.hints.plain else loops.cond(jnp.any(sizes > 1), tied, untied)
    shares = jnp.where(run == 0, 1 - divide(1, sizes[0]), 1)
    return math.sqrt(math.pi) / 2 * values, shares
