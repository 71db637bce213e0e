"""The mean, whose scores are y itself."""

from dataclasses import dataclass, field

import jax

from jaxsizer.kernels._core._options import MapMethod
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._inference._field import white_roughness
from jaxsizer.kernels._inference._slope_tests import SlopeTest, calibrated_test, published_test
from jaxsizer.kernels._maps._parts import STATIC, Pixels, Scores, Totals


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mean:
    method: MapMethod = field(default="calibrated", metadata=STATIC)

    def scores(self, sample: Sample, pixels: Pixels) -> Scores:
        test = published_test if self.method == "published" else calibrated_test
        found = test(sample, pixels.grid, pixels.bandwidths, pixels.order, pixels.binning)
        return mean_scores(sample, pixels, found)


@dataclass(frozen=True, kw_only=True)
class _MeanScores(Scores):
    test: SlopeTest

    def local_test(self, series: Sample) -> SlopeTest:
        return self.test


def mean_scores(sample: Sample, pixels: Pixels, test: SlopeTest) -> Scores:
    white = test.field(sample, pixels.grid, pixels.bandwidths, white_roughness(pixels.order))
    totals = Totals.of(test, white)
    return _MeanScores(totals=totals, pixels=pixels, rows=sample, values=sample.y, test=test)
