"""Each fitted constant: where it lives, the values to try, and the study that judges them."""

import importlib
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, NamedTuple
from unittest import mock

from benchmarks.tuning.studies import (
    CHANGES,
    LONG_SERIES,
    MEAN,
    MEMORY,
    QUANTILES,
    SHORT_SERIES,
    SURGES,
    UNEVEN,
    Study,
)


class Constant(NamedTuple):
    place: str  # a module of the kernels, and a name in it
    others: tuple[float, ...]  # to try beside the shipped value
    study: Study
    family: str | None = None  # whose prior it is, if the name is `FAMILIES`

    @property
    def name(self) -> str:
        module, name = self.place.split(".")[-2:]
        return f"{module}.{self.family or name}"

    @property
    def shipped(self) -> float:
        value = getattr(*self._home())
        if self.family:
            (value,) = (one.prior for one in value if one.option == self.family)
        return float(value)

    def set_to(self, value: Any) -> AbstractContextManager:
        if self.family:
            value = tuple(
                one._replace(prior=value) if one.option == self.family else one
                for one in getattr(*self._home())
            )
        return mock.patch.object(*self._home(), value)

    def _home(self) -> tuple[ModuleType, str]:
        module, _, name = self.place.rpartition(".")
        return importlib.import_module(f"jaxsizer.kernels.{module}"), name


_PRIORS = "_noise._families.FAMILIES"

CONSTANTS = [
    Constant("_inference._slope_tests._FREEDOM_PER_RESIDUAL", (0.51, 0.8), MEAN),
    Constant("_inference._slope_tests._SHIFT", (0.3, 0.8), MEAN),
    Constant("_inference._slope_tests._BEND", (0, 0.4), MEAN),
    Constant("_inference._shares._WIDE_BONUS", (0, 1.2), MEAN),
    Constant("_inference._rank_scores._THIN_TAIL", (0, 0.2), QUANTILES),
    Constant("_noise._memory_models._INDEPENDENT", (1.5, 7), MEMORY),
    Constant("_noise._memory_models._SLOW_PRIOR", (0.1, 1), MEMORY),
    Constant("_noise._memory_shapes._SHAPE_PENALTY", (1, 4), MEMORY),
    Constant("_noise._memory_shapes._WHITE_BONUS", (0, 4), MEMORY),
    Constant("_maps._noises._short_memory._UNSEEN", (0, 0.5), UNEVEN),
    Constant(_PRIORS, (0.1, 0.4), SHORT_SERIES, "white"),
    Constant(_PRIORS, (0.1, 0.4), SHORT_SERIES, "ar1"),
    Constant(_PRIORS, (0.45, 1.7), SHORT_SERIES, "arma"),
    Constant(_PRIORS, (0.03, 0.12), SHORT_SERIES, "ar2"),
    Constant(_PRIORS, (0.14, 0.56), SHORT_SERIES, "long-memory"),
    Constant(_PRIORS, (0.08, 0.32), SHORT_SERIES, "random-walk"),
    Constant("_noise._local_shapes._SHAPE_PENALTY", (4, 8), SHORT_SERIES),
    Constant("_noise._local_shapes._COSINE_PENALTY", (2.5, 4), SHORT_SERIES),
    Constant("_noise._search._SINUSOID_PENALTY", (7, 9.5), SHORT_SERIES),
    Constant("_noise._search._JUMP_PENALTY", (0.5, 2.5), SHORT_SERIES),
    Constant("_noise._search._PARABOLA_PENALTY", (1, 3), SHORT_SERIES),
    Constant("_noise._model_fit._VALUES_PER_DEGREE", (8, 24), SHORT_SERIES),
    Constant("_noise._dependence._DEGREES_PER_WINDOW", (0.4, 0.7), SHORT_SERIES),
    Constant("_noise._dependence._SLOW_BESIDE_SINUSOID", (0.004, 0.1), SHORT_SERIES),
    Constant("_maps._noises._stationary._BURST_MARGIN", (1, 2), SHORT_SERIES),
    Constant("_noise._families._FULL_CAUTION", (50, 200), LONG_SERIES),
    Constant("_noise._families._LIGHTENING", (-1.3, -0.5), LONG_SERIES),
    Constant("_noise._surges._TOWERS", (20, 80, 10**9), SURGES),
    Constant("_noise._surges._WILDER", (1, 6), SURGES),
    Constant("_noise._surges._MOST_PERSISTENT", (100, 1000), SURGES),
    Constant("_changes._weighing._TESTS", (2, 6), CHANGES),
    Constant("_changes._weighing._POWER", (0.4, 0.7), CHANGES),
    Constant("_changes._weighing._SEARCHED", (0, 3), CHANGES),
    Constant("_changes._weighing._SETTLING", (7, 20), CHANGES),
    Constant("_changes._find._WALK_BONUS", (0, 2), CHANGES),
    Constant("_changes._find._JOINTLY", (0, 6), CHANGES),
    Constant("_changes._find._CLEARLY", (1, 5), CHANGES),
]
