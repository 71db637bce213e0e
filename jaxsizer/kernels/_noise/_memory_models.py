"""The models behind the quick estimate of the noise's memory, and their evidence.

The means at the places lose a spline, and a few dozen models of noise are weighed on what is left,
by Whittle's (1953) likelihood with the spline's share of each frequency left out. That costs one
Fourier transform, where the full average of `_search` costs a Kalman filter for each model.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import dot, root
from jaxsizer.kernels._noise._lattice import CELLS
from jaxsizer.kernels._noise._places import Detrended, Places

# Short memory is AR(1) with one of these coefficients, of which the first is independence. Negative
# ones only tell that the noise is not white: no test is made bolder for them.
ARS = (*(k / 20 for k in range(15)), 0.8, 0.9, 0.95, -0.2, -0.4, -0.7)
_LONGEST_SHORT = 0.7
# Longer memory is a slower AR(1), alone or as such a share of the variance beside white noise, or
# fractional Gaussian noise.
_SLOW = tuple((ar, share) for ar in (0.8, 0.9, 0.97) for share in (0.3, 0.5, 0.75))
_HURSTS = {0.74: 0.8, 0.8: 0.3, 0.86: 0.1, 0.92: 0.05}  # each with its prior
# The prior, beside 1 for all the positive coefficients, which falls by e over the usual one. More
# on independence finds more in white noise, and colours more of faintly dependent noise. A Hurst
# exponent of 0.75 is hard to tell from AR(0.4), and is far more harmful, so it gets much.
_INDEPENDENT, _NEGATIVE, _USUAL_AR, _SLOW_PRIOR = 3.5, 0.05, 0.4, 0.3
_FEWEST_PLACES = 12  # fewer cannot tell noise from a trend


class Evidence(NamedTuple):
    """Sums that add up over the sides of a comparison, in units of the noise's local size."""

    logs: Array  # the likelihood of each model
    between: Array  # the means' sum of squares under each
    freedom: Array  # behind that
    places: Array
    rows: Array
    grouped: Array  # the rows that share their place
    rough: Array  # their squared pseudo-residuals
    squares: Array  # their squares about the trend
    within: Array  # the freedom behind those two

    @classmethod
    def of(cls, places: Places, noise: Detrended) -> Evidence:
        spectra, count, freedom = _spectra(noise.rest), places.total, noise.freedom
        waves = jnp.fft.rfft(jnp.concatenate([noise.rest[None], noise.basis]), 2 * CELLS)[:, 1:]
        powers = (waves.real**2 + waves.imag**2) / CELLS
        between = dot(1 / spectra, powers[0])
        volume = dot(jnp.log(spectra), count / CELLS - jnp.sum(powers[1:], axis=0))
        told = (count >= _FEWEST_PLACES) & (freedom > 0) & (between[0] > 0)
        # What the spline misses of a curve without noise is smooth, and is no noise either.
        told &= 2 * jnp.sum(places.on_course) < jnp.sum(places.size)
        several, scale = places.size > 1, noise.per_size**2
        found = cls(
            logs=-(volume + freedom * jnp.log(between)) / 2,
            between=between,
            freedom=freedom,
            places=count,
            rows=jnp.sum(places.size),
            grouped=jnp.sum(several * places.size),
            rough=jnp.sum(several * scale * places.rough),
            squares=jnp.sum(several * (scale * places.squares + noise.rest**2)),
            within=jnp.sum(places.size - places.present),
        )
        return cls(*(jnp.where(told, values, 0) for values in found))


def serial_score(logs: Array) -> Array:
    """Return the signed root of the likelihood ratio of AR(1) to white noise."""
    best = jnp.argmax(logs[: len(ARS)])
    return jnp.sign(jnp.asarray(ARS, logs.dtype)[best]) * root(2 * (logs[best] - logs[0]))


def _spectra(like: Array) -> Array:
    """Return the spectra of the models, which have variance 1, with axes model, frequency."""
    angles = math.pi / CELLS * jnp.arange(1, CELLS + 1, dtype=like.dtype)[None]
    roughness = 4 * jnp.sin(angles / 2) ** 2
    ar, share = jnp.asarray([*((ar, 1) for ar in ARS), *_SLOW], like.dtype).T[..., None]
    summed = 1 - share + share * (1 - ar**2) / ((1 - ar) ** 2 + ar * roughness)
    # Of the aliases of fractional noise, the nearest is enough. Its scale is left free.
    power = -1 - 2 * jnp.asarray(list(_HURSTS), like.dtype)[:, None]
    aliases = sum(jnp.exp(power * jnp.log(one)) for one in (angles, 2 * math.pi - angles))
    return jnp.concatenate([summed, roughness * aliases])


def is_short(like: Array) -> Array:
    return jnp.asarray([k < len(ARS) and ARS[k] <= _LONGEST_SHORT for k in range(len(like))])


def memory_prior(like: Array) -> Array:
    decays = {ar: math.exp(-ar / _USUAL_AR) for ar in ARS if ar > 0}
    prior = [
        _INDEPENDENT if ar == 0 else decays[ar] / sum(decays.values()) if ar > 0 else _NEGATIVE
        for ar in ARS
    ]
    prior += [_SLOW_PRIOR / len(_SLOW)] * len(_SLOW) + list(_HURSTS.values())
    return jnp.log(jnp.asarray(prior, like.dtype))
