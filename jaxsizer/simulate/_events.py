"""Samples from a density, and lifetimes with a hazard."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array, random
from jax.scipy.stats import norm

from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.kernels._internal import check_option, with_usual_promotion

Component = Literal["normal", "uniform"]


class Draws(NamedTuple):
    """A sample `x` in ascending order, and the true `density` at each value."""

    x: Array
    density: Array


class Lifetimes(NamedTuple):
    """Each subject's `time`, ascending, whether it was the `event`, its `entry`, and the true
    `hazard` at that time."""

    time: Array
    event: Array
    entry: Array
    hazard: Array


@with_usual_promotion
def mixture(
    key: Array,
    n: int = 300,
    *,
    centres: Sequence[float] = (0.0,),
    widths: Sequence[float] | float = 1.0,
    shares: Sequence[float] | float = 1.0,
    kind: Component = "normal",
) -> Draws:
    """Draw from a mixture of normal or of uniform densities.

    Args:
        key, n: As for `location_scale`.
        centres: Of the components.
        widths: Their standard deviations, or if they are uniform their lengths.
        shares: Their weights, of which only the ratios matter.
        kind: "normal" or "uniform".

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> simulate.mixture(jax.random.key(0), 100, centres=[0, 4]).x.shape
        (100,)
    """
    check_option("kind", kind, Component)
    shape, (which_key, x_key) = (check_count("n", n),), random.split(key)
    given = (jnp.atleast_1d(jnp.asarray(one, float)) for one in (centres, widths, shares))
    centre, width, share = jnp.broadcast_arrays(*given)
    share /= jnp.sum(share)
    which = random.choice(which_key, len(share), shape, p=share)
    unit = random.normal(x_key, shape) if kind == "normal" else random.uniform(x_key, shape) - 0.5
    x = jnp.sort(centre[which] + width[which] * unit)
    z = (x[:, None] - centre[None]) / width[None]
    heights = norm.pdf(z) if kind == "normal" else jnp.abs(z) <= 0.5
    return Draws(x, jnp.sum(heights * (share / width)[None], axis=1))


@with_usual_promotion
def lifetimes(
    key: Array,
    n: int = 300,
    *,
    shape: float = 1.0,
    censored: float = 1 / 3,
    latest_entry: float = 0.0,
) -> Lifetimes:
    """Draw Weibull lifetimes, whose hazard is shape × t^(shape − 1).

    Args:
        key, n: As for `location_scale`.
        shape: Above 1 the hazard rises, and below 1 it falls.
        censored: The expected share of censored times. Censoring is independent of the lifetime,
            and its hazard is a multiple of the event's.
        latest_entry: Subjects come under observation, alive, at a uniform time from 0 to this.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> bool(simulate.lifetimes(jax.random.key(0), censored=0).event.all())
        True
    """
    if isinstance(censored, int | float) and not 0 <= censored < 1:
        raise ValueError(f"censored must be a share from 0 to below 1; got {censored!r}")
    size, (entry_key, time_key, event_key) = (check_count("n", n),), random.split(key, 3)
    entry = latest_entry * random.uniform(entry_key, size)
    time = (entry**shape + (1 - censored) * random.exponential(time_key, size)) ** (1 / shape)
    event, order = random.uniform(event_key, size) >= censored, jnp.argsort(time)
    return Lifetimes(time[order], event, entry[order], shape * time[order] ** (shape - 1))
