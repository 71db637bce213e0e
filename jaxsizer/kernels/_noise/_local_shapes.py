"""Find the strong shapes in a series that no model of noise comes close to explaining.

Two accounts of them grow term by term: local shapes, by matching pursuit (Mallat and Zhang, 1993),
and a smooth curve, by cosines. Several pulses or the teeth of a saw pay only together, so the best
term of the whole path is taken, not the first that fails to pay. That account is then set against
every model of noise, and is kept only if it pays its penalty there too.

Likelihoods here are heavy-tailed, so one large shock to persistent noise is no shape.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln, logsumexp

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, shifted
from jaxsizer.kernels._core._xla import triangle
from jaxsizer.kernels._noise._families import log_prior
from jaxsizer.kernels._noise._kalman import Filter
from jaxsizer.kernels._noise._lattice import Cells
from jaxsizer.kernels._noise._signal import orthonormal, rest_of, unit_rest

MOST_SHAPES = 96  # cosines, which follow up to about 40 cycles
_MOST_LOCAL = 48
_VALUES_PER_SHAPE = 3  # so that most of the values are left for the noise
_BUMP, _FLARE, _SURGE = range(3)
_WIDTH_RATIOS = {_BUMP: 1.4, _FLARE: 1.7, _SURGE: 1.7}  # a width between two fits to about 97%
_NARROWEST, _WIDEST = 0.8, 0.25  # in cells, and in lengths of the series
# The pursuit weighs shapes as if the noise were AR(1) with these coefficients. By plain least
# squares it would fill a square wave with bumps, and never come to its edges.
_PURSUIT_AR, _STEP_AR = 0.8, 0.95
_PATH_ARS = (0.0, 0.45, 0.75, 0.95)  # of the simple noises that judge each term of a path
_LEAST_LENGTH = 0.02  # of a shape's sum of squares that must be new; the update is approximate
_PATIENCE = 3  # penalties by which a pursuit may fall behind its best, before it is given up
# What a local shape must add to the log likelihood, beyond the log of the places for it, and what
# a cosine must add at the least. `benchmarks.tuning` weighs both.
_SHAPE_PENALTY, _COSINE_PENALTY = 6.0, 3.0
_COMPONENT_PENALTY = 6.0  # for each column of the sinusoids and jumps that were found before
_TINY = 1e-15  # whose square float32 still holds, for a series of zeros


class Account(NamedTuple):
    rows: Array  # orthonormal, and 0 beyond the last term
    rest: Array
    penalty: Array
    score: Array
    smooth: Array  # whether the terms are cosines


class TrendRows(NamedTuple):
    """Orthonormal rows that depend on the times alone, so that a batch of series shares them."""

    line: Array  # and whatever else is always fitted
    waves: Array  # the terms of a smooth curve beside that

    @classmethod
    def beside(cls, cells: Cells, line: Array) -> "TrendRows":
        return cls(line, _cosines(cells, line, jnp.asarray(True)))


class Judge(NamedTuple):
    """What picks the best term of a path."""

    penalty: float  # of a local shape in the log likelihood, beyond the log of its places
    least_for_a_cosine: float  # the least penalty of one
    white: bool = False  # whether what is left must be normal white noise


def strong_shapes(
    cells: Cells, size: int, filter_: Filter, curves: TrendRows, components: Array, values: Array
) -> Array:
    """Return the shapes as orthonormal rows, which are all 0 if none pays.

    The arguments are those of `best_account`. The shapes take the place of the components.
    """
    values = rest_of(curves.line, values)
    best = best_account(
        cells, size, curves, components, values, Judge(_SHAPE_PENALTY, _COSINE_PENALTY)
    )
    innovations = filter_.whiten(jnp.stack([rest_of(components, values), best.rest]))
    logs = _log_likelihood(cells, innovations, rounding_of(values))
    logs += (log_prior(cells.total) - filter_.log_determinant / 2)[:, None]
    without, with_shapes = logsumexp(logs, axis=0)
    return jnp.where(with_shapes - best.penalty > without - _paid_for(components), best.rows, 0)


def best_account(
    cells: Cells, size: int, curves: TrendRows, components: Array, values: Array, judge: Judge
) -> Account:
    """Return the best term of all the paths.

    `components` are orthonormal rows, and the `values` are what the line leaves. The cells lie on a
    lattice of this `size`.
    """
    paid = _paid_for(components)

    def follow(best: Account, path: _Path) -> tuple[Account, None]:
        kept = path.beside_components * components
        found = _pursue(cells, size, curves.line, kept, values, judge, path)
        extra = path.beside_components * paid
        found = found._replace(penalty=found.penalty + extra, score=found.score - extra)
        better = found.score > best.score
        return jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best), None

    # A sinusoid that was found may be a season to keep, or only a poor account of a saw. Where no
    # sinusoid was looked for, the last path is one of plain least squares, for faint shapes.
    paths = _Path(
        steps_only=jnp.asarray([True, False, False]),
        ar=jnp.asarray([_STEP_AR, _PURSUIT_AR, _PURSUIT_AR * bool(len(components))], values.dtype),
        beside_components=jnp.asarray([0, 0, 1], values.dtype),
        wanted=jnp.stack([paid >= 0, paid >= 0, (paid > 0) | (not len(components))]),
    )
    best: Account = loops.scan(follow, _best_curve(cells, curves.waves, values, judge), paths)[0]
    return best


def _paid_for(components: Array) -> Array:
    return _COMPONENT_PENALTY * jnp.sum(jnp.any(components != 0, axis=1), dtype=components.dtype)


def rounding_of(values: Array) -> Array:
    """Return the size below which an innovation is a rounding error."""
    return epsilon(values) * jnp.max(jnp.abs(values)) + _TINY


def _log_likelihood(cells: Cells, innovations: Array, least: Array) -> Array:
    """Return −n log s, for a scale s that grows only with the root of one large innovation.

    The sizes are rounded near 0, or a fit that meets a run of equal values would gain without end.
    """

    def scale(sizes: Array) -> Array:
        return (dot(jnp.sqrt(sizes), cells.present) / cells.total) ** 2

    rounding = scale(jnp.abs(innovations)) + least
    return -cells.total * jnp.log(scale(jnp.abs(innovations) + rounding[..., None]))


def ar_whitening(cells: Cells, ar: Array) -> tuple[Array, Array]:
    """Return what each value keeps of the last under AR(1), and the scale of the rest."""
    kept = (ar ** jnp.maximum(cells.gaps / cells.mean_gap, 0.1)).at[0].set(0)
    return kept, cells.present / jnp.sqrt(1 - kept**2)


def path_score(cells: Cells, rest: Array, judge: Judge, least: Array) -> Array:
    """Return the log likelihood of what a term leaves, under the best of a few simple noises."""
    if judge.white:
        return -cells.total / 2 * jnp.log(dot(rest, rest) + least**2)
    kept, scale = jax.vmap(ar_whitening, (None, 0))(cells, jnp.asarray(_PATH_ARS, rest.dtype))
    innovations = scale * (rest[None] - kept * shifted(rest, -1)[None])
    volume = dot(jnp.log1p(-(kept**2)), cells.present)
    return jnp.max(_log_likelihood(cells, innovations, least) - volume / 2)


def _cosines(cells: Cells, line: Array, wanted: Array) -> Array:
    """Return the smooth curve's terms as orthonormal rows, beside the `line`."""
    unit = (cells.times - cells.times[0]) / cells.span
    waves = jnp.cos(math.pi * jnp.arange(1, MOST_SHAPES, dtype=unit.dtype)[:, None] * unit[None])
    # A cosine is flat at both ends. The line and a parabola supply the slopes there.
    waves = jnp.concatenate([unit[None] ** 2, waves]) * cells.present[None]
    return orthonormal(jnp.concatenate([line, jnp.where(wanted, waves, 0)]))[len(line) :]


