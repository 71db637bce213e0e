"""Check a request for a confidence band, and make the band of one series."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._labels import read_clusters
from jaxsizer.adapters._inputs._options import check_alpha
from jaxsizer.adapters._running._padding import pad_zeros, padded_size
from jaxsizer.adapters._running._runner import DOUBLE, traced
from jaxsizer.kernels._internal import PRESORTED, check_option
from jaxsizer.results import ThinTailWarning
from jaxsizer.results._warnings import warn

BandKind = Literal["pointwise", "simultaneous"]

FEWEST_FOR_A_BAND = 20  # points, from which the noise and the curve can be told apart at all
_FEWEST_BEYOND = 10  # points that a level expects on its rarer side, for its density to be known


@dataclass(frozen=True)
class BandRequest:
    kind: BandKind
    alpha: float
    gap: int | None  # None reads it from the variogram
    clusters: Any  # as the user gave them, with the `data` in which they may be a name
    data: Any
    run: int = 1  # rows that are worth one independent row

    def with_clusters(self, inputs: Inputs) -> Inputs:
        return read_clusters(self.clusters, self.data, inputs)

    def bounds(
        self, inputs: Inputs, index: int, places: Floats, fits: Floats, levels: Floats | None
    ) -> tuple[Floats, Floats]:
        """Return the band at ascending `places`, which hold every x, and where `fits` are given."""
        rows = inputs.rows(index, settle_ties=True)
        place_of = np.searchsorted(places, inputs.x[rows])
        # A place without data is a row of zero weight.
        place_of = np.append(place_of, np.setdiff1d(np.arange(len(places)), place_of))
        order, size = np.argsort(place_of, kind="stable"), padded_size(len(place_of))
        centre, place_of = np.median(inputs.y[index, rows]), place_of[order]
        weights = np.ones(len(rows)) if inputs.weights is None else inputs.weights[index, rows]

        def arranged(values: Any) -> Any:
            return pad_zeros(pad_zeros(values, len(order))[order], size)

        variances = None if inputs.modelled is None else inputs.modelled.variances
        if variances is not None:  # the band divides the weights by them again
            weights, variances = weights * variances[index, rows], arranged(variances[index, rows])
        y, weights, clusters = arranged(inputs.y[index, rows] - centre), arranged(weights), None
        if inputs.clusters is not None:
            clusters = arranged(
                np.unique(inputs.clusters.codes[rows], return_inverse=True)[1].astype(np.int32)
            )

        def band(fit: Floats, level: float | None) -> Any:
            return DOUBLE.call(
                kernels.confidence_band,
                DOUBLE.padded(places[place_of], size),
                y,
                DOUBLE.padded(fit[place_of] - centre, size),
                level,
                weights=weights,
                alpha=self.alpha,
                simultaneous=np.asarray(self.kind == "simultaneous"),
                gap=traced(self.gap),
                run=float(self.run),
                clusters=clusters,
                variances=variances,
                excess=np.asarray(not inputs.exact),
                hints=PRESORTED,
            )

        found = DOUBLE.each("bands", band, fits, [None] if levels is None else levels)
        first = np.searchsorted(place_of, np.arange(len(places)))
        # Adding the centre back must not round a bound past the fit.
        lower, upper = centre + found.lower[:, first], centre + found.upper[:, first]
        return np.minimum(lower, fits), np.maximum(upper, fits)


def check_band(
    band: BandKind | None,
    alpha: float,
    clusters: Any,
    data: Any,
    *,
    gap: int | None = 0,
) -> BandRequest | None:
    check_option("band", band, (None, "pointwise", "simultaneous"))
    alpha = check_alpha(alpha)
    if band is None and clusters is not None:
        raise ValueError("clusters are for a band; pass band='pointwise' or 'simultaneous' too")
    if gap and clusters is not None:
        raise ValueError("gap and clusters cannot go together")
    gap = gap if clusters is None else 0
    return None if band is None else BandRequest(band, alpha, gap, clusters, data)


def warn_of_thin_tails(inputs: Inputs, levels: Floats) -> None:
    count = inputs.used[inputs.usable].sum(axis=1).min()
    if (thin := count * np.minimum(levels, 1 - levels) < _FEWEST_BEYOND - 1e-9).any():
        named = ", ".join(f"{level:g}" for level in levels[thin])
        warn(
            f"fewer than {_FEWEST_BEYOND} of the {count:,} points are expected beyond the level "
            f"{named}, so its band may miss more often than alpha says",
            ThinTailWarning,
        )
