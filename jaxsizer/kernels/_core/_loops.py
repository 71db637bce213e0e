"""JAX's loops and branches, in forms that pass the checks of `jax.shard_map`.

There a value's type says whether it differs among the devices. A loop's state must keep its type,
although it often starts as zeros that are the same everywhere. Two branches must agree likewise.
Outside `shard_map` these are the functions of `lax`, unchanged.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

State = TypeVar("State")
Out = TypeVar("Out")


def scan(
    step: Callable[[State, Any], tuple[State, Out]],
    start: State,
    inputs: Any = None,
    length: int | None = None,
    reverse: bool = False,
) -> tuple[State, Out]:
    axes = _varying_axes((start, inputs), lambda: step(start, _first(inputs)))

    def alike(state: State, entry: Any) -> tuple[State, Out]:
        state, output = step(state, entry)
        return _varying(state, axes), output

    return lax.scan(alike if axes else step, _varying(start, axes), inputs, length, reverse)


def while_loop(
    going: Callable[[State], Any], step: Callable[[State], State], start: State
) -> State:
    axes = _varying_axes(start, lambda: (going(start), step(start)))
    return lax.while_loop(going, _returning(step, axes), _varying(start, axes))


def fori_loop(lower: Any, upper: Any, step: Callable[[Any, State], State], start: State) -> State:
    axes = _varying_axes((lower, upper, start), lambda: step(jnp.asarray(lower), start))
    last: State = lax.fori_loop(lower, upper, _returning(step, axes), _varying(start, axes))
    return last


def cond(chosen: Any, if_true: Callable[..., Out], otherwise: Callable[..., Out], *on: Any) -> Out:
    axes = _varying_axes((chosen, on), lambda: (if_true(*on), otherwise(*on)))
    if not axes:
        found: Out = lax.cond(chosen, if_true, otherwise, *on)
        return found

    # Under vmap, JAX 0.10 gives a branch's constants the wrong type if the series choose apart. So
    # each branch runs if any series needs it.
    def if_any(wanted: Array, branch: Callable[..., Out]) -> Any:
        def zeros(*on: Any) -> Any:
            return jax.tree.map(
                lambda one: jnp.zeros(one.shape, one.dtype), jax.eval_shape(branch, *on)
            )

        return lax.cond(
            any_in_batch(wanted), _returning(branch, axes), _returning(zeros, axes), *on
        )

    both = if_any(chosen, if_true), if_any(jnp.logical_not(chosen), otherwise)
    found = jax.tree.map(lambda yes, no: jnp.where(chosen, yes, no), *both)
    return found


def alike(*branches: Callable[[], Out]) -> list[Callable[[], Out]]:
    """Return branches whose results vary along the same axes."""
    axes = _varying_axes((), lambda: [branch() for branch in branches])
    return [_returning(branch, axes) for branch in branches]


@custom_vmap
def any_in_batch(flags: Array) -> Array:
    """Tell whether any flag is set, in any series of a vmap. A `cond` on that stays a branch."""
    return jnp.any(flags)


@any_in_batch.def_vmap
def _any_in_batch_vmap(size: int, batched: Any, flags: Array) -> tuple[Array, bool]:
    return any_in_batch(flags), False


def _varying_axes(known: Any, others: Callable[[], Any]) -> frozenset[str]:
    """Return the mesh's axes along which any value differs. `others` are traced only if need be."""
    manual = frozenset(jax.sharding.get_abstract_mesh().manual_axes)
    if not manual:
        return manual
    axes = frozenset().union(*map(_axes_of, jax.tree.leaves(known)))
    if axes == manual:
        return axes
    return axes.union(*(one.manual_axis_type.varying for one in jax.make_jaxpr(others)().out_avals))


def _axes_of(value: Any) -> frozenset[str]:
    return frozenset(jax.typeof(value).manual_axis_type.varying)


def _varying(values: Out, axes: frozenset[str]) -> Out:
    def cast(value: Array) -> Any:
        return lax.pcast(value, tuple(axes - _axes_of(value)), to="varying")

    return jax.tree.map(cast, values) if axes else values


def _returning(function: Callable[..., Out], axes: frozenset[str]) -> Callable[..., Out]:
    return (lambda *given: _varying(function(*given), axes)) if axes else function


def _first(inputs: Any) -> Any:
    return jax.tree.map(lambda stack: jnp.zeros_like(stack, shape=stack.shape[1:]), inputs)
