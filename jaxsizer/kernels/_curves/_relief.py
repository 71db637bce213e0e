"""Lower a trend filter's penalty in the few places where one penalty cannot serve.

Each function returns the most that each difference may be penalised, and infinity for no limit.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._curves._nodes import Nodes
from jaxsizer.kernels._curves._spacing import bulk_extent
from jaxsizer.kernels._smoothing._interpolation import breakpoints

STEP_ROUNDS = 2  # of reweighting; the first gathers a staircase into one step
_STEP_SCALE = 0.5  # of the noise: a step of this size gets half of the penalty
_FAR = 1.5  # ranges of the bulk of x, which no difference within it spans
_OUTER = 0.25  # from this level outwards, a dip on the rare side can drag a stiff curve with it
# A dip is measured from the quartile of blocks of rows, each taking the median of five such.
_BLOCKS, _NEAR_BLOCKS, _FEWEST_IN_A_BLOCK = 16, 5, 8
# It lies this many times further below that than half of the rows below it do, which for normal
# noise is 4.5 standard deviations from its mean, in so many rows running.
_DEEP, _FEWEST_ROWS = 8, 3
_MOST_DIPS = 0.1  # of the rows; more are the curve itself
_PIECES = 6  # that a curve needs to go down a dip and up again


def step_limits(fit: Array, penalty: Array, noise: Array) -> Array:
    """Penalise each step the less the larger it is, so that a clear one keeps its size.

    That is the reweighting of Candès, Wakin and Boyd (2008).
    """
    steps = jnp.abs(jnp.diff(fit, append=fit[-1:]))
    return penalty / (1 + (steps / (_STEP_SCALE * noise)) ** 2)


def gap_limits(x: Array, order: int, least: Array) -> Array:
    """Part a far x from the others, by the `least` penalty on the differences that span its gap."""
    places = breakpoints(x)
    reached = places.x[jnp.minimum(places.interval(x) + order, places.last)]
    return jnp.where(reached - x > _FAR * bulk_extent(x), least, jnp.inf)


def dip_limits(nodes: Nodes, level: Array, order: int) -> Array:
    """Let an outer level follow a deep, narrow dip on its rare side without bending elsewhere.

    A dip that holds much of the level's share of the rows would otherwise pull a stiff curve down
    all along, and a supple one would climb into the peaks on the other side.
    """
    used, rows = nodes.weights > 0, jnp.arange(len(nodes.x), dtype=jnp.int32)
    count, tail = jnp.sum(used, dtype=rows.dtype), jnp.minimum(level, 1 - level)
    y = jnp.where(level < 0.5, 1, -1) * nodes.detrended(1).scaled
    depths = jnp.where(used, _floor(y, used) - y, 0)
    below = jnp.sum(depths > 0, dtype=rows.dtype)
    usual = jnp.sort(depths)[-1 - below // 2]
    deep = used & (depths > _DEEP * usual)

    # A run of deep rows goes on across the rows without a value.
    ranks, shallow = jnp.cumsum(used, dtype=rows.dtype), used & ~deep
    before = lax.cummax(jnp.where(shallow, ranks, 0))
    after = lax.cummin(jnp.where(shallow, ranks, count + 1), reverse=True)
    lengths = jnp.where(deep & (after - before > _FEWEST_ROWS), after - before - 1, 0)
    real = (tail <= _OUTER) & (count >= _BLOCKS * _FEWEST_IN_A_BLOCK) & (usual > 0)
    real &= jnp.sum(lengths > 0) < _MOST_DIPS * count.astype(y.dtype)
    # Its flanks reach half its length further each way.
    inside, reach = real & (lengths > 0), lengths // 2 + order
    near = (lax.cummax(jnp.where(inside, rows + reach, -1)) >= rows) | (
        lax.cummin(jnp.where(inside, rows - reach, len(rows)), reverse=True) <= rows
    )
    # The rows of one piece can bend the curve against a penalty of up to this.
    piece = jnp.maximum(jnp.max(lengths).astype(y.dtype) / _PIECES, 1)
    typical = jnp.sum(nodes.weights) / count.astype(y.dtype)
    return jnp.where(near, typical * tail * piece**order / math.factorial(order), jnp.inf)


def _floor(y: Array, used: Array) -> Array:
    """Return a rough lower quartile of y at each row, which no narrow dip or peak moves."""
    count, numbers = jnp.sum(used, dtype=y.dtype), jnp.arange(_BLOCKS, dtype=jnp.int32)
    ranks = jnp.cumsum(used, dtype=y.dtype) - 1
    blocks = jnp.where(used, jnp.floor(ranks * _BLOCKS / count).astype(numbers.dtype), _BLOCKS)
    _, ordered = lax.sort((blocks, y), num_keys=2)
    quartiles = ordered[((numbers.astype(y.dtype) + 0.25) * count / _BLOCKS).astype(numbers.dtype)]
    first = jnp.clip(numbers - _NEAR_BLOCKS // 2, 0, _BLOCKS - _NEAR_BLOCKS)
    near = quartiles[first[:, None] + numbers[None, :_NEAR_BLOCKS]]
    middles = (numbers.astype(y.dtype) + 0.5) * count / _BLOCKS
    return jnp.interp(ranks, middles, jnp.median(near, axis=1))
