"""The families of noise that the calibrated time-series map averages over, and their prior.

A model is a covariance in continuous time: white noise, plus four terms that decay exponentially,
of which the first two may turn about each other. Such a sum has a Kalman filter at any times
(Foreman-Mackey, Agol, Ambikasaran and Angus, 2017). Time is counted in mean gaps between values.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

TERMS = 4
# The slowest stationary model forgets this many times over the series, or over 50 values of a
# short one. Anything slower counts as trend.
_SHORTEST_MEMORY, _SHORT_SERIES = 5.0, 50
_LOWEST_AR, _LOWEST_SLOW_AR = -0.9, 0.5
_MOST_SLOW_POWER = 1000  # of the AR part at frequency 0, in units of the white part; the least is 1
# A cycle that is damped less than this would pass for a steady sinusoid, which is signal.
_LEAST_DAMPING, _MOST_DAMPING = 0.05, 2.0
_CYCLES = 42  # models of them, of which every third is rough
_HURSTS = 0.55, 0.97
_MOST_ADDED_WHITE = 2.0  # beside long memory of variance 1, as replicates and rank scores have it
_WALK_MEMORY = 10  # in lengths of the series; no data can tell that from a random walk
_MOST_WALK_WHITE = 30  # in variances of one step of the walk
_GOLDEN = (math.sqrt(5) - 1) / 2


class Transition(NamedTuple):
    """What a gap does to the terms, with an entry for each model on the last axis."""

    kept: Array  # by each term, of itself
    passed: Array  # from the first term to the second, and negated the other way

    def of(self, terms: Iterable[Array]) -> list[Array]:
        """Move an array for each term, whose last axis is the model's."""
        one, two, *_ = terms = list(terms)
        first, second, *others = (
            jnp.broadcast_to(k, one.shape) * term for k, term in zip(self.kept, terms, strict=True)
        )
        passed = jnp.broadcast_to(self.passed, one.shape)
        return [first - passed * two, second + passed * one, *others]


class Models(NamedTuple):
    """γ(d) = white·[d = 0] + Σⱼ exp(−rateⱼ·d)·loadⱼ, with an entry for each model on the last axis.

    The first two loads turn through the angle frequency·d, as a point in the plane does.
    """

    rates: Array  # axes term, model
    loads: Array  # the same
    frequency: Array
    white: Array
    hurst: Array  # 0.5 unless the memory is long
    constant: Array  # a covariance at every lag, which no fit beside a mean can see

    def transition(self, gap: Array) -> Transition:
        decays, angle = jnp.exp(-self.rates * gap), self.frequency * gap
        turning = jnp.asarray([[term < 2] for term in range(TERMS)])
        return Transition(
            decays * jnp.where(turning, jnp.cos(angle)[None], 1), decays[0] * jnp.sin(angle)
        )

    def covariance(self, lags: Array) -> Array:
        """Return γ without its white part, with axes lag, model."""
        terms = jax.vmap(lambda lag: self.transition(lag).of(self.loads))(lags)
        return sum(terms[1:], terms[0])

    def spectrum(self, roughness: Array) -> Array:
        """Return the spectrum at a mean gap, with axes frequency, model, given r = 2 − 2 cos ω.

        A term whose covariance is the real part of c·zᵏ adds that of c(1 − z²) / ((1 − z)² + z·r).
        """
        total = self.white[None]
        for term, turn in enumerate((1 - 1j, 1 + 1j, 1, 1)):
            less = jnp.expm1(lax.complex(-self.rates[term], self.frequency * (term < 2)))[None]
            bottom = less**2 + (1 + less) * roughness[:, None].astype(less.dtype)
            part = -turn * less * (2 + less) / jnp.where(bottom == 0, 1, bottom)
            total += self.loads[term][None] * part.real
        return total


class Scales(NamedTuple):
    """What the models are spread over."""

    span: Array  # of the series
    step: Array  # the shortest gap that is told from 0

    def persistence(self, unit: Array, lowest: float) -> Array:
        """Spread AR coefficients evenly on Fisher's scale, from `lowest` up to the slowest."""
        slowest = jnp.arctanh(1 - _SHORTEST_MEMORY / jnp.maximum(self.span, _SHORT_SERIES))
        return jnp.tanh(math.atanh(lowest) + unit * (slowest - math.atanh(lowest)))


