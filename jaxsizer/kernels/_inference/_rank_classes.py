"""Cut y into classes by rank, so that every level's score is a running total over a few columns."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample

# A window that lies within one class shows no slope, however steep the trend. The fewest points
# whose order can pass a map's threshold are about this many, so a class should hold no more.
_ROWS_PER_CLASS = 16
# Odd, so that the middle row lies in the middle of a class, and −y has the same classes as y.
_FEWEST_CLASSES, _MOST_CLASSES = 31, 255
_STRETCHES = 64  # of x, equally long


class Classes(NamedTuple):
    of_row: Array
    tied: Array  # about the share of each class that its largest tie holds; 0 without ties


def rank_classes(sample: Sample) -> Classes:
    """Cut the rows' mass at Chebyshev's nodes, so that classes narrow as a quantile's error does.

    A tie is never split. Half of the mass is shared equally among the rows, and half among
    stretches of x. Otherwise a long, thin tail of x could lie in a single class.
    """
    x, used, rows = sample.x, sample.used, jnp.sum(sample.used, dtype=jnp.int32)
    stretch = jnp.rint(divide(x - x[0], sample.extent) * _STRETCHES).astype(jnp.int32)
    held = jax.ops.segment_sum(used.astype(x.dtype), stretch, _STRETCHES + 1)
    by_stretch = 1 / rows.astype(x.dtype) + divide(1, held * jnp.sum(held > 0, dtype=x.dtype))
    order = sample.y_order()
    y, mass = (
        jnp.where(used, sample.y, jnp.inf)[order],
        jnp.where(used, by_stretch[stretch], 0)[order],
    )

    tie = jnp.cumsum(y > jnp.roll(y, 1), dtype=jnp.int32)
    terms = jnp.stack([mass, used[order].astype(x.dtype)], axis=1)
    masses, sizes = jax.ops.segment_sum(terms, tie, len(y), indices_are_sorted=True).T
    below = jnp.clip((lax.cumsum(masses) - masses / 2) / 2, 0, 1)
    middles = jnp.arccos(1 - 2 * below) / math.pi
    count = jnp.clip(rows // _ROWS_PER_CLASS - 1, _FEWEST_CLASSES, _MOST_CLASSES) | 1
    classes = jnp.minimum((middles * count.astype(x.dtype)).astype(jnp.int32), count - 1)

    room = min(max(len(y) // _ROWS_PER_CLASS - 1, _FEWEST_CLASSES), _MOST_CLASSES) | 1
    terms = jnp.stack([sizes, sizes * (sizes - 1)], axis=1)
    members, pairs = jax.ops.segment_sum(terms, classes, room).T
    return Classes(
        of_row=jnp.zeros_like(tie).at[order].set(classes[tie], unique_indices=True),
        tied=root(divide(pairs, members * (members - 1))),
    )
