"""Fit each constant by trying its values on the same data, with the others as they are shipped.

The rule takes the value of the highest mean power, among those that keep every trendless design
within its limit. If none does, it takes the one that passes a limit by the least.
"""

import argparse
import contextlib
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from benchmarks import report
from benchmarks.trials import kept
from benchmarks.tuning.constants import CONSTANTS, Constant
from benchmarks.tuning.studies import Design, Study
from jaxsizer import kernels, simulate

ALPHA = 0.05


def program(study: Study, constants: Sequence[Constant]) -> Callable[..., Array]:
    """Return a function from the constants' values and a design's runs to their p-values.

    The constants are traced, so that one compilation serves all their values.
    """

    def p_value(run: tuple[Array, ...]) -> Array:
        found = study.field(*run)
        if isinstance(found, kernels.ChangeArrays):
            return found.p_value
        return kernels.calibrate(found).p_values.min()

    @jax.jit
    def p_values(values: Array, arguments: tuple[Array, ...]) -> Array:
        with contextlib.ExitStack() as stack:
            for constant, value in zip(constants, values, strict=True):
                stack.enter_context(constant.set_to(value))
            return lax.map(p_value, arguments)

    jax.clear_caches()  # or a kernel that was traced before would keep its old values
    return p_values


def compare(
    constant: Constant, designs: Sequence[Design], found: dict[float, np.ndarray]
) -> list[list[Any]]:
    """Return a row for each value, from its p-values, whose axes are design, run."""
    if all(np.array_equal(own, found[constant.shipped]) for own in found.values()):
        raise ValueError(f"{constant.name} changes no p-value in its study")
    null = np.array([design.limit is not None for design in designs])
    limits = np.array([design.limit for design in designs if design.limit is not None])
    shown = {value: own <= ALPHA for value, own in sorted(found.items())}

    def excess(value: float) -> np.ndarray:
        return shown[value][null].mean(axis=1) - limits

    def merit(value: float) -> tuple[float, float, bool]:
        return -max(excess(value).max(), 0), shown[value][~null].mean(), value == constant.shipped

    rows, chosen = [], max(shown, key=merit)
    for value, own in shown.items():
        worst = excess(value).argmax()
        # The same data serve every value, so a difference is far more exact than a rate.
        gain = simulate.average((1.0 * own - shown[constant.shipped])[~null].mean(axis=0))
        rows.append(
            [
                f"`{constant.name}`" * (not rows),
                f"{value:g}" + " (shipped)" * (value == constant.shipped),
                f"{100 * own[null].mean():.1f}",
                f"{100 * own[null][worst].mean():.1f} of {100 * limits[worst]:.0f}",
                f"{100 * own[~null].mean():.1f}",
                "" if value == constant.shipped else report.cells(gain, 100)[0],
                "chosen" * (value == chosen),
            ]
        )
    return rows


def fit(study: Study, constants: Sequence[Constant], effort: float) -> list[str]:
    runs, shipped = round(effort * study.runs), {one.name: one.shipped for one in constants}
    designs, p_values = study.designs(runs), program(study, constants)

    def run(values: dict[str, float]) -> dict[str, np.ndarray]:
        numbers = np.array(list(values.values()), np.float32)
        return {"p": np.array([p_values(numbers, design.arguments) for design in designs])}

    def outcome(constant: Constant, value: float) -> np.ndarray:
        changed = {} if value == constant.shipped else {constant.name: value}
        name = "tuning", study.name, runs, changed
        return kept(name, functools.partial(run, shipped | changed))["p"]

    rows = [
        row
        for one in constants
        for row in compare(one, designs, {v: outcome(one, v) for v in (one.shipped, *one.others)})
    ]
    nulls, signals = (
        "; ".join(one.name for one in designs if (one.limit is None) == kind) for kind in (0, 1)
    )
    header = ["constant", "value", "false alarms", "nearest its limit", "power", "gain", ""]
    return [
        f"## {study.name.capitalize()}",
        f"{runs} runs of each design. Trendless: {nulls}. Faint signals: {signals}.",
        report.table(header, rows),
    ]


def main() -> None:
    names = [one.name for one in CONSTANTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, help="print these, and write no page")
    parser.add_argument("--effort", type=float, default=1, help="a factor for the numbers of runs")
    options = parser.parse_args()
    asked = [one for one in CONSTANTS if one.name in (options.only or names)]
    parts = [
        part
        for study, constants in itertools.groupby(asked, lambda one: one.study)
        for part in fit(study, list(constants), options.effort)
    ]
    if options.only:
        print(*parts, sep="\n\n")
        return
    method = (
        "All figures are in percent, at `alpha=0.05`. False alarms and power are means over the "
        "designs. The gain is in power over the shipped value, ± its Monte Carlo standard error."
    )
    report.write("tuning", "The fitted constants", " ".join(__doc__.split()), method, *parts)


if __name__ == "__main__":
    main()
