"""Fit the scatter of counts, proportions and values with error bars, and weigh the rows by it."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._responses._families import FAMILIES, Family
from jaxsizer.kernels._responses._working import CLIPPED, Blocks, Weighed, Working, by_class, running_total
from jaxsizer.kernels._smoothing._pseudo_residuals import expected_squares, squared_residuals

_EVENTS = 20  # behind a pilot, which is then within about a fifth of the local mean
_UNSEEN = 0.5  # events that are spread over all the rows, as by Jeffreys' prior
_SCORING_STEPS = 8  # of an iteration that gains a factor of `CLIPPED` in each, and then a digit
_TOLD_APART = 1e-3  # one less the squared correlation, below which φ and σ² are one parameter
_HEAVIEST, _TRIMS = 20, 4  # times the mean weight, so that a window of 30 rows can still be tested
_APART, _FEWEST_ALIKE = 2.5, 10  # times the usual size, and rows, that make a kind of their own
_COIN = 0.25  # the variance of a count that is half way to being coarse: that of a fair coin
KNOWN = 1e6  # degrees of freedom, which stand for a known variance


class _Scatter(NamedTuple):
    dispersion: Array
    excess: Array
    inflation: Array  # of a usual row's sampling variance


def dispersed(sample: Sample, sizes: Array, family: Family, *, exact: bool) -> Working:
    """The sample's y holds the rates, the proportions or the values. `exact` allows no excess."""
    blocks, y = Blocks.of(sample), sample.y
    one = jnp.ones((), y.dtype)

    def fit(last: _Scatter, _: None) -> tuple[_Scatter, tuple[Array, ...]]:
        pilot = _pilot(blocks, y, sizes, family, _EVENTS * last.inflation)
        parts = family.unit(pilot) / sizes, family.unit(pilot) * family.extra(pilot)
        squares = _squares(sample, blocks, sizes, parts)
        return _fit_scatter(*map(blocks.totals, squares), free=family.counted), (pilot, *squares)

    # The first round tells how many events are worth one, and so how far a pilot must reach.
    found, pilot, ratios = _Scatter(one, 0 * one, one), y, 0 * y
    if not exact:
        found, rounds = lax.scan(fit, found, length=1 + family.counted)
        pilot, squares, sampling, extra = (values[-1] for values in rounds)
        ratios = divide(squares, found.dispersion * sampling + found.excess * extra)

    def per_unit(mean: Array) -> Array:
        return found.dispersion / sizes + found.excess * family.extra(mean)

    unit = family.unit(pilot)
    modelled = unit * per_unit(pilot)
    # No stretch is taken to scatter less than its sampling alone would make it.
    variance = jnp.maximum(modelled * blocks.wide(jnp.minimum(ratios, CLIPPED)), unit / sizes)
    # A run of rare events has small pseudo-residuals, and only its departure bounds its score.
    coarseness = family.counted * blocks.if_coarse(_COIN / (_COIN + blocks.wide(sizes**2 * variance)))
    own = coarseness * (y - pilot) ** 2 + (1 - coarseness) * modelled * ratios
    freedom = KNOWN + 0 * y if exact else blocks.freedom(y)
    # Weights that followed the pilot would follow the noise, and bias the test.
    usual = divide(blocks.mean(y * sizes), blocks.mean(sizes))
    tested, linear = Weighed(y, _trimmed(blocks, 1 / per_unit(usual)), variance, own), None
    if family.counted:
        values, weights = family.link(pilot) + (y - pilot) / unit, unit / per_unit(pilot)
        linear = Weighed(values, _trimmed(blocks, weights), variance / unit**2, own / unit**2)
    rows = replace(sample, weights=tested.weights)
    series = stabilised = blocks.series(rows, coarseness)
    if family.counted:
        stabilised = blocks.series(rows.with_y(family.stabilised(y, blocks.mean(sizes))), coarseness)
    return Working(
        tested=tested,
        linear=linear,
        series=series,
        stabilised=stabilised,
        sharing=blocks.sharing(tested.weights, coarseness),
        coarseness=coarseness,
        freedom=freedom,
        dispersion=per_unit(pilot) * sizes,
        excess=found.excess + 0 * y,
    )


