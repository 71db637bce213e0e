"""The SiZer map of the gap between two quantiles."""

from dataclasses import dataclass
from typing import Any, Unpack

from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._maps._analysis import analyse
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._request import Question, Request, Shared, shares_keywords
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._stretching import Stretched, select_stretch
from jaxsizer.kernels._internal import (
    NoiseOption,
    Spread,
    Target,
)
from jaxsizer.results import SizerMap


@groupable
@shares_keywords
def spread_sizer(
    x: Any,
    y: Any = None,
    quantiles: Any = (0.25, 0.75),
    noise: NoiseOption | None = None,
    *,
    derivative_order: int = 1,
    **shared: Unpack[Shared],
) -> SizerMap:
    """Map where the spread of y really widens or narrows with x, whatever its centre does.

    The arguments not listed here are those of `sizer`.

    Args:
        quantiles: A lower and an upper level. The spread is the gap between their curves.
        noise: If it is fitted, calm and wild spells that come and go count as noise. By default
            they are real changes of the spread, and only the short memory of y is allowed for.
        period, covariates: Their effects on each of the two levels are taken out.

    Returns:
        A `SizerMap` whose `fit` is the gap, with axes [series,] bandwidth, location.

    Example:
        >>> import jaxsizer as js
        >>> result = js.spread_sizer("horsepower", "mpg", data=js.datasets.cars())
        >>> [feature.kind for feature in result.features()]
        ['fall']
    """
    levels = check_quantiles(quantiles)
    if levels.shape != (2,) or levels[0] >= levels[1]:
        raise ValueError(f"quantiles must be a lower and then an upper level; got {quantiles!r}")
    return analyse(
        _SpreadQuestion(quantiles=levels), Request(x, y, noise, derivative_order, **shared)
    )


@dataclass(frozen=True, kw_only=True)
class _SpreadQuestion(Question):
    name = "spread"
    fewest = 20  # five beyond each quartile
    takes_the_average = False  # which would take calm and wild spells for noise
    quantiles: Floats

    @property
    def mapped_levels(self) -> None:
        return None

    def target(self, builder: MapBuilder, batch: Batch, offsets: Any) -> Target:
        inputs = builder.inputs

        def along(index: int, series: Series) -> Floats:
            stretch = Stretched.of(inputs, select_stretch(inputs, index))
            return (
                series.x
                if stretch is None
                else series.take(stretch(inputs.x)).astype(series.x.dtype)
            )

        return Spread(self.quantiles, batch.each(along), 0 if offsets is None else offsets)

    def described(self, inputs: Inputs, curves: list[Any]) -> dict[str, Any]:
        return {"spread_levels": tuple(self.quantiles.tolist())}
