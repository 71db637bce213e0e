"""A table of thresholds and their chances, read one way for p-values and the other for colours."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon, log_chance, root
from jaxsizer.kernels._core._xla import count_below, pick, triangle

# The log of a normal tail is nearly a line in the square of the level, so with this many rungs
# p-values below 0.2 are within half a percent.
_RUNGS = 48
_HIGHEST = 37.0  # a level whose normal tail is the least that float64 holds
_EVEN_UP_TO = 2.5  # rungs are about evenly spaced up to this level, and geometrically beyond


class Ladder(NamedTuple):
    """Arrays with axes rung, row. Down each row the thresholds rise, and the chances fall."""

    thresholds: Array
    log_chances: Array

    @classmethod
    def of(cls, thresholds: Array, chances: Array) -> "Ladder":
        """Expected counts exceed 1, and need not fall, where they no longer stand for chances."""
        logs = jnp.minimum(log_chance(chances), 0)
        return cls(
            thresholds, jnp.broadcast_to(running_largest(logs[::-1])[::-1], thresholds.shape)
        )

    def of_scope(self, number: int) -> "Ladder":
        """Return one ladder of a stack."""
        return Ladder(self.thresholds[number], self.log_chances[number])

    def p_values(self, statistic: Array) -> Array:
        """Return the chance at which each pixel's statistic is its row's threshold."""
        logs = jax.vmap(lines_through, (1, 1, 0))(
            self.thresholds**2, self.log_chances, statistic**2
        )
        return jnp.exp(logs)

    def threshold(self, alpha: ArrayLike) -> Array:
        """Return each row's threshold at the chance `alpha`."""
        wanted = -jnp.log(jnp.asarray(alpha, self.thresholds.dtype))[None]
        by_row = jax.vmap(lines_through, (1, 1, None))
        return root(by_row(-self.log_chances, self.thresholds**2, wanted)[:, 0])

    def reach(self) -> Array:
        """Return the rows' last thresholds before any of them passes `far_level`."""
        within = jnp.max(self.thresholds, axis=1, keepdims=True) < far_level(self.thresholds)
        return jnp.max(jnp.where(within, self.thresholds, 0), axis=0)


def far_level(like: Array) -> float:
    """Return a level whose normal tail is still well within the range of the floats."""
    return 30.0 if epsilon(like) < 1e-10 else 10.0


def rung_levels(like: Array) -> Array:
    """Return levels from 0 up, closest together where tests are decided."""
    top = math.asinh(_HIGHEST / _EVEN_UP_TO)
    levels = [_EVEN_UP_TO * math.sinh(top * rung / (_RUNGS - 1)) for rung in range(_RUNGS)]
    return jnp.asarray(levels, like.dtype)


def running_largest(by_rung: Array) -> Array:
    """Return `cummax` down the rungs, as one fusion."""
    earlier = triangle(len(by_rung), len(by_rung), 0, bool)[..., None]
    return jnp.max(jnp.where(earlier, by_rung[None], -jnp.inf), axis=1)


def lines_through(x: Array, y: Array, at: Array) -> Array:
    """Interpolate linearly between a few points whose x never falls, and keep the end values."""
    left = _interval(x, at)
    start, width, low, rise = pick(jnp.stack([x[:-1], jnp.diff(x), y[:-1], jnp.diff(y)], 1), left).T
    values: Array = low + jnp.clip(divide(at - start, width), 0, 1) * rise
    return values


def parabola_through(x: Array, table: Array, at: Array) -> Array:
    """Interpolate each row of `table` at one place, from three points. x must rise."""
    near = jnp.minimum(_interval(x, at[None]), len(x) - 3) + jnp.arange(3, dtype=jnp.int32)
    (a, b, c), (first, second, third), at = (
        pick(x, near),
        pick(table.T, near),
        jnp.minimum(at, x[-1]),
    )
    slope, next_slope = (second - first) / (b - a), (third - second) / (c - b)
    values: Array = first + (at - a) * (slope + (at - b) * (next_slope - slope) / (c - a))
    return values


def _interval(x: Array, at: Array) -> Array:
    return count_below(x[1:-1], at)