def with_the_times(cells: Cells, line: Array, rows: Array) -> Array:
    """Return the rows that a search has found, as a function of the times.

    Cosines are taken at the cells' own times. Local shapes lie on the lattice, and stay.
    """
    if not len(rows):
        return rows
    cosines = _cosines(cells, line, jnp.any(rows != 0, axis=1)[:, None])
    are_cosines = jnp.max(jnp.abs(cosines - rows)) < epsilon(rows) ** 0.25
    return rows + jnp.where(are_cosines, cosines - lax.stop_gradient(cosines), 0)


def _best_curve(cells: Cells, waves: Array, values: Array, judge: Judge) -> Account:
    """A cosine's penalty is Occam's factor: half the log of its mean square over the noise's."""
    least = rounding_of(values)
    terms, taken = dot(waves, values), triangle(MOST_SHAPES, MOST_SHAPES, 0, values.dtype)
    rests = values[None] - dot(taken, terms[:, None] * waves)
    counts = dot(taken, jnp.any(waves != 0, axis=1).astype(values.dtype))
    noise = jnp.sum(rests**2, axis=1) / jnp.maximum(cells.total - counts, 1) + least**2
    ratios = divide(dot(taken, terms**2), counts * noise)
    each = jnp.maximum((1 + jnp.log1p(ratios)) / 2, judge.least_for_a_cosine)
    penalties = counts * each + jnp.log(cells.total) + judge.penalty
    scores = jax.vmap(lambda rest: path_score(cells, rest, judge, least))(rests) - penalties
    scores = jnp.where(counts * _VALUES_PER_SHAPE < cells.total, scores, -jnp.inf)
    best = jnp.argmax(scores)
    return Account(
        taken[best][:, None] * waves, rests[best], penalties[best], scores[best], jnp.asarray(True)
    )


