"""The signal that is set aside while the noise is fitted: polynomials, sinusoids and jumps."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, root, shifted
from jaxsizer.kernels._core._xla import sum_of
from jaxsizer.kernels._noise._lattice import Cells

NOTHING, SINUSOID, JUMP = 0, 1, 2
COMPONENTS = 3
HIGHEST_DEGREE = 12
VALUES_PER_TERM = 8  # so that a short series keeps most of its values for the noise

_OVERSAMPLING = 32  # frequencies tried for each cycle over the series, at the least
_SHORTEST_SEARCH = 128  # cells; a shorter series can afford the frequencies of this one
_FEWEST_CYCLES = 1.5  # over the series; slower sinusoids are left to the polynomials
_FEWEST_BESIDE = 3  # values on each side of a jump; fewer are outliers
_CORRELATIONS = 0.3, 0.95  # between which the second search's AR(1) lies


class Components(NamedTuple):
    """Sinusoids and jumps, with an entry for each."""

    kind: Array
    place: Array  # in cells: a sinusoid's period, or the time of a jump

    @classmethod
    def none(cls, like: Array) -> "Components":
        return cls(jnp.zeros(COMPONENTS, jnp.int32), jnp.ones(COMPONENTS, like.dtype))

    @property
    def found(self) -> Array:
        return jnp.sum(self.kind != NOTHING, dtype=jnp.int32)

    def columns(self, times: Array) -> Array:
        """Return two columns for each, as rows. Those that are not needed are 0."""
        kind, place = self.kind[:, None], self.place[:, None]
        phase = 2 * math.pi * times[None] / jnp.where(kind == SINUSOID, place, 1)
        first = jnp.where(kind == SINUSOID, jnp.cos(phase), (kind == JUMP) & (times[None] > place))
        second = jnp.where(kind == SINUSOID, jnp.sin(phase), 0)
        return jnp.stack([first, second], axis=1).reshape(-1, len(times))


def legendre(unit: Array, degree: Array, highest: int = HIGHEST_DEGREE) -> Array:
    """Return Legendre's polynomials on −1 to 1 as rows, from the constant up; 0 beyond `degree`."""

    def advance(pair: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
        before, this = pair
        ahead = ((2 * k + 1) * unit * this - k * before) / (k + 1)
        return (this, ahead), jnp.where(k <= degree, this, 0)

    degrees = jnp.arange(highest + 1, dtype=unit.dtype)
    return loops.scan(advance, (0 * unit, jnp.ones_like(unit)), degrees)[1]


def orthonormal(rows: Array) -> Array:
    """Return the rows after Gram and Schmidt, and 0 for one that the earlier ones nearly span."""

    def add(basis: Array, j: Array) -> tuple[Array, None]:
        return basis.at[j].set(unit_rest(basis, rows[j])), None

    return loops.scan(add, jnp.zeros_like(rows), jnp.arange(len(rows), dtype=jnp.int32))[0]


def rest_of(basis: Array, values: Array) -> Array:
    """Return what orthonormal rows leave of `values`, or of each of its rows.

    The second pass removes rounding errors.
    """
    for _ in range(2):
        values = values - dot(dot(values, basis.T), basis)
    return values


def unit_rest(basis: Array, values: Array) -> Array:
    rest = rest_of(basis, values)
    squares, before = sum_of(jnp.stack([rest, values]) ** 2)[..., None]
    return rest * divide(1, root(squares), squares > epsilon(rest) * before)


def proposals(cells: Cells, size: int, basis: Array, rest: Array) -> Components:
    """Return two sinusoids and then two jumps that fit `rest`, on a lattice of this `size`.

    One of each is the best under white noise, and one under AR(1): dependence hides a slow signal
    from the second, and a fast one from the first.
    """
    correlation = jnp.clip(divide(dot(rest[1:], rest[:-1]), dot(rest, rest)), *_CORRELATIONS)
    carried = correlation ** jnp.maximum(cells.gaps / cells.mean_gap, 0.1)
    carried = jnp.stack([0 * carried, carried.at[0].set(0)])
    periods, times = jax.vmap(lambda ar: _best(cells, size, basis, rest, ar))(carried)
    kinds = jnp.asarray([SINUSOID, SINUSOID, JUMP, JUMP], jnp.int32)
    return Components(kinds, jnp.concatenate([periods, times]))


def _best(cells: Cells, size: int, basis: Array, rest: Array, ar: Array) -> tuple[Array, Array]:
    """Return the best period and the best time of a jump, if each value keeps `ar` of the last."""
    scale = cells.present / jnp.sqrt(1 - ar**2)

    def whitened(values: Array) -> Array:
        return scale * (values - ar * shifted(values, -1))

    def transposed(values: Array) -> Array:
        return scale * values - shifted(scale * ar * values, 1)

    white = orthonormal(jax.vmap(whitened)(basis))
    scores = transposed(rest_of(white, whitened(rest)))

    # A sinusoid's score is a Fourier transform, and so is its own whitened sum of squares.
    size = max(1 << (size - 1).bit_length(), _SHORTEST_SEARCH)
    gaps, empty = jnp.diff(cells.places, prepend=cells.places[:1]), jnp.zeros(size, rest.dtype)
    own = empty.at[gaps].add(-2 * ar * scale**2).at[0].add(jnp.sum(scale**2 * (1 + ar**2)))
    spectra = jnp.fft.rfft(
        jnp.stack([empty.at[cells.places].add(scores), own]), _OVERSAMPLING * size
    )
    cycles = jnp.linspace(0, 0.5, spectra.shape[1], dtype=rest.dtype)
    allowed = (cycles * cells.span >= _FEWEST_CYCLES) & (cycles * cells.mean_gap <= 0.5)
    # Padding must not change the frequencies that are tried.
    last = jnp.maximum(cells.places[-1], _SHORTEST_SEARCH - 1).astype(jnp.int32)
    stride = size >> (32 - lax.clz(last))
    allowed &= jnp.arange(len(cycles), dtype=stride.dtype) & (stride - 1) == 0
    power = divide(jnp.abs(spectra[0]) ** 2, spectra[1].real, allowed)
    period = 1 / jnp.maximum(cycles[jnp.argmax(power)], cycles[stride])

    later = lax.cumsum(
        jnp.concatenate(
            [jnp.stack([scores, (scale * (1 - ar)) ** 2]), jax.vmap(transposed)(white)]
        ),
        axis=1,
        reverse=True,
    )
    whole = scale**2 + shifted(later[1], 1)
    length, before = whole - jnp.sum(later[2:] ** 2, axis=0), jnp.arange(len(rest))
    inside = (before >= _FEWEST_BESIDE) & (before <= cells.total - _FEWEST_BESIDE)
    at = jnp.argmax(divide(later[0] ** 2, length, inside & (length > epsilon(rest) ** 0.5 * whole)))
    return period, cells.times[at] - cells.gaps[at] / 2
