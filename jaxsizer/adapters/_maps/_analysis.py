"""The one analysis behind the maps of the mean, quantiles, time series, groups and spreads."""

from dataclasses import replace
from typing import Any, cast

from jaxsizer.adapters._inputs._checked import Inputs, check_inputs
from jaxsizer.adapters._inputs._clock import Clock, find_clock, read_clock
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._covariates import Term, read_covariates
from jaxsizer.adapters._inputs._labels import read_clusters
from jaxsizer.adapters._inputs._response import read_response
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._adjusting import Adjusted, Adjuster
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._mapping import map_each, p_value_of_each
from jaxsizer.adapters._maps._noises import InTime, Noises
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._request import Question, Request
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._memory import check_memory
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._working import with_imputed
from jaxsizer.kernels._internal import (
    check_combination,
    check_option,
)
from jaxsizer.results import SizerMap

FEWEST_IN_TIME = 8  # values: a window needs five, and fitted noise three more than a line
_LOCAL = None, "white", "short-memory"  # the noises whose variances come from each window
FEWEST_STEPS = 20  # of the published methods, which estimate a covariance at every lag


def analyse(question: Question, request: Request) -> SizerMap:
    known, calibrated = request.autocovariance is not None, request.method == "calibrated"
    fits_season = request.period is not None and not request.time_series  # or subtracts its means
    check_option("derivative_order", request.derivative_order, question.orders)
    response = request.kind(quantiles=question.quantiles is not None)
    if response and request.detrend:
        raise ValueError(f"detrend and {response} cannot go together; map the curvature instead")
    check_combination(
        method=request.method,
        noise=request.noise,
        in_time=request.time_series,
        known=known,
        clusters=request.clusters is not None,
        effects=request.covariates is not None or fits_season,
        quantiles=question.quantiles is not None,
        derivative_order=request.derivative_order,
        response=response,
        excess=request.excess,
    )
    settings = check_settings(
        request.method,
        request.alpha,
        request.simultaneous,
        request.allocation,
        question.mapped_levels,
        request.derivative_order,
    )
    in_time = request.excess and (
        request.noise not in _LOCAL
        or (request.time_series and request.clusters is None and request.noise != "short-memory")
    )
    runner = Runner.of(request.dtype, serial=in_time and not calibrated and not known)  # the ridge
    question, inputs, terms = read_rows(runner, question, request, in_time=in_time)
    where = request.grid, request.bandwidths, request.n_grid, request.n_bandwidths
    pixels = lay_out_map(runner, inputs, *where, request.binned)
    builder = MapBuilder(runner, inputs, pixels, settings)
    clock = None
    if in_time or request.period is not None:
        clock = find_clock(inputs) if calibrated and not known else read_clock(inputs)
    fitted = inputs.usable if in_time and request.noise != "white" else []

    effects = Adjuster(question, request, terms, clock)
    inputs, removed = effects.without_odd_values(inputs, fitted)
    if in_time:
        gamma = check_autocovariance(request.autocovariance, len(inputs.y)) if known else None
        noises = Noises(_in_time(question, request, clock, gamma), frozenset(inputs.usable))
    else:
        noises = _by_the_data(replace(builder, inputs=removed.inputs), question, request, removed)
        # Beside clear dependence, the errors of a covariate's effect need the fitted noise too.
        clear = [i for i, one in noises.checks.items() if noises.short and terms and one.dependent]
        if (terms or request.period is not None) and (fitted := [*noises.fitted, *clear]):
            removed = effects.remove(inputs, fitted)
    builder = replace(builder, inputs=removed.inputs)
    if request.p_value_only:
        return cast(SizerMap, p_value_of_each(builder, question, noises, removed.adjustments[0]))
    more = {"covariates": removed.covariates, "time_series": request.time_series}
    return map_each(builder, question, noises, removed.adjustments, **more)


def _in_time(question: Question, request: Request, clock: Clock | None, known: Any) -> InTime:
    steps = None if question.member(0) is not None else clock  # two groups have no one clock
    return InTime(request.noise or "auto", request.method, steps, known)


def _by_the_data(
    builder: MapBuilder, question: Question, request: Request, removed: Adjusted
) -> Noises:
    """Allow for short memory, or take the full average where the data point to a longer one."""
    if request.clusters is not None or not request.excess:
        return Noises()
    inputs, adjustments = builder.inputs, removed.adjustments
    checks = check_memory(replace(inputs, y=adjustments[len(adjustments) // 2].y), question.member)
    if request.noise == "white" or request.method != "calibrated":
        return Noises(checks=checks)
    longer = frozenset(i for i, check in checks.items() if check.longer_memory)
    if longer and request.noise is None and question.takes_the_average:
        noise = _in_time(question, request, find_clock(inputs), None)
        if noise.serves(builder):
            return Noises(noise, longer, checks, short=True)
    return Noises(checks=checks, short=True)


def read_rows(
    runner: Runner, question: Question, request: Request, *, in_time: bool
) -> tuple[Question, Inputs, tuple[Term, ...]]:
    """Check every argument that has a value for each row, and settle which rows count."""
    calibrated, data = request.method == "calibrated", request.data
    fewest = max(question.fewest, in_time * (FEWEST_IN_TIME if calibrated else FEWEST_STEPS))
    inputs = check_inputs(request.x, request.y, data, request.weights, fewest, keep=request.keep)
    question, inputs = question.reading(read_response(request, data, inputs), data)
    inputs = read_clusters(request.clusters, data, inputs)
    y = request.x if request.y is None else request.y
    inputs, terms = read_covariates(request.covariates, data, y, inputs, FEWEST_IN_TIME)
    if request.noise in _LOCAL:  # fitted noise takes the values of one time as one
        inputs = without_copies(inputs)
    inputs = rows_to_map(runner, inputs, request.grid, in_time)
    if calibrated and (question.quantiles is None or request.period is not None or request.detrend):
        # A covariate may explain a wild value, and would then miss a tame one by as much.
        inputs = with_tame_values(inputs, leave_out=bool(terms))
    inputs = question.split(inputs)
    if request.censored is not None and question.quantiles is not None:
        inputs = with_imputed(inputs, question.member)
    return question, inputs, terms
