"""Run a curve estimator over every series, and put its arrays into the user's units and order."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._curves._bands import FEWEST_FOR_A_BAND, BandRequest, warn_of_thin_tails
from jaxsizer.adapters._curves._model import CurveModel
from jaxsizer.adapters._curves._range_ends import warn_at_range_ends
from jaxsizer.adapters._curves._task import (
    AtLocations,
    ByLevel,
    CurveTask,
    Estimator,
    Search,
    distinct,
    in_own_units,
)
from jaxsizer.adapters._curves._unsupported import outside, warn_if_empty, warn_if_outside
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._labels import count_clusters
from jaxsizer.adapters._inputs._limits import MAX_FITS, check_size
from jaxsizer.adapters._inputs._strays import name_far_x, name_wild_values, with_tame_weights
from jaxsizer.adapters._memory import Checks, check_memory, rows_worth_one, warn_if_dependent
from jaxsizer.adapters._running._padding import pad_places
from jaxsizer.adapters._running._runner import DOUBLE, Runner
from jaxsizer.adapters._stretching import (
    NO_STRETCH,
    check_stretch,
    select_stretch,
)
from jaxsizer.adapters._working import for_a_curve, is_measured
from jaxsizer.kernels._internal import check_option
from jaxsizer.results import (
    ConvergenceWarning,
    Curves,
    Recipe,
    RowIndex,
    Selection,
)
from jaxsizer.results._curves import Setting
from jaxsizer.results._warnings import warn

CurveNoise = Literal["white"] | None

FEWEST_TO_CHOOSE = 10  # points, for a choice of width or penalty: two for each of five folds


class ChoiceRule(NamedTuple):
    """How the smoothness is chosen if it is not given, in the words of `Selection`."""

    parameter: str
    name: str
    smoothest: str | None  # what the stiffest candidate fits, or None if an end is no cause to warn


class CurveBuilder:
    """`locations` are the distinct places to fit, scaled and ascending.

    An estimator that `reads_dependence` itself takes no `noise`.
    """

    def __init__(
        self,
        runner: Runner,
        inputs: Inputs,
        at: Any,
        quantiles: Floats | None,
        band: BandRequest | None,
        stretch: Any = False,
        noise: CurveNoise = None,
        *,
        reads_dependence: bool = False,
    ) -> None:
        check_option("noise", noise, (None, "white"))
        if band is not None and quantiles is not None and np.isin(quantiles, (0, 1)).any():
            raise ValueError("quantiles of 0 and 1 have no confidence band")
        inputs = inputs if band is None else band.with_clusters(inputs)
        inputs = name_far_x(name_wild_values(inputs) if quantiles is None else inputs)
        if is_measured(inputs):
            inputs = for_a_curve(with_tame_weights(without_copies(inputs)))
        self.runner, self.inputs, self.quantiles, self.band = runner, inputs, quantiles, band
        self.at_data, self.stretches = at is None, check_stretch(stretch, len(inputs.y))
        self.choosing, self.noise, self.reads_dependence = False, noise, reads_dependence
        if at is None:
            self.shown, scaled, order = inputs.data.x, inputs.x, inputs.order
        else:
            places = inputs.axis.places("at", at)
            self.shown, scaled = inputs.axis.shown(places), inputs.axis.scaled(places)
            order = np.argsort(scaled)
        fits = len(inputs.y) * len(self.levels) * len(scaled)
        check_size("fitted values", fits, MAX_FITS, "use fewer series or levels, or a shorter at=")
        self.placed = ~np.isnan(scaled)
        self.locations, self.position = distinct(scaled, order)

    @property
    def levels(self) -> Floats:
        """The levels on one axis. The mean is one level, NaN."""
        return np.atleast_1d(np.nan if self.quantiles is None else self.quantiles)

    @property
    def task(self) -> CurveTask:
        position = self.position if self.at_data else None
        return CurveTask(self.runner, self.inputs, self.levels, self.locations, position)

    def prepare_to_choose(self, name: str, fewest: int = FEWEST_TO_CHOOSE) -> None:
        """Keep copied rows and heavy weights out of a choice, and check that enough are left."""
        self.inputs, self.choosing = with_tame_weights(without_copies(self.inputs)), True
        _require(self.inputs, fewest, f"to choose a {name}", f"give a {name}")

    def run(
        self,
        method: str,
        settings: Mapping[str, Setting],
        estimator: Estimator,
        rule: ChoiceRule,
        **options: Setting | None,
    ) -> Curves:
        """Build the result. `options` are the arguments beyond the `settings` that it must save."""
        inputs, band = self.inputs, self.band
        fit_series = estimator.prepared(self.task)
        evidence = inputs if band is None else with_tame_weights(without_copies(inputs))
        if band is not None:
            _require(evidence, FEWEST_FOR_A_BAND, "for a band", "pass band=None")

        checks: Checks = {}
        settled = self.reads_dependence or inputs.exact or inputs.clusters is not None
        if not settled and (self.choosing or band is not None):
            checks = check_memory(evidence)
        runs = (
            {}
            if self.noise == "white"
            else {i: rows_worth_one(evidence, i, c) for i, c in checks.items()}
        )
        task = replace(self.task, runs=runs)
        stretches = np.tile(NO_STRETCH, (len(inputs.y), 1))

        def analyse(index: int) -> tuple[AtLocations, ByLevel, Search | None]:
            if self.stretches is not None:
                stretches[index] = self.stretches[index]
            elif self.choosing:
                stretches[index] = select_stretch(inputs, index)
            fitted = task.fit(fit_series, index, stretches[index])

            def evaluate(places: Floats) -> AtLocations:
                ordered = outside(inputs, index, places) | estimator.non_crossing
                return self._rearranged(fitted.evaluate(places), ordered)

            curves = evaluate(self.locations)
            if band is not None:
                run = runs.get(index, 1)
                own = band if run == 1 else replace(band, run=run, gap=run * (not inputs.has_ties))
                curves = self._with_band(own, evidence, index, curves, evaluate)
            return self._at_rows(in_own_units(inputs, curves)), fitted.by_level, fitted.search

        curves, by_level, searches = zip(*self.runner.each_series(inputs, analyse), strict=True)
        arrays, levels, selection = self._gathered(curves, 1), self.quantiles, None
        if searches[0] is not None:
            tables = self._gathered(searches, 1)
            selection = Selection(parameter=rule.parameter, rule=rule.name, **tables)
            if rule.smoothest is not None:
                criteria = {index: searches[index].criterion for index in inputs.usable}
                ignored = {i for i, one in checks.items() if one.dependent and not runs}
                warn_at_range_ends(
                    inputs, criteria, self.levels, rule.parameter, rule.smoothest, runs, ignored
                )
        self._warn([curves[index] for index in inputs.usable], evidence)
        if band is not None and self.noise == "white":
            warn_if_dependent(evidence, checks, "this estimator", "its band")
        given = {name: value for name, value in options.items() if value is not None}
        result = Curves(
            x=self.shown,
            quantiles=levels if levels is None or levels.ndim else float(levels),
            selection=selection,
            method=method,
            settings=dict(settings),
            measure="mean" if levels is None else "quantile",
            at_data=self.at_data,
            n_used=inputs.n_used,
            data=inputs.recorded(),
            band=None if band is None else band.kind,
            alpha=None if band is None else band.alpha,
            n_clusters=count_clusters(inputs),
            stretch=inputs.per_series(stretches) if (stretches[:, 2] < 1).any() else None,
            recipe=Recipe(
                weights=inputs.weights,
                options=given,
                values=inputs.y if inputs.data.measurement else None,
            ),
            index=RowIndex.of(inputs.index) if self.at_data and inputs.index is not None else None,
            **arrays,
            **self._gathered(by_level, 0),
        )
        return replace(result, model=CurveModel(estimator, result))

    def _with_band(
        self,
        band: BandRequest,
        evidence: Inputs,
        index: int,
        curves: AtLocations,
        evaluate: Callable[[Floats], AtLocations],
    ) -> AtLocations:
        """A band needs the curves at the data too, wherever it is asked for."""
        others = np.setdiff1d(self.inputs.x[self.inputs.used[index]], self.locations)
        places, fits = np.append(self.locations, others), curves.fit
        if len(others):
            fits = np.concatenate([fits, evaluate(others).fit], axis=1)
        order, levels = np.argsort(places), None if self.quantiles is None else self.levels
        lower, upper = band.bounds(evidence, index, places[order], fits[:, order], levels)
        asked = np.argsort(order)[: len(self.locations)]
        return curves._replace(lower=lower[:, asked], upper=upper[:, asked])

    def _gathered(self, parts: tuple[Any, ...], n_axes: int) -> Mapping[str, Any]:
        """Stack each field over the series, with an axis for the levels if the user gave one."""

        def by_level(values: Any) -> NDArray[Any]:
            values = np.asarray(values)
            shape = (len(self.levels), *values.shape[values.ndim - n_axes :])
            return values if values.shape == shape else np.array(np.broadcast_to(values, shape))

        def gather(name: str) -> Any:
            arrays = [by_level(getattr(part, name)) for part in parts]
            stacked = arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
            several = self.quantiles is not None and self.quantiles.ndim
            return self.inputs.per_series(stacked if several else stacked[:, 0])

        return {name: gather(name) for name, v in parts[0]._asdict().items() if v is not None}

    def _rearranged(self, curves: AtLocations, where: NDArray[np.bool_]) -> AtLocations:
        """Sort the levels' fits at those of these places where they cross. Knots stay."""
        ascending = curves.fit[np.argsort(self.levels, kind="stable")]
        crossed = np.flatnonzero(where & (ascending < np.fmax.accumulate(ascending)).any(axis=0))
        if not crossed.size:
            return curves
        moving = curves._replace(knots=None)
        before = jax.tree.map(lambda values: pad_places(values[:, crossed]), moving)
        after = DOUBLE.call(kernels.rearrange, before, self.levels, by=before.fit)

        def merged(values: NDArray[Any], ordered: NDArray[Any]) -> NDArray[Any]:
            values = values.copy()
            values[:, crossed] = ordered[:, : len(crossed)]
            return values

        moved: AtLocations = jax.tree.map(merged, moving, after)
        return moved._replace(knots=curves.knots)

    def _at_rows(self, curves: AtLocations) -> AtLocations:
        if np.array_equal(self.position, np.arange(len(self.locations))):
            return curves

        def at_rows(values: Any, unplaced: float) -> Any:
            if values is None:
                return None
            return np.where(self.placed, values[:, self.position], unplaced)

        return AtLocations(
            fit=at_rows(curves.fit, np.nan),
            converged=at_rows(curves.converged, True),
            derivative=at_rows(curves.derivative, np.nan),
            knots=at_rows(curves.knots, False),
            lower=at_rows(curves.lower, np.nan),
            upper=at_rows(curves.upper, np.nan),
        )

    def _warn(self, curves: list[AtLocations], evidence: Inputs) -> None:
        size = sum(one.fit.size for one in curves)
        unsettled = (np.broadcast_to(~one.converged, one.fit.shape) for one in curves)
        if failed := sum(map(np.count_nonzero, unsettled)):
            cure = "raise max_iterations"
            if self.runner.dtype == np.float32:
                cure = f"compute in float64, or {cure}"
            warn(
                f"the fit did not converge at {failed:,} of {size:,} locations, which "
                f"`converged` marks; {cure}",
                ConvergenceWarning,
            )
        warn_if_empty(np.stack([one.fit for one in curves]), self.placed)
        if not self.at_data:
            warn_if_outside(self.inputs, self.locations[self.position])
        if self.band is not None and self.quantiles is not None:
            warn_of_thin_tails(evidence, self.levels)


def _require(inputs: Inputs, fewest: int, purpose: str, cure: str) -> None:
    for index in inputs.usable:
        if (count := np.count_nonzero(inputs.used[index])) < fewest:
            cause = f"there are too few points {purpose}: {count}, where {fewest} are needed"
            inputs.give_up(index, f"{cause}; {cure}")
