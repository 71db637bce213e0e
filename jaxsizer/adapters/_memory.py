"""Estimate the memory of each series' noise, and warn if it breaks a promise of independence."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._running._batches import Batch, batch_size, in_batches, run_batches
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import CELLS, check_places, is_doubtful, places_of_rows
from jaxsizer.results import DependenceWarning, NoiseMemory
from jaxsizer.results._warnings import warn

Checks = dict[int, kernels.DependenceCheck]  # by the number of the series

_FEWEST_ROWS = 1024  # that a lone series is padded to, so that one program serves all short ones
_FAINT_NOISE = 0.2  # of the standard deviation of y
# As the lag doubles, the squared differences of white noise stay, those of a random walk double,
# and those of a smooth curve grow far more. Those of AR(0.3) noise grow by half.
_A_LITTLE, _REMEMBERS = 1.3, (1.6, 3.0)
# One doubling tells that only roughly. Two make those of AR(0.5) 2.4 times as large, and those of a
# walk 4 times.
_GOES_ON = 2.3, 7.0
_LONGER_RUN = 1.5  # times the run under short memory, which misses the slow part of the noise


def check_memory(inputs: Inputs, member: Callable[[int], Any] = lambda _: None) -> Checks:
    """Do what `kernels.dependence_check` does. Its search for shapes is compiled only if needed.

    `member` marks one side of each comparison.
    """
    if inputs.modelled is not None:
        inputs = replace(inputs, y=inputs.modelled.stabilised, weights=None)
    elif inputs.to_means is not None:
        inputs = replace(inputs, y=inputs.y + inputs.to_means)
    hints = kernels.Hints(presorted=True, plain=not inputs.has_ties)
    runner = DOUBLE.in_haste()

    def side(index: int, series: Series) -> Any:
        return None if (marks := member(index)) is None else series.take(marks)

    def start(batch: Batch, shapes: bool) -> Any:
        size = max(len(batch.first.x), 0 if batch.size else _FEWEST_ROWS)
        pad = partial(jax.tree.map, lambda one: pad_zeros(one, size) if len(one) < size else one)
        y, marks = batch.each(lambda index, series: pad((series.y, side(index, series))))
        rows = pad(batch.first.x), y, pad(batch.first.weights), hints
        places = DOUBLE.in_haste(size <= _FEWEST_ROWS).start(places_of_rows, rows, marks)
        return runner.start(check_places, places, shapes=shapes)

    def look(numbers: list[int], shapes: bool) -> Checks:
        size = batch_size(by_products=True) if len(inputs.x) <= CELLS and not shapes else 1
        batches = in_batches(numbers, partial(DOUBLE.series, inputs), size)
        found = run_batches(batches, partial(start, shapes=shapes), threaded=len(numbers) > 1)
        return {one.number: check for one, check in found}

    checks = look(inputs.usable, shapes=False)
    coarse = () if inputs.modelled is None else inputs.modelled.coarse
    doubtful = [i for i, check in checks.items() if is_doubtful(check) and i not in coarse]
    return checks | (look(doubtful, shapes=True) if doubtful else {})


def rows_worth_one(inputs: Inputs, index: int, check: kernels.DependenceCheck) -> int:
    """Return how many neighbouring rows count as one, for a band or a choice of smoothness."""
    run = round(float(check.run) * (_LONGER_RUN if check.longer_memory else 1))
    if run == 1:
        return run
    y = inputs.y[index, inputs.rows(index, settle_ties=True)]
    # Beside very little noise, what a trend misses of the curve looks like memory. Fourth
    # differences hold none of that, and must then show the memory too.
    near = _fourth_differences(y, 1)
    if near >= 70 * _FAINT_NOISE**2 * np.var(y):  # 70 is the sum of their squared weights
        return run
    far, farther = _fourth_differences(y, 2), _fourth_differences(y, 4)
    if not _A_LITTLE * near < far < _REMEMBERS[1] * near:
        return 1
    clear = far > _REMEMBERS[0] * near or _GOES_ON[0] * near < farther < _GOES_ON[1] * near
    return run if clear else 2


def _fourth_differences(y: NDArray[np.float64], lag: int) -> float:
    """Return their typical square at this lag. Roots keep a wild value from deciding it."""
    for _ in range(4):
        y = y[lag:] - y[:-lag]
    return float(np.mean(np.abs(y) ** 0.5) ** 4) if len(y) else 0.0


def memory_found(inputs: Inputs, checks: Checks, fitted: Collection[int]) -> NoiseMemory:
    table = np.full((2, len(inputs.y)), np.nan)
    for index in inputs.usable:
        table[:, index] = checks[index].ar, checks[index].run
    longer = [index in fitted and index not in inputs.failures for index in range(len(inputs.y))]
    ar, run = map(inputs.per_series, table)
    return NoiseMemory(ar=ar, run=run, longer=inputs.per_series(longer))


def warn_if_dependent(
    inputs: Inputs, checks: Checks, subject: str, result: str
) -> NDArray[np.bool_]:
    """Give one warning if any series is clearly dependent, and return which are.

    Among m series, the k clearest must each stand out among m / k, as in the rule of Benjamini and
    Hochberg (1995). So chance marks few, and where most are dependent, they are still found.
    """
    margins, count = np.full(len(inputs.y), -np.inf), len(inputs.y)
    margins[list(checks)] = [check.margin for check in checks.values()]
    ranked = np.sort(margins)[::-1]
    passed = ranked[ranked > np.log(count / np.arange(1, count + 1))]
    dependent: NDArray[np.bool_] = margins >= passed.min(initial=np.inf)
    if dependent.any():
        where = f" of {dependent.sum()} of the {count} series" if inputs.data.series else ""
        clearest, fault, cure = checks[int(np.argmax(margins))], "autocorrelated", ""
        if inputs.has_ties and clearest.shared_score > abs(clearest.score):
            fault, cure = "shared by the rows at each x", ", or give x as clusters= (--clusters)"
        warn(
            f"the noise{where} is clearly {fault}, and {subject} assumes that it is not, so "
            f"{result} cannot be trusted; leave out noise= and method= to allow for it{cure}",
            DependenceWarning,
        )
    return dependent
