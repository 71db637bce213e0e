"""Quantiles of censored values, which are tested only where they lie clear of the limits."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample, like_levels
from jaxsizer.kernels._core._xla import count_below, pick
from jaxsizer.kernels._inference._rank_classes import rank_classes
from jaxsizer.kernels._maps._parts import Pixels, Scores
from jaxsizer.kernels._maps._targets._difference import Difference
from jaxsizer.kernels._maps._targets._quantiles import Quantiles
from jaxsizer.kernels._maps._targets._spread import Spread
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import ByClass, Window

# A window of N rows may hold this many, plus so many for each root of N, whose limits leave open on
# which side of the quantile they lie. They move its statistic by under half a standard error.
_DOUBTFUL, _DOUBTFUL_PER_ROOT = 0.5, 0.15
_PLACES, _PILOT_WIDTH = 101, 0.03  # of the range of x, at which a quantile's own place is judged
_WIDEST = 10  # times its usual width, that an interval may become
_REACH = 3.0  # bandwidths, within which pseudo-values must all be clear


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ClearOfLimits:
    """The sample holds the `Imputed` values, and the last two arrays are theirs."""

    target: Quantiles | Difference | Spread
    censored: Array
    to_limits: Array
    to_means: Array

    def scores(self, sample: Sample, pixels: Pixels) -> Scores:
        scores, target = self.target.scores(sample, pixels), self.target
        rows, pixels = lax.stop_gradient((sample.with_y(sample.y + self.to_limits), pixels))
        quantiles = jnp.asarray(target.quantiles)
        levels = lax.stop_gradient(sample.vector("quantiles", quantiles))
        ranks = isinstance(target, Quantiles) and pixels.order == 1
        places = rows.x[0] + rows.extent * jnp.linspace(0, 1, _PLACES, dtype=rows.x.dtype)
        pilots = Pixels(places, _PILOT_WIDTH * rows.extent[None], 0, Binning())
        reach = _REACH * (not ranks) * pixels.bandwidths[:, None] + rows.extent / _PLACES

        def clear(weights: Array) -> tuple[Array, Array]:
            doubts = ~_is_clear(rows, weights, self.censored, levels, pilots)
            away = jnp.abs(places[None, None] - pixels.grid[None, :, None])
            nearest = jnp.min(jnp.where(doubts, away, jnp.inf), axis=-1)
            own = _is_clear(rows, weights, self.censored, levels, pixels)
            return own & (nearest[:, None] > reach[None]), doubts[:, 0]

        sides = [target.member, ~target.member] if isinstance(target, Difference) else [rows.used]
        found, doubts = lax.map(clear, jnp.stack([rows.weights * side for side in sides]))
        found = jnp.all(found, axis=0)
        found = jnp.all(found, 0) if isinstance(target, Spread) else like_levels(found, quantiles)
        totals = scores.totals
        white = replace(totals.white, tested=totals.white.tested & found)
        if ranks:
            place = jnp.rint(divide(rows.x - rows.x[0], rows.extent) * (_PLACES - 1)).astype(
                jnp.int32
            )
            wider = like_levels(_widening(rows, doubts[0][:, place], pixels), quantiles)
            gain, error = jax.tree.map(lambda one: wider * one, (white.gain, white.standard_error))
            white, totals = (
                replace(white, gain=gain, standard_error=error),
                replace(totals, unit_error=error),
            )
        shared = sample.with_y(sample.y + self.to_means)
        return replace(scores, totals=replace(totals, white=white), shared=shared)


def _widening(rows: Sample, doubtful: Array, pixels: Pixels) -> Array:
    """Return the factor on a slope's error, as the rows where a level is unclear tell nothing."""

    def scatter(lost: Array) -> Array:
        table = {"weight": rows.weights * ~lost}
        return pixels.each(lambda window: orthogonal_basis(window, 1).norms[1], rows.x, table)

    each = lax.map(scatter, jnp.concatenate([doubtful[:1] & False, doubtful]))
    return root(divide(each[:1], jnp.maximum(each[1:], each[:1] / _WIDEST**2)))


def _is_clear(
    rows: Sample, weights: Array, censored: Array, levels: Array, pixels: Pixels
) -> Array:
    """Tell whether a window's quantile lies above its lower limits, and below its upper ones."""
    classes = rank_classes(rows)

    def running(column: Array) -> ByClass:
        return ByClass(column, classes.of_row, len(classes.tied), running=True)

    columns = {"all": weights, "below": weights * (censored > 0), "above": weights * (censored < 0)}
    tables = [{"weight2": weights**2}, *({name: running(one)} for name, one in columns.items())]

    def pixel(window: Window) -> Array:
        every, below, above = (window.total(name, window.kernel) for name in columns)
        held = count_below(divide(every[1:-1], every[-1]), levels)
        doubtful = below[-1] - pick(below, held) + pick(above, held + 1)
        size = divide(every[-1] ** 2, window.total("weight2", window.kernel))
        return divide(doubtful, every[-1]) * size <= _DOUBTFUL + _DOUBTFUL_PER_ROOT * root(size)

    return jnp.moveaxis(pixels.each(pixel, rows.x, *tables), -1, 0)