def _models(
    rates: list[Array], loads: list[Array], frequency: Array | int = 0, white: Array | int = 0
) -> Models:
    zero = jnp.zeros_like(rates[0])
    rates, loads = ([*given, *[zero] * (TERMS - len(given))] for given in (rates, loads))
    return Models(
        jnp.stack(rates), jnp.stack(loads), zero + frequency, zero + white, zero + 0.5, zero
    )


def _white(u: Array, v: Array, scales: Scales) -> Models:
    return _models([0 * u], [], white=1)


def _ar1(u: Array, v: Array, scales: Scales) -> Models:
    """Negative correlation is a cycle that changes its sign at every step."""
    ar = scales.persistence(u, _LOWEST_AR)
    rate, half = -jnp.log(jnp.maximum(jnp.abs(ar), 1e-6)), jnp.full_like(u, 0.5)
    rate, turn = jnp.where(ar < 0, rate / scales.step, rate), (ar < 0) * math.pi / scales.step
    return _models([rate, rate], [half, half], turn)


def _ar1_plus_white(u: Array, v: Array, scales: Scales) -> Models:
    ar = scales.persistence(u, _LOWEST_SLOW_AR)
    variance = _MOST_SLOW_POWER**v * (1 - ar) / (1 + ar)
    return _models([-jnp.log(ar)], [variance / (1 + variance)], white=1 / (1 + variance))


def _cycles(u: Array, v: Array, scales: Scales) -> Models:
    """Damped cycles, exp(−cd)·(cos ωd + b sin ωd). b = c / ω is smooth, and b = 0 rough."""
    rate = _LEAST_DAMPING * (_MOST_DAMPING / _LEAST_DAMPING) ** jnp.sqrt(u)
    frequency = math.pi * (0.03 + 0.97 * v**1.5)
    b = jnp.where(jnp.floor(u * _CYCLES) % 3 == 0, 0, rate / frequency)
    return _models([rate, rate], [(1 + b) / 2, (1 - b) / 2], frequency)


def _smoothed(u: Array, v: Array, scales: Scales) -> Models:
    """AR(1) noise that a second, quicker AR(1) has smoothed, as means over blocks of time are."""
    slow = -jnp.log(scales.persistence(u, 0.3))
    fast = slow + 0.4 * 15**v
    return _models([slow, fast], [fast / (fast - slow), -slow / (fast - slow)])


def _drifting_cycles(u: Array, v: Array, scales: Scales) -> Models:
    """A quick cycle over slow AR(1) noise. The cycle alone would fit best, and hide the drift."""
    rate, share = 0.3 + 0 * u, 0.15 + 0.4 * (2 * v % 1)
    slow = -jnp.log(scales.persistence(0.2 + 0.6 * v, 0.7))
    return _models(
        [rate, rate, slow],
        [(1 - share) / 2, (1 - share) / 2, share],
        math.pi * (0.2 + 0.8 * u),
        white=0.15 + 0 * u,
    )


def _long_memory(u: Array, v: Array, scales: Scales) -> Models:
    """Fractional Gaussian noise, with or without white noise beside it.

    With a = 2 − 2H, its covariance is near H(2H − 1)·d⁻ᵃ, which is ∫ λᵃ exp(−λd) d log λ times
    H(2H − 1) / Γ(a). The midpoint rule takes four rates. Slower ones are a constant and a random
    walk, so they add their Σ λ·load to the slowest. Quicker ones join the quickest, whose
    rate then keeps the covariance at a lag of 1.
    """
    hurst = _HURSTS[0] + u * (_HURSTS[1] - _HURSTS[0])
    a, slowest = 2 - 2 * hurst, 1 / jnp.maximum(scales.span, 20)
    spacing = -jnp.log(slowest) / (TERMS - 1)
    rates = [slowest * jnp.exp(term * spacing) + 0 * u for term in range(TERMS)]
    loads = [hurst * (2 * hurst - 1) * jnp.exp(-gammaln(a)) * spacing * rate**a for rate in rates]
    constant, walk = loads[0] / jnp.expm1(a * spacing), loads[0] / jnp.expm1((a + 1) * spacing)
    quickest = jnp.maximum(1 - constant - sum(loads[:-1]), loads[-1])
    rates[-1] += jnp.log(quickest / loads[-1])
    white = _MOST_ADDED_WHITE * jnp.maximum(1.6 * v - 0.6, 0) ** 2
    return _models(rates, [loads[0] + walk, *loads[1:-1], quickest], white=white)._replace(
        hurst=hurst, constant=jnp.maximum(constant - walk, 0)
    )


