"""Fit the scatter of counts, proportions and values with error bars, and weigh the rows by it."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, shifted
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._responses._blocks import CLIPPED, Blocks, by_class, running_total
from jaxsizer.kernels._responses._families import FAMILIES, Family
from jaxsizer.kernels._responses._working import Weighed, Working, noise_series, sharing_of
from jaxsizer.kernels._smoothing._pseudo_residuals import expected_squares, squared_residuals

_EVENTS = 20  # behind a pilot, which is then within about a fifth of the local mean
_UNSEEN = 0.5  # events that are spread over all the rows, as by Jeffreys' prior
_SCORING_STEPS = 8  # of an iteration that gains a factor of `CLIPPED` in each, and then a digit
_TOLD_APART = 1e-3  # one less the squared correlation, below which φ and σ² are one parameter
_HEAVIEST, _TRIMS = 20, 3  # times the mean weight, so that a window of 30 rows can still be tested
# Rows are of another kind if their size is so many times the usual, and there are enough of them.
# Kinds are mixed if they change at this share of the rows.
_APART, _FEWEST_ALIKE, _MIXED = 2.5, 10, 0.05
_COIN = 0.25  # the variance of a count that is half way to being coarse: that of a fair coin
_KNOWN = 1e6  # degrees of freedom, which stand for a known variance


class _Scatter(NamedTuple):
    dispersion: Array
    excess: Array
    inflation: Array  # of a usual row's sampling variance


def dispersed(sample: Sample, sizes: Array, family: Family, *, exact: bool) -> Working:
    """The sample's y holds the rates, the proportions or the values. `exact` allows no excess."""
    blocks, y = Blocks.of(sample), sample.y
    squares, sampling = _squares(sample, blocks, sizes)
    counts, exposures, *sums = map(blocks.totals, (y * sizes, sizes, squares, sampling, 1 + 0 * y))

    def fit(last: _Scatter, _: None) -> tuple[_Scatter, Array]:
        pilot = _pilot(counts, exposures, family, _EVENTS * last.inflation)
        unit, extra = family.unit(pilot), family.extra(pilot)
        return _fit_scatter(sums[0], unit * sums[1], unit * extra * sums[2], family.counted), pilot

    # The first round tells how many events are worth one, and so how far a pilot must reach.
    one = jnp.ones((), y.dtype)
    found, pilots = loops.scan(fit, _Scatter(one, 0 * one, one), length=1 + family.counted)
    dispersion, excess, pilot = (
        found.dispersion,
        found.excess * (not exact),
        pilots[-1][blocks.of_row],
    )

    def per_unit(mean: Array, sampling: Array) -> Array:
        return dispersion * sampling + excess * family.extra(mean)

    unit = family.unit(pilot)
    modelled = unit * per_unit(pilot, 1 / sizes)
    ratios = divide(squares, unit * per_unit(pilot, sampling)) * (not exact)
    # No stretch is taken to scatter less than its sampling alone would make it.
    variance = jnp.maximum(modelled * blocks.wide(jnp.minimum(ratios, CLIPPED)), unit / sizes)
    own, coarseness = modelled * ratios, 0 * y
    if family.counted:
        # A run of rare events has small pseudo-residuals, and only its departure bounds its score.
        coarseness = blocks.if_coarse(_COIN / (_COIN + blocks.wide(sizes**2 * variance)))
        own += coarseness * ((y - pilot) ** 2 - own)
    # Weights that followed the pilot would follow the noise, and bias the test.
    weights = _trimmed(blocks, 1 / per_unit(jnp.sum(counts) / jnp.sum(exposures), 1 / sizes))
    tested, linear = Weighed(y, weights, variance, own), None
    if family.counted:
        information = _trimmed(blocks, unit / per_unit(pilot, 1 / sizes))
        values = family.link(pilot) + (y - pilot) / unit
        linear = Weighed(values, information, variance / unit**2, own / unit**2)
    even = replace(
        sample, y=family.stabilised(y, blocks.mean(sizes)), weights=weights * sample.used
    )
    return Working(
        tested=tested,
        linear=linear,
        stabilised=noise_series(even, coarseness),
        sharing=sharing_of(blocks, weights, coarseness),
        coarseness=coarseness,
        freedom=_KNOWN * one if exact else blocks.freedom(y),
        dispersion=blocks.mean(per_unit(pilot, 1 / sizes) * sizes),
        excess=excess,
    )


