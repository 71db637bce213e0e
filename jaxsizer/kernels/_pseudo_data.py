"""Local linear quantile fits by pseudo-data iteration, for a batch of windows.

The check loss is rounded over a width c: ρ(r) = (τ − ½) r + ½ √(r² + c²). Each step refits the
line by least squares to the pseudo-data (line + ρ′/ρ″), weighted by ρ″, which is Newton's method.
A step that raises the loss is cut back, and c shrinks whenever the line has settled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxsizer.kernels._arrays import Sample, divide, epsilon, root
from jaxsizer.kernels._ragged import Spans, ragged_sums, spans, tiles

_CORNER = 0.01  # the final c at the median, in noise scales
_SHRINK = 5.0
_PATIENCE = 20  # steps from a guess


class Lines(NamedTuple):
    fit: Array  # 0 where not defined
    slope: Array
    unit: Array  # the noise scale over the root of `size`
    size: Array  # of the window, in points
    defined: Array
    converged: Array
    iterations: Array


class _Search(NamedTuple):
    """The line is (level, tilt), in an offset with mean 0 and variance 1 in its window."""

    line: Array  # the last accepted, shape (2, windows)
    step: Array  # from there to the line on trial
    descent: Array  # the loss's derivative along the step, or 0 to accept the trial unseen
    corner: Array
    active: Array
    iterations: Array


def final_corner(scale: Array, quantile: Array) -> Array:
    """Return the last c. It narrows in the tails, where rounding would otherwise shift the fit."""
    return _CORNER * scale * 2 * jnp.sqrt(quantile * (1 - quantile))


def reach(sample: Sample, location: Array, bandwidth: Array) -> Array:
    """Return the distance, in bandwidths, beyond which all points together weigh nearly 0."""
    x = sample.x
    right = jnp.clip(jnp.searchsorted(x, location), 1, len(x) - 1)
    nearest = jnp.minimum(jnp.abs(x[right] - location), jnp.abs(x[right - 1] - location))
    count = jnp.sum(sample.used, dtype=x.dtype)
    return jnp.sqrt((nearest / bandwidth) ** 2 + 12 + 2 * jnp.log1p(count))


def cut_kernel(offset: Array, limit: Array) -> Array:
    return jnp.where(jnp.abs(offset) <= limit, jnp.exp(-0.5 * offset**2), 0)


def solve_2x2(matrix: Sequence[Array], vector: Array) -> Array:
    """Solve positive definite systems given as (a₀₀, a₀₁, a₁₁), with a ridge at rounding level."""
    a, b, c = matrix
    trace = a + c
    a, b, c = (divide(entry, trace) for entry in (a, b, c))
    determinant = jnp.maximum(a * c - b * b, 4 * epsilon(trace) * (a * c + epsilon(trace)))
    solution = jnp.stack([c * vector[0] - b * vector[1], a * vector[1] - b * vector[0]])
    return divide(solution, (determinant * trace)[None])


def fit_lines(
    sample: Sample,
    scales: Array,
    location: Array,
    bandwidth: Array,
    wanted: Array,
    guess: Lines,
    quantile: Array,
    tolerance: Array,
    max_iterations: Array,
) -> Lines:
    """Fit the `wanted` windows. `scales` holds each row's share of the noise scale.

    A window starts from its `guess` where that is defined, and from least squares elsewhere.
    """
    eps = epsilon(sample.y)
    data = tiles(sample.x, sample.y, sample.weights, scales)
    limit = reach(sample, location, bandwidth)
    windows = spans(sample.x, location - limit * bandwidth, location + limit * bandwidth)
    frame = [location, 1 / bandwidth, limit]

    total, *moments = ragged_sums(_moments, 8, data, windows.only(wanted), frame)
    defined = wanted & (total > eps**2)
    centre, distance, mean, product, square, scale, weight = divide(
        jnp.stack(moments), total[None], defined[None]
    )
    variance = distance - centre**2
    defined &= variance > 100 * eps * distance + eps**2
    per_sd = divide(1, root(variance), defined)
    tilt = (product - centre * mean) * per_sd
    scatter = root(square - mean**2 - tilt**2)
    last = jnp.where(defined, final_corner(scale, quantile), 1)
    frame += [centre, per_sd, divide(1, total, defined), jnp.full_like(total, quantile - 0.5)]

    size = divide(total, weight, defined)  # `weight` is a mean, so this counts points
    unit = divide(scale, root(size))
    cold = jnp.stack([mean + ndtri(quantile) * scatter, tilt])
    rise = guess.slope * bandwidth
    warm = jnp.stack([guess.fit + rise * centre, divide(rise, per_sd)])
    wide, narrow = (
        jnp.maximum(final_corner(width / _CORNER, quantile), last)
        for width in (scatter / 4, jnp.minimum(scatter / 4, unit / 2))
    )

    def advance(search: _Search) -> _Search:
        # A narrow corner crawls from a poor guess, so give up on a guess that does not settle.
        poor = guess.defined & (search.iterations == _PATIENCE)
        search = search._replace(
            step=jnp.where(poor[None], 0, search.step),
            descent=jnp.where(poor, 0, search.descent),
            corner=jnp.where(poor, wide, search.corner),
        )
        return _advance(search, data[:3], windows, frame, last, tolerance)

    start = _Search(
        line=jnp.where(guess.defined[None], warm, cold),
        step=jnp.zeros((2, len(total)), total.dtype),
        descent=jnp.zeros_like(total),
        corner=jnp.where(guess.defined, narrow, wide),
        active=defined,
        iterations=jnp.zeros(total.shape, jnp.int32),
    )
    end = lax.while_loop(
        lambda search: jnp.any(search.active & (search.iterations < max_iterations)),
        advance,
        start,
    )
    slope = end.line[1] * per_sd
    return Lines(
        fit=jnp.where(defined, end.line[0] - slope * centre, 0),
        slope=slope / bandwidth,
        unit=unit,
        size=size,
        defined=defined,
        converged=~end.active,
        iterations=end.iterations,
    )


def _dot(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1]


def _length(a: Array) -> Array:
    return jnp.abs(a[0]) + jnp.abs(a[1])


def _trusted(matrix: Sequence[Array], vector: Array, radius: Array) -> Array:
    """Solve within about `radius`. Damping shortens the flat direction and spares the stiff one."""
    step = solve_2x2(matrix, vector)
    long = _length(step) > radius
    # The curvature along a long step is about that of the flat direction.
    flat = divide(_dot(step, vector), _dot(step, step), long)
    damping = flat * (_length(step) / radius - 1)
    step = solve_2x2([matrix[0] + damping, matrix[1], matrix[2] + damping], vector)
    return step * jnp.minimum(divide(radius, _length(step)), 1)[None]


def _moments(data: Sequence[Array], frame: Sequence[Array]) -> list[Array]:
    x, y, weights, scales = data
    location, per_bandwidth, limit = frame
    d = (x - location) * per_bandwidth
    w = weights * cut_kernel(d, limit)
    return [w, w * d, w * d * d, w * y, w * y * d, w * y * y, w * scales, w * weights]


def _newton_terms(data: Sequence[Array], parameters: Sequence[Array]) -> list[Array]:
    x, y, weights = data
    location, per_bandwidth, limit, centre, per_sd, per_total, lean = parameters[:7]
    level, tilt, level_step, tilt_step, per_corner = parameters[7:]
    d = (x - location) * per_bandwidth
    w = weights * per_total * cut_kernel(d, limit)
    e = (d - centre) * per_sd
    # Residuals are in units of c.
    move = (level_step + tilt_step * e) * per_corner
    old = (y - level - tilt * e) * per_corner
    new = old - move
    inverse = lax.rsqrt(new * new + 1)
    # The change in the loss, written so that a huge residual cancels nothing.
    secant = (new + old) / ((new * new + 1) * inverse + jnp.sqrt(old * old + 1))
    pull = w * (lean + 0.5 * new * inverse)
    curve = 0.5 * w * inverse**3
    drift = curve * new
    change = -w * move * (lean + 0.5 * secant)
    return [change, pull, pull * e, drift, drift * e, curve, curve * e, curve * e * e]


def _advance(
    search: _Search,
    data: Sequence[Array],
    windows: Spans,
    frame: Sequence[Array],
    last: Array,
    tolerance: Array,
) -> _Search:
    """Weigh the line on trial, then step on from it or cut the step back."""
    line, step, descent, corner, active, iterations = search
    eps = epsilon(line)
    parameters = [*frame, *line, *step, 1 / corner]
    sums = ragged_sums(_newton_terms, 8, data, windows.only(active), parameters)
    change, pull, drift, curvature = sums[0] * corner, sums[1:3], sums[3:5], list(sums[5:])

    trial = line + step
    length = _length(solve_2x2(curvature, pull))
    rounding = 8 * eps * _length(trial)
    last = jnp.maximum(last, 4 * rounding)  # a corner that arithmetic cannot see is no corner
    balanced = _length(pull) < 8 * eps
    close = (length < tolerance + rounding / corner) | balanced
    accepted = (change <= 0.1 * descent) | (descent == 0) | close
    done = accepted & close & (corner <= last)

    # Far from the corner the curvature is tiny, so trust a step only a few times the last one.
    radius = 4 * jnp.maximum(_length(step) / corner, 1)
    newton = _trusted(curvature, pull, radius) * jnp.where(balanced, 0, corner)[None]
    shrink = ((length < 1) | close) & (corner > last)
    narrower = jnp.where(shrink, jnp.maximum(corner / _SHRINK, last), corner)
    # The best line moves almost linearly with c, so follow it there.
    path = _trusted(curvature, drift, radius) * (corner - narrower)[None]
    onward = _Search(
        line=jnp.where(done[None], trial + newton, trial),
        step=newton + path,
        descent=jnp.where(shrink, 0, -_dot(pull, newton)),
        corner=narrower,
        active=~done,
        iterations=iterations + 1,
    )

    # The loss is nearly a V along the step: go to where its two tangents meet.
    ascent = -_dot(pull, step)
    cut = jnp.clip(divide(ascent - change, ascent - descent), 0.05, 0.7)
    back = _Search(line, step * cut[None], descent * cut, corner, active, iterations + 1)

    def choose(forward: Array, backward: Array, idle: Array) -> Array:
        return lax.select_n(
            jnp.broadcast_to(jnp.where(active, accepted, 2), idle.shape), backward, forward, idle
        )

    result: _Search = jax.tree.map(choose, onward, back, search)
    return result
