"""Data whose rows belong to groups or to clusters."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, random

from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.kernels._internal import with_usual_promotion
from jaxsizer.simulate._curves import Curve, m1, sigma1
from jaxsizer.simulate._regression import Noise, Spacing, draw_noise, draw_x, noise_quantile


class Labelled(NamedTuple):
    """One simulated data set with a label for each row, and the truth behind it.

    Attributes:
        x, y: The data, shape (n,), with x ascending within [0, 1].
        labels: Each row's group or cluster, from 0.
        curve: The true curve of the row's group at x.
    """

    x: Array
    y: Array
    labels: Array
    curve: Array


def _in_order(data: Labelled) -> Labelled:
    order = jnp.argsort(data.x)
    return Labelled(*(values[order] for values in data))


@with_usual_promotion
def two_groups(
    key: Array,
    sizes: tuple[int, int] = (150, 150),
    *,
    mean: Curve = m1,
    difference: Curve = m1,
    spreads: tuple[float, float] = (1.0, 1.0),
    noise: Noise = "normal",
    x: tuple[Spacing, Spacing] = ("uniform", "uniform"),
    quantile: float | None = None,
) -> Labelled:
    """Draw a reference about mean(x), and a group about mean(x) + difference(x).

    Args:
        key, mean, noise: As for `location_scale`.
        sizes, spreads, x: The number of points, the factor on the noise, and the kind of x: first
            the reference's, then the group's.
        difference: A function of x. The default is 0.
        quantile: Move the noise so that the curves are this quantile, and not the mean.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> int(simulate.two_groups(jax.random.key(0), (50, 20)).labels.sum())
        20
    """
    if not len(sizes) == len(spreads) == len(x) == 2:
        raise ValueError("sizes, spreads and x must each hold two entries")
    *x_keys, y_key = random.split(key, 3)
    at = jnp.concatenate([draw_x(*one) for one in zip(x_keys, x, sizes, strict=True)])
    labels = (jnp.arange(len(at)) >= sizes[0]).astype(jnp.int32)
    errors = draw_noise(y_key, noise, at.shape)
    errors -= 0 if quantile is None else noise_quantile(noise, quantile)
    curve = mean(at) + labels * difference(at)
    return _in_order(Labelled(at, curve + jnp.asarray(spreads)[labels] * errors, labels, curve))


@with_usual_promotion
def clustered(
    key: Array,
    clusters: int = 30,
    size: int = 10,
    *,
    mean: Curve = m1,
    spread: Curve = sigma1,
    level: float = 1.0,
    slope: float = 2.0,
    span: float = 1.0,
    steady: bool = False,
    noise: Noise = "normal",
) -> Labelled:
    """Draw repeated measures: y = mean(x) + spread(x) × (a + b (x − ½) + noise).

    Args:
        key, mean, spread, noise: As for `location_scale`.
        clusters, size: How many clusters, and how many rows in each.
        level, slope: The standard deviations of each cluster's own normal a and b.
        span: The part of the range of x over which one cluster is seen.
        steady: Rescale a + b (x − ½) to its variance at x = ½. Otherwise the random slopes widen
            the spread towards both ends.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> simulate.clustered(jax.random.key(0), 40, 3).y.shape
        (120,)
    """
    count, size = check_count("clusters", clusters), check_count("size", size)
    start_key, x_key, line_key, y_key = random.split(key, 4)
    labels = jnp.repeat(jnp.arange(count, dtype=jnp.int32), size)
    at = (1 - span) * random.uniform(start_key, (count,))[labels]
    at += span * random.uniform(x_key, labels.shape)
    a, b = random.normal(line_key, (2, count))[:, labels]
    own = level * a + slope * b * (at - 0.5)
    if steady:
        own *= level / jnp.hypot(level, slope * (at - 0.5))
    curve = jnp.broadcast_to(mean(at), at.shape)
    y = curve + spread(at) * (own + draw_noise(y_key, noise, at.shape))
    return _in_order(Labelled(at, y, labels, curve))
