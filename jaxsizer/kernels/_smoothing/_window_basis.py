"""Orthonormal polynomials for a batch of windows of unequal length, and y's fit in them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._ragged import Spans, ragged_sums
from jaxsizer.kernels._core._xla import divide, epsilon, root
from jaxsizer.kernels._smoothing._shapes import shape_weights


class Summary(NamedTuple):
    """Weighted means over each window."""

    recurrence: list[Array]  # for each degree from 1: a centre, and one over a spread
    coefficients: list[Array]  # of y, from degree 0
    scatter: Array  # of y about that fit
    scale: Array  # of the noise
    total: Array  # the sum of the weights
    size: Array  # in points
    defined: Array


def weigh(kernel: str, x: Array, weights: Array, frame: Sequence[Array]) -> tuple[Array, Array]:
    """Return offsets and weights. `frame` starts with location, 1 / bandwidth and reach."""
    offset = (x - frame[0]) * frame[1]
    return offset, weights * jnp.where(
        jnp.abs(offset) <= frame[2], shape_weights(kernel, offset), 0
    )


def polynomials(offset: Array, recurrence: Sequence[Array]) -> list[Array]:
    """Return the basis from degree 1 up. Degree 0 is the constant 1."""
    values: list[Array] = []
    for j in range(0, len(recurrence), 2):
        value = offset - recurrence[j]
        if values:
            value = value * values[-1] - divide(values[-2] if j > 2 else 1, recurrence[j - 1])
        values.append(value * recurrence[j + 1])
    return values


def as_powers(coefficients: Array, recurrence: Sequence[Array]) -> Array:
    """Rewrite coefficients of the basis as those of the powers of the offset."""
    older, basis = jnp.zeros_like(coefficients), jnp.zeros_like(coefficients).at[0].set(1)
    total = coefficients[:1] * basis
    for j in range(len(coefficients) - 1):
        value = jnp.roll(basis, 1, axis=0) - recurrence[2 * j][None] * basis
        value -= divide(older, recurrence[2 * j - 1][None])
        older, basis = basis, value * recurrence[2 * j + 1][None]
        total += coefficients[j + 1 : j + 2] * basis
    return total


def summarise(
    kernel: str, degree: int, data: Sequence[Array], windows: Spans, frame: Sequence[Array]
) -> Summary:
    """Pass over the tiles of x, y, weights and noise scales: once, and twice a degree past 1."""
    eps = epsilon(data[1])
    total, *sums = ragged_sums(functools.partial(_moments, kernel), 8, data, windows, frame)
    defined = total > eps**2
    centre, distance, mean, product, square, scale, weight = divide(
        jnp.stack(sums), total[None], defined[None]
    )
    recurrence: list[Array] = []
    coefficients, variance, product = [mean], distance - centre**2, product - centre * mean

    def next_means(*more: Array) -> Array:
        terms, parameters = functools.partial(_next, kernel), [*frame, mean, *recurrence, *more]
        return divide(ragged_sums(terms, 3, data[:3], windows, parameters), total[None])

    for j in range(degree):
        if j:
            centre = next_means()[2]
            variance, product, _ = next_means(centre, jnp.ones_like(centre))
        defined &= variance > (100 * eps if j == 0 else eps**0.75) * distance + eps**2
        per_spread = divide(1, root(variance), defined)
        recurrence += [centre, per_spread]
        coefficients.append(product * per_spread)
    scatter = root(square - sum(c**2 for c in coefficients))
    size = divide(total, weight, defined)  # `weight` is a mean, so this counts points
    return Summary(recurrence, coefficients, scatter, scale, total, size, defined)


def _moments(kernel: str, data: Sequence[Array], frame: Sequence[Array]) -> list[Array]:
    x, y, weights, scales = data
    d, w = weigh(kernel, x, weights, frame)
    return [w, w * d, w * d * d, w * y, w * y * d, w * y * y, w * scales, w * weights]


def _next(kernel: str, data: Sequence[Array], parameters: Sequence[Array]) -> list[Array]:
    x, y, weights = data
    d, w = weigh(kernel, x, weights, parameters)
    top = polynomials(d, parameters[4:])[-1]
    return [w * top * top, w * top * (y - parameters[3]), w * top * top * d]