def _random_walk(u: Array, v: Array, scales: Scales) -> Models:
    rate = 1 / (_WALK_MEMORY * jnp.maximum(scales.span, 1)) + 0 * u
    white = jnp.where(u < 0.3, 0, _MOST_WALK_WHITE ** (3 * u - 2))
    return _models([rate], [1 / (2 * rate)], white=white)


class Family(NamedTuple):
    option: str
    prior: float
    makers: dict[Callable[[Array, Array, Scales], Models], int]  # with their numbers of models
    taper: float = 1  # in the average, each model has this much of the prior of the one before


# The prior trades power for safety. Slow noise under white noise is common in nature, and is the
# most easily mistaken for a trend. A random walk under much white noise would explain any faint
# trend, so those models have little of the walk's share. `benchmarks.tuning` weighs each.
FAMILIES = (
    Family("white", 0.2, {_white: 1}),
    Family("ar1", 0.25, {_ar1: 43}),
    Family("arma", 0.85, {_ar1_plus_white: 68}),
    Family("ar2", 0.09, {_cycles: _CYCLES, _smoothed: 21, _drifting_cycles: 24}),
    Family("long-memory", 0.28, {_long_memory: 26}),
    Family("random-walk", 0.16, {_random_walk: 7}, taper=0.65),
)
NOISE_OPTIONS = tuple(family.option for family in FAMILIES)
FAMILY_SIZES = tuple(sum(family.makers.values()) for family in FAMILIES)  # in models
# A longer series can rule slow noise out by itself, so beyond this many values that family's prior
# falls by this power of their number.
_FULL_CAUTION, _LIGHTENING = 100, -0.9


def family_priors(like: Array) -> Array:
    """Return the models' log prior under each family alone, with axes family, model."""
    owners = [number for number, size in enumerate(FAMILY_SIZES) for _ in range(size)]
    rows = [
        [-math.log(size) if k == i else -math.inf for k in owners]
        for i, size in enumerate(FAMILY_SIZES)
    ]
    return jnp.asarray(rows, like.dtype)


def slow_models(like: Array) -> Array:
    """Return 1 for each model that can hide slow noise under quick noise, and otherwise 0."""
    slow = jnp.asarray([NOISE_OPTIONS.index(option) for option in ("arma", "long-memory")])
    return jnp.any(jnp.isfinite(family_priors(like)[slow]), axis=0).astype(like.dtype)


def log_prior(count: Array) -> Array:
    """Return the models' log prior in the average, for a series of so many values."""
    each, slow = [], []
    for family, size in zip(FAMILIES, FAMILY_SIZES, strict=True):
        shares = [family.taper**place for place in range(size)]
        each += [family.prior * share / sum(shares) for share in shares]
        slow += [family.option == "arma"] * size
    lighter = jnp.maximum(count / _FULL_CAUTION, 1) ** _LIGHTENING
    total = sum(each) + FAMILIES[NOISE_OPTIONS.index("arma")].prior * (lighter - 1)
    return jnp.log(
        jnp.asarray(each, count.dtype) * jnp.where(jnp.asarray(slow), lighter, 1) / total
    )


def candidate_models(scales: Scales) -> Models:
    """Spread models over each family, on a golden-ratio lattice."""
    makers = {make: size for family in FAMILIES for make, size in family.makers.items()}
    places = [(make, index + 0.5) for make, size in makers.items() for index in range(size)]
    u = jnp.asarray([index / makers[make] for make, index in places], scales.span.dtype)
    v = jnp.asarray([index * _GOLDEN % 1 for _, index in places], scales.span.dtype)
    # Every maker works on all the places, since XLA fuses a choice and not a concatenation.
    models = _white(u, v, scales)
    for make in makers:
        own = jnp.asarray([owner is make for owner, _ in places])
        models = jax.tree.map(functools.partial(_choose, own), make(u, v, scales), models)
    return models


def _choose(own: Array, new: Array, old: Array) -> Array:
    return jnp.where(jnp.broadcast_to(own, new.shape), new, old)
