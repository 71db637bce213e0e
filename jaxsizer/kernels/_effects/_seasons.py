"""Fit seasons as sums of harmonics, a stretch of rows at a time.

Least squares is efficient for sinusoids in stationary noise (Grenander, 1954). A polynomial and any
jumps are fitted beside them, or a trend would leave a sawtooth in the season.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, hashed, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import blocks
from jaxsizer.kernels._effects._trend import ridge_share
from jaxsizer.kernels._noise._lattice import Lattice
from jaxsizer.kernels._noise._search import fit_noise
from jaxsizer.kernels._noise._signal import (
    COMPONENTS,
    HIGHEST_DEGREE,
    JUMP,
    VALUES_PER_TERM,
    Components,
    legendre,
)
from jaxsizer.kernels._solvers._dense import cholesky, solve

_ROWS = 2048  # of the design at a time, so that a long series never holds all its harmonics
_FEWEST_TO_GROW = 4  # periods; in fewer, a season's growth cannot be told from a trend
_FIRST_HARMONICS = 6  # by which the season of a group or a level may differ: all those of months
_CLEAR_GROWTH = 20  # twice its gain in log likelihood, which white noise passes once in 20,000
_SLOW = HIGHEST_DEGREE + 1 + COMPONENTS  # the columns of the trend, which come first
_GROWTH = 2  # columns: the season times a line, and times a parabola


class SeasonFit(NamedTuple):
    """Of each covariate, and then y, on the trend and the seasons."""

    seasons: Array  # axes target, row
    squares: Array  # that are left of y, beside the covariates
    lost_by_rows: Array  # the share of the rows' noise that the seasons take
    lost_by_cells: Array  # and of the cells' means
    growth: Array


class Seasons(NamedTuple):
    cycles: Array  # the times in periods, with axes season, row
    resolved: Array  # whether each harmonic is fitted, with axes season, harmonic

    @classmethod
    def of(
        cls, sample: Sample, cycles: Array, harmonics: int, steps: ArrayLike | None
    ) -> "Seasons":
        if harmonics < 1:
            raise ValueError(f"harmonics must be 1 or more; got {harmonics}")
        most = jnp.asarray(jnp.inf if steps is None else steps, cycles.dtype)
        numbers = jnp.arange(1, harmonics + 1, dtype=cycles.dtype)
        resolved = numbers[None] <= jnp.broadcast_to(most, len(cycles))[:, None] / 2
        return cls(jnp.where(sample.used[None], cycles, cycles[:, :1]), resolved)

    @property
    def periods(self) -> Array:
        return jnp.min(jnp.ptp(self.cycles, axis=1), initial=jnp.inf)

    @property
    def inflation(self) -> Array:
        """A line over c periods shares 1 / c² of its sum of squares with their season."""
        return 1 / (1 - 1 / jnp.maximum(self.periods, 1.5) ** 2)

    @property
    def slowest_wave(self) -> Array:
        if not len(self.cycles):
            return jnp.zeros((self.cycles.shape[1], 2), self.cycles.dtype)
        angle = 2 * math.pi * (self.cycles[jnp.argmin(jnp.ptp(self.cycles, axis=1))] % 1)
        # Rounded, so that the sine of a period of two steps is exactly 0.
        return jnp.round(jnp.stack([jnp.cos(angle), jnp.sin(angle)], axis=1), 4)

    def first_waves(self, count: Array) -> Array:
        """Return the cosines and sines of each season's first `count` harmonics, and zeros."""
        resolved = self.resolved[:, :_FIRST_HARMONICS]
        wanted = resolved & (jnp.arange(resolved.shape[1]) < count.astype(jnp.int32))[None]
        return jnp.concatenate([self.cycles[:0], *_waves(self.cycles % 1, wanted)])

    def fit(self, lattice: Lattice, targets: Array) -> SeasonFit:
        """Fit twice. The second round knows the jumps, and the season whose height may change."""
        zero, weights = jnp.zeros_like(targets[0, 0]), lattice.rows.weights
        blank = SeasonFit(0 * targets, zero, zero, zero, zero)
        if not len(self.cycles):
            return blank

        def advance(
            before: tuple[SeasonFit, Components], _: None
        ) -> tuple[tuple[SeasonFit, Components], None]:
            season = before[0].seasons[-1] * (self.periods >= _FEWEST_TO_GROW)
            found, rests = _regress(lattice, targets, self, before[1], season)
            gram = dot(rests * weights[None], rests.T)
            ridge = ridge_share(gram) ** 0.5 * jnp.sum(weights) * jnp.ones_like(gram[1:, 0])
            effects = solve(gram[:-1, :-1] + jnp.diag(ridge), gram[:-1, -1])
            mix = jnp.append(-effects, 1)
            found = found._replace(squares=dot(dot(mix, rests) ** 2, weights))
            return (
                found,
                fit_noise(lattice, dot(mix, targets - found.seasons), shapes=False).components,
            ), None

        fitted: SeasonFit = loops.scan(advance, (blank, Components.none(targets)), length=2)[0][0]
        return fitted