def _squares(sample: Sample, blocks: Blocks, sizes: Array) -> tuple[Array, Array]:
    """Return the squared pseudo-residuals, and their expectation if the variance is 1 / size.

    Imprecise neighbours would hide a precise row's excess, so it is set against rows of its kind.
    """

    def among(rows: Sample, variances: Array) -> tuple[Array, Array]:
        ties = find_ties(rows)
        return squared_residuals(rows, ties), expected_squares(rows, ties, variances)

    relative = lax.stop_gradient(sizes / jnp.exp(blocks.mean(jnp.log(sizes))))
    kinds = jnp.zeros(len(sizes), jnp.int32)
    beyond = relative < 1 / _APART, relative > _APART, relative > _APART**3
    for kind, rows in enumerate(one & sample.used for one in beyond):
        kinds = jnp.where(rows & (jnp.sum(rows) >= _FEWEST_ALIKE), kind + 1, kinds)
    counts = jnp.stack([jnp.sum(sample.used & (kinds == kind)) for kind in range(len(beyond) + 1)])
    mixed = blocks.mean((kinds != shifted(kinds, -1)).astype(sizes.dtype)) > _MIXED
    found: tuple[Array, Array] = loops.cond(
        mixed & jnp.all((counts == 0) | (counts >= 3)),
        lambda: by_class(among, sample, kinds, len(counts), 1 / sizes),
        lambda: among(sample, 1 / sizes),
    )
    return found


def _pilot(counts: Array, exposures: Array, family: Family, events: Array) -> Array:
    """Return a local mean for each block that is never 0 or 1. Error bars need none."""
    if not family.counted:
        return 0 * counts
    rate = _local_rate(counts, exposures, events)
    if family is FAMILIES["binomial"]:
        rate /= rate + _local_rate(jnp.maximum(exposures - counts, 0), exposures, events)
    return family.inside(rate, 0.0)


def _local_rate(counts: Array, exposures: Array, wanted: Array) -> Array:
    """Return the rate in a block and its two neighbours, or else over the nearest `wanted` events.

    Those are counted in part, so that a run of zeros borrows no more than that from an outbreak.
    """
    counts += _UNSEEN * exposures / jnp.sum(exposures)
    seen, passed = running_total(counts), running_total(exposures)
    ends = jnp.clip(seen[:-1] + (counts + jnp.stack([-wanted, wanted])[:, None]) / 2, 0, seen[-1])
    start, end = jnp.interp(ends, seen, passed)
    # A count above 1 / epsilon leaves the running total no digit for the few events after it.
    far = jnp.maximum(divide(ends[1] - ends[0], end - start), _UNSEEN / passed[-1])
    near, exposed = (one + shifted(one, 1) + shifted(one, -1) for one in (counts, exposures))
    return jnp.where(near >= wanted, divide(near, exposed), far)


def _fit_scatter(squares: Array, sampling: Array, extra: Array, free: bool) -> _Scatter:
    """Fit squares ≈ φ × sampling + σ² × extra by gamma regression, with φ ≥ 1 and σ² ≥ 0.

    φ stays 1 unless it is `free`.
    """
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

    start = _Scatter(1 + 0 * count, 0 * count, 0 * count)
    found: _Scatter = loops.scan(step, start, length=_SCORING_STEPS)[0]
    return found


def _trimmed(blocks: Blocks, weights: Array) -> Array:
    """Keep one tiny error bar, or one huge exposure, from taking over every window."""
    most = _HEAVIEST * jnp.exp(blocks.mean(jnp.log(weights)))
    for _ in range(_TRIMS):
        most = _HEAVIEST * blocks.mean(jnp.minimum(weights, most))
    return jnp.minimum(weights, most)