def _shape(kind: Array, width: Array, offset: Array) -> Array:
    """Return a bump, a flare that decays, or a surge that ends. An endless flare is a step."""
    away = jnp.where(kind == _SURGE, -offset, offset)
    one_sided = jnp.where(away > -0.5, jnp.exp(-jnp.maximum(away, -0.5) / width), 0)
    return jnp.where(kind == _BUMP, jnp.exp(-((offset / width) ** 2) / 2), one_sided)


def _dictionary(size: int, like: Array) -> tuple[Array, Array]:
    """Return the kinds and the widths of the shapes."""
    entries = [(_FLARE, math.inf)] + [
        (kind, _NARROWEST * ratio**power)
        for kind, ratio in _WIDTH_RATIOS.items()
        for power in range(1 + int(math.log(_WIDEST * size / _NARROWEST, ratio)))
    ]
    kinds, widths = zip(*entries, strict=True)
    return jnp.asarray(kinds, jnp.int32), jnp.asarray(widths, like.dtype)


class _Path(NamedTuple):
    steps_only: Array  # since at the edge of a saw a flare fits best at first, and then never well
    ar: Array  # under which the shapes are weighed
    beside_components: Array
    wanted: Array


class _Pursuit(NamedTuple):
    terms: Array
    bases: Array  # orthonormal rows, of the shapes and of the shapes whitened
    lengths: Array  # what is new of each whitened shape's sum of squares, with axes shape, place
    best_count: Array
    best_score: Array
    best_promise: Array
    going: Array


