"""Fit seasons as sums of harmonics, a stretch of rows at a time.

Least squares is efficient for sinusoids in stationary noise (Grenander, 1954). A polynomial and any
jumps are fitted beside them, or a trend would leave a sawtooth in the season.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_factor, cho_solve

from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, hashed, root
from jaxsizer.kernels._core._sample import (
    Sample,
)
from jaxsizer.kernels._core._xla import blocks
from jaxsizer.kernels._noise._lattice import Lattice
from jaxsizer.kernels._noise._signal import (
    COMPONENTS,
    HIGHEST_DEGREE,
    JUMP,
    VALUES_PER_TERM,
    Components,
    legendre,
)

_ROWS = 2048  # of the design at a time, so that a long series never holds all its harmonics
_RIDGE, _RIDGE_ERRORS = 1e-11, 100  # added to a diagonal, as periods may share harmonics
_CLEAR_GROWTH = 20  # twice its gain in log likelihood, which white noise passes once in 20,000
_SLOW = HIGHEST_DEGREE + 1 + COMPONENTS  # the columns of the trend, which come first
_GROWTH = 2  # columns: the season times a line, and times a parabola


class SeasonFit(NamedTuple):
    """Of each covariate, and then y, on the trend and the seasons."""

    seasons: Array  # axes target, row
    residuals: Array
    freedom: Array  # that the seasons take from the cells' means
    growth: Array


def ridge_share(like: Array) -> float:
    return max(_RIDGE, _RIDGE_ERRORS * epsilon(like))


def centred(sample: Sample, rows: Array) -> Array:
    means = dot(rows, sample.weights) / jnp.sum(sample.weights)
    return jnp.where(sample.used[None], rows - means[:, None], 0)


def fit_seasons(
    lattice: Lattice,
    targets: Array,
    cycles: Array,
    resolved: Array,
    periods: Array,
    components: Components,
    season: Array,
) -> SeasonFit:
    """Regress the `targets` on a trend, the jumps, the growth of a `season`, and harmonics.

    `resolved` has axes season, harmonic, and marks those that are fitted.
    """
    sample, last = lattice.rows, len(lattice.line.totals) - 1
    # A polynomial of a higher degree than there are periods could pass for the season.
    degree = jnp.minimum(jnp.sum(sample.used) // VALUES_PER_TERM, jnp.rint(periods))
    height = root(dot(season**2, sample.weights) / jnp.sum(sample.weights))
    table = [lattice.line.position(sample.x), divide(season, height), cycles.T % 1]
    rows = [blocks(one, min(_ROWS, len(season)), 0) for one in (*table, sample.weights, targets.T)]

    def design(places: Array, season: Array, phases: Array) -> Array:
        curves = legendre(2 * places / last - 1, jnp.maximum(degree, 1))
        jumps = (components.kind == JUMP)[:, None] & (places[None] > components.place[:, None])
        parts = [curves, jumps.astype(places.dtype), curves[1 : 1 + _GROWTH] * season[None]]
        for phase, own in zip(phases.T, resolved, strict=True):
            parts += [jnp.where(own[:, None], waves, 0) for waves in _harmonics(phase, len(own))]
        return jnp.concatenate(parts)

    def add(sums: Array, part: list[Array]) -> tuple[Array, None]:
        columns, (weights, values) = design(*part[:3]), part[3:]
        return sums + dot(columns * weights[None], jnp.concatenate([columns.T, values], 1)), None

    width = _SLOW + _GROWTH + 2 * resolved.size
    sums, _ = lax.scan(add, jnp.zeros((width, width + len(targets)), season.dtype), rows)
    ridge = ridge_share(sums) * sums[0, 0]
    identity = jnp.eye(width, dtype=sums.dtype)
    growing = (jnp.arange(width) >= _SLOW) & (jnp.arange(width) < _SLOW + _GROWTH)

    def solve(kept: Array) -> tuple[Array, Array]:
        factor = cho_factor(kept[:, None] * sums[:, :width] * kept[None] + ridge * identity)
        solved = cho_solve(factor, jnp.concatenate([identity, kept[:, None] * sums[:, width:]], 1))
        return jnp.diagonal(solved), solved[:, width:].T

    # Growth is fitted only where it is clear, since it would otherwise take up slow noise.
    options = jax.vmap(solve)(jnp.stack([~growing, growing | True]).astype(sums.dtype))
    steady, changing = jnp.sum(sample.weights) - dot(options[1][:, -1], sums[:, -1])
    clear = (steady - changing) * jnp.sum(sample.used) > _CLEAR_GROWTH * changing
    variances, coefficients = (one[clear.astype(jnp.int32)] for one in options)
    # A season of random signs shows how much of any season lies between the cells.
    seasonal = (jnp.arange(width) >= _SLOW).astype(sums.dtype)
    probe = seasonal * ~growing * (hashed(jnp.arange(width)) % 2 * 2 - 1).astype(sums.dtype)
    mixes = jnp.concatenate([coefficients, coefficients * seasonal[None], probe[None]])
    fits = lax.map(lambda part: dot(mixes, design(*part)), rows[:3])
    fits = fits.swapaxes(0, 1).reshape(len(mixes), -1)[:, : len(season)]
    between = dot(lattice.line.totals, lattice.means(fits[-1]) ** 2)
    rank = dot(seasonal, 1 - ridge * variances)
    return SeasonFit(
        seasons=centred(sample, fits[len(targets) : -1]),
        residuals=targets - fits[: len(targets)],
        freedom=rank * divide(between, dot(sample.weights, fits[-1] ** 2)),
        growth=divide(coefficients[-1, _SLOW], height),
    )


def _harmonics(phase: Array, count: int) -> tuple[Array, Array]:
    """Return the cosines and the sines as rows, by sums of angles, which are cheap."""
    turn = lax.complex(jnp.cos(2 * math.pi * phase), jnp.sin(2 * math.pi * phase))
    powers = lax.scan(lambda power, _: (power * turn, power), turn, length=count)[1]
    return powers.real, powers.imag
