"""The terms of a trend filter's objective, their barriers, and the point to start from.

The barrier is weighted. Few kicks end up as knots, so a barrier of full weight on each would keep
the curve rough until late, and then drag it through the data a few points a step. Light weights
there, and on the rarer side of an extreme level, take a third of the steps on long series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Program(NamedTuple):
    y: Array  # shape (n,), with a spread near 1
    weights: Array
    levels: Array  # shape (J,), ascending; the curves may not cross
    strides: Sequence[Array]
    prices: Array  # of |kick|, or of kick² / 2 if quadratic, shape (n, J); 0 forbids the kick


class Terms(NamedTuple):
    """Terms high·r⁺ + low·r⁻, as r = plus − minus and a dual between −low and high."""

    plus: Array
    minus: Array
    room_up: Array  # high − dual
    room_down: Array  # low + dual
    dual: Array

    def weight(self, live: Array) -> Array:
        return jnp.where(live, 1 / (self.plus / self.room_up + self.minus / self.room_down), 0)


class Kind(NamedTuple):
    """One kind of term: the price of a positive and of a negative residual, and their barriers."""

    high: Array
    low: Array
    live: Array  # which terms exist
    barrier_up: Array | float
    barrier_down: Array | float


def kinds_of(program: Program, quadratic: bool) -> dict[str, Kind]:
    y, weights, levels, strides, prices = program
    used, tau = jnp.broadcast_to(weights[:, None] > 0, prices.shape), levels[None]
    w = jnp.where(used, weights[:, None], 1)
    kinds = {"data": Kind(w * tau, w * (1 - tau), used, jnp.sqrt(2 * tau), jnp.sqrt(2 - 2 * tau))}
    if quadratic:
        return kinds
    # Knots lie about as many rows apart as it takes the summed scores to reach the penalty.
    count = jnp.sum(weights > 0, dtype=y.dtype)
    price = jnp.max(prices, axis=0, keepdims=True)
    reach = price * count / (jnp.sum(weights) * jnp.sqrt(tau * (1 - tau)))
    light = jnp.clip(reach ** (1 / (len(strides) + 0.5)), 1, count) ** -0.6
    price = jnp.where(price > 0, price, 1)
    kinds["kicks"] = Kind(price, price, prices > 0, light, light)
    if len(levels) > 1:
        wall = jnp.full((len(y), len(levels) - 1), 100 * jnp.sum(weights))
        shared = jnp.maximum(light[:, 1:], light[:, :-1])
        kinds["order"] = Kind(wall, 0 * wall, wall > 0, shared, shared)
    return kinds


def first_terms(
    kinds: dict[str, Kind], residuals: dict[str, Array], weights: Array
) -> dict[str, Terms]:
    """Start with zero duals, and with products of one size."""
    typical = jnp.sum(weights) / jnp.sum(weights > 0, dtype=weights.dtype)
    size, terms = 0.1 * typical, {}
    for name, kind in kinds.items():
        r = residuals[name]
        dual = jnp.zeros_like(r) + (0.01 * typical * kind.barrier_down if name == "order" else 0)
        up, down = kind.high - dual, kind.low + dual
        plus = jnp.maximum(r, 0) + size * kind.barrier_up / up
        minus = jnp.maximum(-r, 0) + size * kind.barrier_down / down
        terms[name] = Terms(plus, minus, up, down, dual)
    return terms