def centred(sample: Sample, table: Array, where: Array | None = None) -> Array:
    """Take its weighted mean from each row of the table, which is 0 beyond the rows in use."""
    means = divide(dot(table, sample.weights), jnp.sum(sample.weights))
    return jnp.where((sample.used if where is None else where)[None], table - means[:, None], 0)


def _regress(
    lattice: Lattice, targets: Array, seasons: Seasons, components: Components, season: Array
) -> tuple[SeasonFit, Array]:
    """Regress the `targets` on a trend, the jumps, the growth of a `season`, and harmonics."""
    (cycles, resolved), periods = seasons, seasons.periods
    sample, last = lattice.rows, len(lattice.line.totals) - 1
    # A polynomial of a higher degree than there are periods could pass for the season.
    degree = jnp.minimum(jnp.sum(sample.used) // VALUES_PER_TERM, jnp.rint(periods))
    height = root(dot(season**2, sample.weights) / jnp.sum(sample.weights))
    table = [lattice.line.position(sample.x), divide(season, height), cycles.T % 1]
    rows = [blocks(one, min(_ROWS, len(season)), 0) for one in (*table, sample.weights, targets.T)]

    def design(places: Array, season: Array, phases: Array) -> Array:
        curves = legendre(2 * places / last - 1, jnp.maximum(degree, 1))
        jumps = (components.kind == JUMP)[:, None] & (places[None] > components.place[:, None])
        parts = [curves, jumps.astype(places.dtype), curves[1 : 1 + _GROWTH] * season[None]]
        return jnp.concatenate(parts + _waves(phases.T, resolved))

    def add(sums: Array, part: list[Array]) -> tuple[Array, None]:
        columns, (weights, values) = design(*part[:3]), part[3:]
        return sums + dot(columns * weights[None], jnp.concatenate([columns.T, values], 1)), None

    width = _SLOW + _GROWTH + 2 * resolved.size
    sums, _ = loops.scan(add, jnp.zeros((width, width + len(targets)), season.dtype), rows)
    ridge = ridge_share(sums) * sums[0, 0]
    identity = jnp.eye(width, dtype=sums.dtype)
    growing = (jnp.arange(width) >= _SLOW) & (jnp.arange(width) < _SLOW + _GROWTH)

    def fit(kept: Array) -> tuple[Array, Array]:
        _, half = cholesky(kept[:, None] * sums[:, :width] * kept[None] + ridge * identity)
        return jnp.sum(half**2, axis=0), dot(dot(half, kept[:, None] * sums[:, width:]).T, half)

    # Growth is fitted only where it is clear, since it would otherwise take up slow noise.
    options = jax.vmap(fit)(jnp.stack([~growing, growing | True]).astype(sums.dtype))
    whole = dot(targets[-1] ** 2, sample.weights)
    steady, changing = whole - dot(options[1][:, -1], sums[:, -1])
    clear = (steady - changing) * jnp.sum(sample.used) > _CLEAR_GROWTH * changing
    variances, coefficients = (one[clear.astype(jnp.int32)] for one in options)
    # A season of random signs shows how much of any season lies between the cells.
    seasonal = (jnp.arange(width) >= _SLOW).astype(sums.dtype)
    probe = seasonal * ~growing * (hashed(jnp.arange(width)) % 2 * 2 - 1).astype(sums.dtype)
    mixes = jnp.concatenate([coefficients, coefficients * seasonal[None], probe[None]])
    fits = lax.map(lambda part: dot(mixes, design(*part)), rows[:3])
    fits = fits.swapaxes(0, 1).reshape(len(mixes), -1)[:, : len(season)]
    between = dot(lattice.line.totals, lattice.means(fits[-1]) ** 2)
    rank = dot(seasonal, 1 - ridge * variances)
    by_cells = rank * divide(between, dot(sample.weights, fits[-1] ** 2))
    found = SeasonFit(
        seasons=centred(sample, fits[len(targets) : -1]),
        squares=changing,
        lost_by_rows=rank / jnp.sum(sample.used, dtype=rank.dtype),
        lost_by_cells=jnp.maximum(by_cells - 2, 0) / lattice.cells().total,  # less the slowest wave
        growth=divide(coefficients[-1, _SLOW], height),
    )
    return found, targets - fits[: len(targets)]


def _waves(phases: Array, wanted: Array) -> list[Array]:
    return [
        jnp.where(chosen[:, None], waves, 0)
        for phase, chosen in zip(phases, wanted, strict=True)
        for waves in _harmonics(phase, len(chosen))
    ]


def _harmonics(phase: Array, count: int) -> tuple[Array, Array]:
    """Return the cosines and the sines as rows, by sums of angles, which are cheap."""
    turn = lax.complex(jnp.cos(2 * math.pi * phase), jnp.sin(2 * math.pi * phase))
    powers = loops.scan(lambda power, _: (power * turn, power), turn, length=count)[1]
    return powers.real, powers.imag
