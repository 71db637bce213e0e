"""Give loaded curves their model again. JAX is imported only once they predict."""

from dataclasses import dataclass
from typing import Any

from jaxsizer.results import Curves


@dataclass(frozen=True)
class LoadedModel:
    curves: Curves

    def predict(self, x: Any) -> Any:
        return self._restored().predict(x)

    def centile(self, x: Any, y: Any) -> Any:
        return self._restored().centile(x, y)

    def _restored(self) -> Any:
        from jaxsizer.adapters._curves._estimators import ESTIMATORS
        from jaxsizer.adapters._curves._model import CurveModel
        from jaxsizer.files._migrations._curves import ModelWithoutRecipe

        curves, recipe = self.curves, self.curves.recipe
        arguments: dict[str, Any] = curves.settings | (recipe.options if recipe else {})
        estimator = ESTIMATORS[curves.method](**arguments)
        return (CurveModel if recipe else ModelWithoutRecipe)(estimator, curves)
