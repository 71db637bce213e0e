"""Orthonormal polynomials for a batch of windows of unequal length, and y's fit in them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._ragged import Spans, ragged_sums
from jaxsizer.kernels._smoothing._basis import SINGULAR_ERRORS
from jaxsizer.kernels._smoothing._shapes import shape_weights

# Past degree 1 the recurrence has lost digits already, so a variance must exceed the rounding error
# to this power.
_SINGULAR_POWER = 0.75


class Observations(NamedTuple):
    x: Array
    y: Array
    weights: Array
    scales: Array | None = None  # each row's share of the noise scale


class Placement(NamedTuple):
    """Where each window lies."""

    location: Array
    per_bandwidth: Array
    reach: Array  # in bandwidths


class Recurrence(NamedTuple):
    """One step of pⱼ₊₁ = [(d − centre)·pⱼ − sⱼ·pⱼ₋₁] / sⱼ₊₁, where s is a spread."""

    centre: Array
    per_spread: Array


class WindowSummary(NamedTuple):
    """Weighted means over each window."""

    recurrence: list[Recurrence]  # for each degree from 1
    coefficients: list[Array]  # of y, from degree 0
    scatter: Array  # of y about that fit
    scale: Array  # of the noise
    total: Array  # the sum of the weights
    size: Array  # in points
    defined: Array


class _Moments(NamedTuple):
    """Weighted terms, their sums or their means. d is the offset."""

    one: Array
    d: Array
    dd: Array
    y: Array
    yd: Array
    yy: Array
    scale: Array
    weight: Array


class _Basis(NamedTuple):
    placement: Placement
    mean: Array  # of y
    recurrence: list[Recurrence]


class _TopMoments(NamedTuple):
    """The same, of the highest polynomial p."""

    pp: Array
    py: Array
    ppd: Array


Moments = TypeVar("Moments", _Moments, _TopMoments)


def weigh(kernel: str, x: Array, weights: Array, placement: Placement) -> tuple[Array, Array]:
    """Return the offsets, in bandwidths, and the weights times the kernel."""
    offset = (x - placement.location) * placement.per_bandwidth
    inside = jnp.abs(offset) <= placement.reach
    return offset, weights * jnp.where(inside, shape_weights(kernel, offset), 0)


def polynomials(offset: Array, recurrence: Sequence[Recurrence]) -> list[Array]:
    """Return the basis from degree 1 up. Degree 0 is the constant 1."""
    values: list[Array] = []
    for j, step in enumerate(recurrence):
        value = offset - step.centre
        if j:
            older = values[-2] if j > 1 else 1
            value = value * values[-1] - divide(older, recurrence[j - 1].per_spread)
        values.append(value * step.per_spread)
    return values


def as_powers(coefficients: Array, recurrence: Sequence[Recurrence]) -> Array:
    """Rewrite coefficients of the basis as those of the powers of the offset."""
    older, basis = jnp.zeros_like(coefficients), jnp.zeros_like(coefficients).at[0].set(1)
    total = coefficients[:1] * basis
    for j, step in enumerate(recurrence):
        value = jnp.roll(basis, 1, axis=0) - step.centre[None] * basis
        if j:
            value -= divide(older, recurrence[j - 1].per_spread[None])
        older, basis = basis, value * step.per_spread[None]
        total += coefficients[j + 1 : j + 2] * basis
    return total


def summarise(
    kernel: str, degree: int, data: Observations, windows: Spans, placement: Placement
) -> WindowSummary:
    """Pass over the tiles of the data: once, and twice more for each degree past 1."""
    eps = epsilon(data.y)
    sums = ragged_sums(functools.partial(_moments, kernel), data, windows, placement)
    total, defined = sums.one, sums.one > eps**2
    mean = _means(sums, total, defined)

    def top_means(recurrence: list[Recurrence]) -> _TopMoments:
        terms, basis = functools.partial(_top, kernel), _Basis(placement, mean.y, recurrence)
        return _means(
            ragged_sums(terms, data._replace(scales=None), windows, basis), total, total > 0
        )

    recurrence: list[Recurrence] = []
    coefficients, centre = [mean.y], mean.d
    variance, covariance = mean.dd - mean.d**2, mean.yd - mean.d * mean.y
    for j in range(degree):
        if j:
            centre = top_means(recurrence).ppd
            unscaled = top_means([*recurrence, Recurrence(centre, jnp.ones_like(centre))])
            variance, covariance = unscaled.pp, unscaled.py
        least = SINGULAR_ERRORS * eps if j == 0 else eps**_SINGULAR_POWER
        defined &= variance > least * mean.dd + eps**2
        per_spread = divide(1, root(variance), defined)
        recurrence.append(Recurrence(centre, per_spread))
        coefficients.append(covariance * per_spread)
    return WindowSummary(
        recurrence=recurrence,
        coefficients=coefficients,
        scatter=root(mean.yy - sum(c**2 for c in coefficients)),
        scale=mean.scale,
        total=total,
        size=divide(total, mean.weight, defined),
        defined=defined,
    )


def _means(sums: Moments, total: Array, where: Array) -> Moments:
    """Divide all of the sums by the total weight, in one step."""
    return type(sums)(*divide(jnp.stack(sums), total[None], where[None]))


def _moments(kernel: str, data: Observations, placement: Placement) -> _Moments:
    assert data.scales is not None
    (d, w), y = weigh(kernel, data.x, data.weights, placement), data.y
    return _Moments(
        one=w,
        d=w * d,
        dd=w * d * d,
        y=w * y,
        yd=w * y * d,
        yy=w * y * y,
        scale=w * data.scales,
        weight=w * data.weights,
    )


def _top(kernel: str, data: Observations, basis: _Basis) -> _TopMoments:
    d, w = weigh(kernel, data.x, data.weights, basis.placement)
    p = polynomials(d, basis.recurrence)[-1]
    return _TopMoments(pp=w * p * p, py=w * p * (data.y - basis.mean), ppd=w * p * p * d)