def _squares(
    sample: Sample, blocks: Blocks, sizes: Array, parts: tuple[Array, ...]
) -> tuple[Array, ...]:
    """Return the squared pseudo-residuals, and what each part of the variance adds to their mean.

    Imprecise neighbours would hide a precise row's excess, so it is set against rows of its kind.
    """

    def among(rows: Sample, parts: tuple[Array, ...]) -> tuple[Array, ...]:
        ties = find_ties(rows)
        return squared_residuals(rows, ties), *(expected_squares(rows, ties, v) for v in parts)

    relative = lax.stop_gradient(sizes / jnp.exp(blocks.mean(jnp.log(sizes))))
    kinds = jnp.ones(len(sizes), jnp.int32)
    for kind, beyond in [(0, relative < 1 / _APART), (2, relative > _APART), (3, relative > _APART**3)]:
        beyond &= sample.used
        kinds = jnp.where(beyond & (jnp.sum(beyond) >= _FEWEST_ALIKE), kind, kinds)
    counts = jnp.bincount(kinds, sample.used.astype(jnp.int32), length=4)
    mixed = (jnp.sum(counts > 0) > 1) & jnp.all((counts == 0) | (counts >= 3))
    found: tuple[Array, ...] = lax.cond(
        mixed, lambda: by_class(among, sample, kinds, 4, parts), lambda: among(sample, parts)
    )
    return found


def _pilot(blocks: Blocks, y: Array, sizes: Array, family: Family, events: Array) -> Array:
    """Return a local mean that is never 0 or 1. Values with error bars need none."""
    if not family.counted:
        return y
    rate = _local_rate(blocks, y, sizes, events)
    if family is FAMILIES["binomial"]:
        rate /= rate + _local_rate(blocks, 1 - y, sizes, events)
    return family.inside(rate, 0.0)


def _local_rate(blocks: Blocks, y: Array, sizes: Array, wanted: Array) -> Array:
    """Return the rate in a block and its two neighbours, or else over the nearest `wanted` events.

    Those are counted in part, so that a run of zeros borrows no more than that from an outbreak.
    """
    exposures = blocks.totals(sizes)
    counts = blocks.totals(y * sizes) + _UNSEEN * exposures / jnp.sum(exposures)
    seen, passed = running_total(counts), running_total(exposures)
    ends = jnp.clip(seen[:-1] + (counts + jnp.stack([-wanted, wanted])[:, None]) / 2, 0, seen[-1])
    start, end = jnp.interp(ends, seen, passed)
    # A count above 1 / epsilon leaves the running total no digit for the few events after it.
    far = jnp.maximum(divide(ends[1] - ends[0], end - start), _UNSEEN / passed[-1])
    near, exposed = (
        one + jnp.pad(one[1:], (0, 1)) + jnp.pad(one[:-1], (1, 0)) for one in (counts, exposures)
    )
    return jnp.where(near >= wanted, divide(near, exposed), far)[blocks.of_row]


def _fit_scatter(squares: Array, sampling: Array, extra: Array, *, free: bool) -> _Scatter:
    """Fit squares ≈ φ × sampling + σ² × extra by gamma regression, with φ ≥ 1 and σ² ≥ 0."""
    count = jnp.sum(sampling > 0, dtype=squares.dtype)

    def step(last: _Scatter, _: None) -> tuple[_Scatter, None]:
        expected = last.dispersion * sampling + last.excess * extra
        a, b, t = (divide(one, expected) for one in (sampling, extra, squares))
        size = jnp.max(b) + epsilon(b) ** 2
        b, t = b / size, jnp.minimum(t, CLIPPED)
        aa, ab, bb, at, bt = (jnp.sum(one) for one in (a * a, a * b, b * b, a * t, b * t))
        apart = aa * bb - ab**2
        alone = divide(at * bb - bt * ab, apart, free & (apart > _TOLD_APART * aa * bb))
        dispersion = jnp.maximum(jnp.minimum(alone, divide(at, aa)), 1)
        excess = jnp.maximum(divide(bt - dispersion * ab, bb), 0) / size
        return _Scatter(dispersion, excess, jnp.maximum(divide(count, jnp.sum(a)), 1)), None

    excess = divide(jnp.sum(root(divide(squares, extra))), count) ** 2
    found: _Scatter = lax.scan(
        step, _Scatter(1 + 0 * excess, excess, 0 * excess), length=_SCORING_STEPS
    )[0]
    return found


def _trimmed(blocks: Blocks, weights: Array) -> Array:
    """Keep one tiny error bar, or one huge exposure, from taking over every window."""
    most = _HEAVIEST * jnp.exp(blocks.mean(jnp.log(weights)))
    for _ in range(_TRIMS):
        most = _HEAVIEST * blocks.mean(jnp.minimum(weights, most))
    return jnp.minimum(weights, most)
