"""What the targets share whose scores are pseudo-values, with a variance from many neighbours."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._inference._field import white_roughness
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._inference._sandwich import Steady, Terms, independent_test
from jaxsizer.kernels._inference._slope_tests import SlopeTest
from jaxsizer.kernels._maps._parts import Pixels, Scores, Totals


class Pseudo(NamedTuple):
    """One level's pseudo-values, or with a first axis, those of several."""

    values: Array
    steady: Steady
    converged: Array
    tail: Array  # the share of the rows that lie beyond the level; a half for the mean


def pseudo_scores(
    sample: Sample,
    pixels: Pixels,
    pseudo: Pseudo,
    terms_of: Callable[[Array], Terms] | None = None,
) -> Scores:
    """Test the mean of the pseudo-values, or whatever their `terms_of` add up to."""

    def at_level(level: Pseudo) -> SlopeTest:
        rows = sample.with_y(level.values)
        terms = Terms.of_mean(rows) if terms_of is None else terms_of(level.values)
        where = pixels.grid, pixels.bandwidths, pixels.order, pixels.binning
        test = independent_test(rows, terms, level.steady, *where)
        return test._replace(tested=test.tested & (test.effective_size * level.tail >= TAIL_POINTS))

    test = at_level(pseudo) if pseudo.values.ndim == 1 else lax.map(at_level, pseudo)
    white = test.field(sample, pixels.grid, pixels.bandwidths, white_roughness(pixels.order))
    converged = jnp.broadcast_to(pseudo.converged[..., None, None], test.tested.shape)
    totals = Totals.of(test, replace(white, converged=converged))
    return Scores(
        totals=totals, pixels=pixels, rows=sample, values=pseudo.values, steady=pseudo.steady
    )
