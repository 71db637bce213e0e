"""A map's last stage: compare a field with its calibration."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import Allocation, Scope, SeriesMethod
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_floats
from jaxsizer.kernels._inference._calibration import RULES, Calibration, calibrate
from jaxsizer.kernels._inference._field import Field

TOO_LITTLE_DATA = 2
# The options of the maps' kernels that are fixed when compiling.
_FIXED = {"method", "noise", "derivative_order", "curves", "sensitivity", "block", "cells"}
_FIXED |= {"family", "excess", "binned", "bins", "simultaneous", "allocation"}


class MapArrays(NamedTuple):
    """The arrays of a map, each with axes [quantile,] bandwidth, location.

    `state` is -1 (falling), 0 (undecided), 1 (rising) or 2 (too little data). `statistic` is on
    the normal scale. It and `standard_error` are 0 where the state is 2. A field that the method
    does not have is None.
    """

    state: Array
    statistic: Array
    threshold: Array
    effective_size: Array
    fit: Array | None = None
    derivative: Array | None = None
    standard_error: Array | None = None
    converged: Array | None = None
    iterations: Array | None = None


@public_kernel()
def colour(field: Field, calibration: Calibration) -> MapArrays:
    """Give each tested pixel the sign of its statistic, if that exceeds the threshold in size.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> field = kernels.mean_field(x, x**2, [-0.5, 0.5], [0.2])
        >>> kernels.colour(field, kernels.Calibration(threshold=3.0)).state.tolist()
        [[-1, 1]]
    """
    if not isinstance(calibration, Calibration):
        raise ValueError("calibration must come from calibrate, or be Calibration(threshold=...)")
    statistic, tested = as_floats(field.statistic), jnp.asarray(field.tested, bool)
    given = jnp.asarray(calibration.threshold, statistic.dtype)
    try:
        by_pixel = given if given.ndim == statistic.ndim else given[..., None]
        threshold = jnp.broadcast_to(by_pixel, statistic.shape)
    except ValueError:
        raise ValueError(
            "threshold must be a number, or one for each row or pixel of a field of shape "
            f"{statistic.shape}; got shape {given.shape}"
        ) from None
    sign = jnp.where(jnp.abs(statistic) > threshold, jnp.sign(statistic), 0)
    error = field.standard_error
    return MapArrays(
        state=jnp.where(tested, sign, TOO_LITTLE_DATA).astype(jnp.int8),
        statistic=jnp.where(tested, statistic, 0),
        threshold=threshold,
        effective_size=jnp.broadcast_to(jnp.asarray(field.effective_size), statistic.shape),
        fit=field.fit,
        derivative=field.derivative,
        standard_error=None if error is None else jnp.where(tested, error, 0),
        converged=field.converged,
        iterations=field.iterations,
    )


def calibrate_and_colour(
    field: Field,
    alpha: ArrayLike,
    simultaneous: Scope | None,
    allocation: Allocation,
    method: SeriesMethod = "calibrated",
    **_: Any,
) -> MapArrays:
    """Take a field through a map's last two stages, by the rule of `method`."""
    calibration = calibrate(
        field, alpha, rule=RULES[method], simultaneous=simultaneous, allocation=allocation
    )
    arrays: MapArrays = colour(field, calibration)
    return arrays


def map_of(
    field_of: Callable[..., Any], name: str, finish: Callable[..., Any] = calibrate_and_colour
) -> Callable[..., Any]:
    """Return the kernel that takes a field's kernel through all three stages.

    `finish` gets the keywords of the field too.
    """
    signature = inspect.signature(field_of)

    def kernel(
        *arguments: Any,
        alpha: ArrayLike = 0.05,
        simultaneous: Scope | None = None,
        allocation: Allocation = "rows",
        **options: Any,
    ) -> Any:
        return finish(field_of(*arguments, **options), alpha, simultaneous, allocation, **options)

    added = [
        one for one in inspect.signature(kernel).parameters.values() if one.kind == one.KEYWORD_ONLY
    ]
    parameters = [*signature.parameters.values(), *added]
    kernel.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    kernel.__name__, kernel.__qualname__, kernel.__module__ = name, name, field_of.__module__
    kernel.__doc__ = f"""Make a whole map: `{field_of.__name__}`, then `calibrate` and `colour`.

    It takes the arguments of `{field_of.__name__}`, whose example shows it, and `alpha`,
    `simultaneous` and `allocation` as its public function does.
    """
    fixed = [one.name for one in parameters if one.name in _FIXED]
    whole: Callable[..., Any] = public_kernel(static_argnames=fixed)(kernel)
    return whole