def _pursue(
    cells: Cells,
    size: int,
    line: Array,
    components: Array,
    values: Array,
    judge: Judge,
    path: _Path,
) -> Account:
    """Add the shape that lowers the whitened sum of squares most, for as long as that may pay."""
    kinds, widths = _dictionary(size, values)
    ar, (kept, scale), least = path.ar, ar_whitening(cells, path.ar), rounding_of(values)
    scale, places = scale.at[0].set(0), jnp.arange(size, dtype=values.dtype)
    offsets = jnp.concatenate([places, places - size])
    shapes = _shape(kinds[:, None], widths[:, None], offsets[None])

    def both(column: Array) -> Array:
        return jnp.stack([column, scale * (column - kept * shifted(column, -1))])

    def slid(spectra: Array, on_lattice: Array) -> Array:
        """Return each shape's product with these values, wherever it is placed."""
        products = jnp.conj(spectra) * jnp.fft.rfft(on_lattice, 2 * size)[None]
        return jnp.fft.irfft(products)[:, :size]

    def with_shapes(white: Array) -> Array:
        back = scale * white - shifted(scale * kept * white, 1)
        return slid(spectra, jnp.zeros_like(places).at[cells.places].add(back))

    # A whitened shape's sum of squares, as if each cell lay a mean gap after the one before.
    before = _shape(kinds[:, None], widths[:, None], offsets[None] - cells.mean_gap)
    spectra, squares = jnp.fft.rfft(jnp.stack([shapes, (shapes - ar * before) ** 2 / (1 - ar**2)]))
    held = jnp.zeros_like(places).at[cells.places].add(cells.present)
    whole = slid(squares, held.at[cells.places[0]].add(-1))
    narrow = ((widths <= _WIDEST * cells.span) & ~path.steps_only) | jnp.isinf(widths)
    allowed = narrow[:, None] & (held > 0)[None] & (whole > _LEAST_LENGTH)

    fixed = jnp.concatenate([line, components])
    given = jax.vmap(orthonormal)(jax.vmap(both, out_axes=1)(fixed))
    targets, penalty = both(values), jnp.log(cells.total) + judge.penalty

    def price_of(terms: Array) -> Array:
        """The order of the shapes need not be paid for, unless white noise is the judge."""
        count = terms.astype(values.dtype)
        return count * penalty - (0 if judge.white else gammaln(count + 1))

    def add(last: _Pursuit) -> _Pursuit:
        rest, white = jax.vmap(rest_of)(last.bases, targets)
        paid = price_of(last.terms)
        score = path_score(cells, rest, judge, least) - paid
        # Least squares misjudges one edge until the others are in, and the whitened fit does not.
        promise = path_score(cells, white, judge._replace(white=True), least) - paid
        newest = last.bases[1, len(fixed) + last.terms - 1] * (last.terms > 0)
        products, overlaps = jax.vmap(with_shapes)(jnp.stack([white, newest]))
        lengths = last.lengths - overlaps**2
        gains = divide(products**2, jnp.maximum(lengths, _LEAST_LENGTH * whole), allowed)
        which, place = jnp.divmod(jnp.argmax(gains), size)
        column = _shape(kinds[which], widths[which], cells.times - places[place]) * cells.present
        new = jax.vmap(unit_rest)(last.bases, both(column))
        count, better = last.terms + 1, score > last.best_score
        room = (count < _MOST_LOCAL) & (
            (count * _VALUES_PER_SHAPE).astype(rest.dtype) < cells.total
        )
        lag = jnp.minimum(last.best_score - score, last.best_promise - promise)
        return _Pursuit(
            terms=count,
            bases=lax.dynamic_update_index_in_dim(last.bases, new, len(fixed) + last.terms, 1),
            lengths=lengths,
            best_count=jnp.where(better, last.terms, last.best_count),
            best_score=jnp.where(better, score, last.best_score),
            best_promise=jnp.maximum(promise, last.best_promise),
            going=room & (lag < _PATIENCE * penalty),
        )

    zero, bases = jnp.zeros((), jnp.int32), jnp.pad(given, ((0, 0), (0, _MOST_LOCAL), (0, 0)))
    worst = 0 * least - jnp.inf
    start = _Pursuit(zero, bases, whole, zero, worst, worst, path.wanted)
    found = loops.while_loop(lambda last: last.going, add, start)
    rows = found.bases[0, len(line) :]
    wanted = jnp.arange(len(rows), dtype=jnp.int32) < len(components) + found.best_count
    rows = jnp.where((wanted & (found.best_count > 0))[:, None], rows, 0)
    return Account(
        rows=jnp.pad(rows, ((0, MOST_SHAPES - len(rows)), (0, 0))),
        rest=rest_of(rows, values),
        penalty=price_of(found.best_count),
        score=found.best_score,
        smooth=jnp.asarray(False),
    )
