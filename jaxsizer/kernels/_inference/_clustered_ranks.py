"""The rank-score test of a quantile's slope, for rows that come in clusters."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import sums_before
from jaxsizer.kernels._inference._rank_scores import QuantileTest
from jaxsizer.kernels._inference._sandwich import (
    FEWEST_CLUSTERS,
    Terms,
    cluster_variance,
    fit_window,
    term_columns,
)
from jaxsizer.kernels._inference._student import t_to_normal
from jaxsizer.kernels._sums._direct import over_pixels
from jaxsizer.kernels._sums._window import window_at


def with_clusters(
    test: QuantileTest,
    sample: Sample,
    clusters: Array,
    grid: Array,
    bandwidths: Array,
    quantiles: Array,
) -> QuantileTest:
    """Divide a test for independent rows by the root of each pixel's design effect.

    That is the variance of the score Σ uᵢ(τ − [yᵢ < q]) by clusters, over its variance by rows.
    """
    sample, grid, bandwidths, quantiles = lax.stop_gradient((sample, grid, bandwidths, quantiles))
    order = sample.y_order()
    columns = term_columns(sample, Terms.of_mean(sample)) | {"loading": sample.weights}
    columns = {name: values[order] for name, values in columns.items()}
    x, weights, members = sample.x[order], sample.weights[order], clusters[order]
    y = jnp.where(sample.used, sample.y, jnp.inf)[order]
    first, after = (jnp.searchsorted(y, y, side) for side in ("left", "right"))

    def pixel(location: Array, bandwidth: Array) -> tuple[Array, Array, Array]:
        window = window_at(location, bandwidth, x, columns)
        mass = weights * window.kernel
        below = divide(sums_before(jnp.append(mass, 0)), jnp.sum(mass))
        start, end = below[first], below[after]

        def at_level(tau: Array) -> tuple[Array, Array, Array]:
            # A tie that holds the quantile lies below it in part.
            part = jnp.clip(divide(tau - start, end - start), 0, 1)
            part = jnp.where(end > start, part, start < tau)
            scores = weights * (tau - part)
            fit = fit_window(replace(window, columns=columns | {"y": scores}), 1)
            errors = scores - weights * fit.curve
            variance, freedom, enough = cluster_variance(window, fit, errors, members)
            alone = jnp.sum((fit.shape * errors) ** 2)
            return jnp.where(alone > 0, divide(variance, alone), 1), freedom, enough

        return jax.vmap(at_level)(quantiles)

    found = over_pixels(pixel, len(x) * len(quantiles), grid, bandwidths)
    effect, freedom, enough = (jnp.moveaxis(values, -1, 0) for values in found)
    tested, scale = test.tested & enough, root(effect)
    freedom = jnp.where(tested, freedom, FEWEST_CLUSTERS)
    return test._replace(
        statistic=t_to_normal(divide(test.statistic, scale, tested & (scale > 0)), freedom),
        tested=tested,
        gain=jnp.asarray(test.gain) * scale,
    )
