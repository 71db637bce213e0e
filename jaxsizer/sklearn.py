"""The curve estimators as a scikit-learn regressor. Install `jaxsizer[sklearn]`."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from jaxsizer import adapters
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.kernels._internal import check_option
from jaxsizer.results import Curves, ExtrapolationWarning
from jaxsizer.results._warnings import holding_warnings, warn

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.metrics import mean_pinball_loss
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "jaxsizer.sklearn needs scikit-learn 1.6 or later: pip install 'jaxsizer[sklearn]'"
    ) from error

__all__ = ["QuantileSmoother"]

Method = Literal["spline", "local", "location-scale", "window", "trend", "mean"]
# Each method's function, and the name of its smoothness.
_METHODS = {
    "spline": ("quantile_spline", "penalty"),
    "local": ("local_quantile", "bandwidth"),
    "location-scale": ("location_scale_quantile", "bandwidth"),
    "window": ("window_quantile", "width"),
    "trend": ("trend_filter", "penalty"),
    "mean": ("local_mean", "bandwidth"),
}


class QuantileSmoother(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A quantile curve of one feature.

    Args:
        quantile: One level in (0, 1). With `method="mean"` it sets only the score.
        method: "spline", "local", "location-scale", "window", "trend" or "mean".
        bandwidth, width, penalty: The method's own smoothness. By default it is chosen.
        options: Further arguments of the method's function, such as `{"degree": 2}`.

    Attributes:
        curves_: The fitted `Curves`, which can plot, tabulate and save themselves.

    Example:
        >>> import jaxsizer as js
        >>> from jaxsizer.sklearn import QuantileSmoother
        >>> cars = js.datasets.cars()
        >>> model = QuantileSmoother(0.9, "local", bandwidth=15)
        >>> model.fit(cars[["horsepower"]].to_numpy(), cars["mpg"]).predict([[100]]).round()
        array([28.])
    """

    def __init__(
        self,
        quantile: float = 0.5,
        method: Method = "spline",
        *,
        bandwidth: float | None = None,
        width: int | str | None = None,
        penalty: float | str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.quantile, self.method, self.options = quantile, method, options
        self.bandwidth, self.width, self.penalty = bandwidth, width, penalty

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the curve to X of shape (n, 1). The weights multiply the loss."""
        check_option("method", self.method, Method)
        if check_quantiles(self.quantile).ndim:
            raise ValueError("quantile must be one level; for more, fit one model for each")
        function, own = _METHODS[self.method]
        smoothness = {"bandwidth": self.bandwidth, "width": self.width, "penalty": self.penalty}
        arguments: dict[str, Any] = {k: v for k, v in smoothness.items() if v is not None}
        if stray := sorted(arguments.keys() - {own}):
            raise ValueError(f"method={self.method!r} takes a {own}, not a {stray[0]}")
        if self.method != "mean":
            arguments["quantiles"] = self.quantile
        if self.method in ("local", "mean"):
            arguments["widen"] = True  # a pipeline cannot take a prediction of NaN
        X, y = validate_data(self, X, y, y_numeric=True)
        if X.shape[1] != 1:
            raise ValueError(f"X must have one feature; got {X.shape[1]}")
        arguments |= self.options or {}
        self.curves_: Curves = getattr(adapters, function)(
            X[:, 0], y, weights=sample_weight, **arguments
        )
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        check_is_fitted(self)
        return self.curves_.predict(validate_data(self, X, reset=False)[:, 0])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return minus the mean pinball loss at `quantile`, so that higher is better."""
        with holding_warnings() as held:
            fit = self.predict(X)
        for message, category in held:
            if category is not ExtrapolationWarning:  # some fold always holds the outermost x
                warn(message, category)
        return -float(mean_pinball_loss(y, fit, sample_weight=sample_weight, alpha=self.quantile))
