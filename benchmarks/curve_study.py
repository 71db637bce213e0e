"""The trend-filtering study: the error of every quantile curve estimator on five designs."""

import argparse
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from jax import Array, lax

from benchmarks import report
from benchmarks.trials import study
from jaxsizer import kernels, simulate

SIZES, NOISES = (300, 500, 1000), ("gaussian", "beta", "mixture")
LEVELS, LOW_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99), (0.05, 0.1)
MIDDLE_LEVELS = (0.1, 0.5, 0.9)
OWN_LEVELS = {"peaks": LOW_LEVELS, "outliers": MIDDLE_LEVELS}
DESIGNS = (*NOISES, *OWN_LEVELS)
SORTED = kernels.Hints(presorted=True)
METHODS = (
    "location-scale",
    "spline",
    "rqss",
    "trend, SIC",
    "trend, validation",
    "trend, eBIC",
    "window",
    "local",
)
Errors = dict[tuple[str, int], np.ndarray]  # by design and n; axes run, method, level
Summaries = Errors  # but the first axis holds the mean and its standard error


def trend_fits(x: Array, y: Array, levels: Array) -> list[Array]:
    """Return the fits by SIC, validation and eBIC."""
    options = {"hints": SORTED, "max_iterations": 500}

    def fit(case: tuple[Array, Array]) -> Array:
        def solve(joint: bool) -> Array:
            own = {"non_crossing": joint, "limits": case[1], **options}
            return kernels.trend_filter(x, y, case[0], levels, **own).fit

        apart = solve(False)
        return lax.cond(jnp.diff(apart, axis=0).min() < -1e-7, lambda: solve(True), lambda: apart)

    penalties = [
        kernels.select_penalty(x, y, levels, rule=rule, shared=rule == "sic", **options).best
        for rule in ("sic", "validation", "ebic")
    ]
    limits = kernels.penalty_limits(x, y, penalties[-1], levels, **options)
    none = jnp.full_like(limits, jnp.inf)
    return list(lax.map(fit, (jnp.stack(penalties), jnp.stack([none, none, limits]))))


def published_fits(x: Array, y: Array, levels: Array) -> Array:
    known, linear = {"hints": SORTED}, {"hints": SORTED, "difference_order": 2}
    stiffness = kernels.select_spline_penalty(x, y, levels, **known).best
    penalties = kernels.select_penalty(x, y, levels, rule="sic", **linear).best
    fits = [
        kernels.location_scale_quantile(x, y, x, None, levels, **known).fit,
        kernels.quantile_spline(x, y, stiffness, levels, **known).fit,
        kernels.trend_filter(x, y, penalties, levels, **linear).fit,
        *trend_fits(x, y, levels),
    ]
    return jnp.stack(fits)


def window_fits(x: Array, y: Array, levels: Array) -> Array:
    steps = jnp.arange(len(x), dtype=x.dtype)
    width = kernels.select_width(steps, y, levels, hints=SORTED).best
    return kernels.window_quantile(steps, y, steps, width, levels, hints=SORTED).fit[None]


def local_fits(x: Array, y: Array, levels: Array) -> Array:
    def local(level: Array) -> Array:
        width = kernels.select_bandwidth(x, y, level, hints=SORTED).best
        options = {"interpolate": True, "tolerance": 0.01, "hints": SORTED}
        return kernels.local_quantile(x, y, x, width, level, **options).fit[0]

    return lax.map(local, levels)[None]


def measure(fits: Callable[..., Array], n: int, runs: int) -> Errors:
    def errors(data: simulate.Simulated, truth: Array, levels: tuple[float, ...]) -> Array:
        misses = fits(data.x - 0.5, data.y, jnp.array(levels)) - truth
        return jnp.mean(misses**2, axis=-1, where=data.x <= 1)

    def sines(key: Array) -> Array:
        drawn = [simulate.racine_li(key, n, noise=noise, quantiles=LEVELS) for noise in NOISES]
        stacked = jax.tree.map(lambda *arrays: jnp.stack(arrays), *drawn)
        return lax.map(lambda data: errors(data, data.quantile_curves, LEVELS), stacked)

    def peaks(key: Array) -> Array:
        data = simulate.peaks(key, n)
        return errors(data, data.baseline, LOW_LEVELS)

    def outliers(key: Array) -> Array:
        data = simulate.racine_li(key, n, quantiles=MIDDLE_LEVELS)
        y = data.y.at[n // 3].set(-999).at[2 * n // 3].set(50)
        bad = data._replace(x=data.x.at[-1].set(100), y=y)
        return errors(bad, data.quantile_curves, MIDDLE_LEVELS)

    name = f"curve_study_{fits.__name__}_{n}"
    by_noise = study(f"{name}_sines", sines, runs)
    found = {(noise, n): by_noise[:, i] for i, noise in enumerate(NOISES)}
    return found | {
        (one.__name__, n): study(f"{name}_{one.__name__}", one, runs) for one in (peaks, outliers)
    }


def summaries(runs: int) -> Summaries:
    found = {}
    for n in SIZES:
        groups = [measure(fits, n, runs) for fits in (published_fits, window_fits, local_fits)]
        for key in groups[0]:
            errors = simulate.average(np.concatenate([group[key] for group in groups], axis=1))
            found[key] = np.stack([errors.value, errors.standard_error])
    return found


def draw(results: Summaries) -> None:
    figure, axes = plt.subplots(
        len(DESIGNS), 3, figsize=(13, 13.5), sharey="row", layout="constrained"
    )
    for ax, (design, n) in zip(axes.flat, itertools.product(DESIGNS, SIZES), strict=True):
        levels, (mean, error) = OWN_LEVELS.get(design, LEVELS), results[design, n]
        for i, (method, marker) in enumerate(zip(METHODS, "osD^v*PX", strict=True)):
            places = np.arange(len(levels)) + (i - 3.5) / 11
            bars = mean[i], 2 * error[i]
            ax.errorbar(places, *bars, fmt=marker, markersize=4, linewidth=1, label=method)
        ax.set(title=f"{design}, n = {n}", yscale="log", xlabel="level")
        ax.set_xticks(range(len(levels)), map(str, levels))
    figure.supylabel("mean squared error, ± two standard errors")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=8)
    figure.savefig(report.RESULTS / "curve_study.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    runs = parser.parse_args().runs
    results = summaries(runs)
    draw(results)
    rows = []
    for design in DESIGNS:
        means = np.stack([results[design, n][0] for n in SIZES])
        logs = np.log(means / means.min(axis=1, keepdims=True))
        parts = (
            {", ".join(map(str, OWN_LEVELS[design])): np.s_[:]}
            if design in OWN_LEVELS
            else {
                "0.25 to 0.75": np.s_[2:5],
                "the four tails": [0, 1, 5, 6],
            }
        )
        for name, at in parts.items():
            rows.append([design, name, *(f"{r:.1f}" for r in np.exp(logs[..., at].mean((0, 2))))])
    report.write(
        "curve_study",
        "The accuracy of the quantile curves",
        f"Each design and n has {runs} data sets, from `simulate.racine_li` and `simulate.peaks`. "
        "The outliers are the Gaussian design with its last x moved to 100, and a y of −999 and "
        "one of 50; the far point's own error does not count. "
        "The error is from the true quantile, or for the peaks from the baseline. Every method "
        "chooses its own smoothness. `rqss` is `trend_filter` with second differences and SIC. The "
        "other trend filters have third differences and do not cross; SIC shares one penalty among "
        "the levels. The window has one width for all the levels.",
        "![Mean squared errors](curve_study.png)",
        "Each method's error over that of the best, as a geometric mean over n and the levels:",
        report.table(["design", "levels", *METHODS], rows),
    )


if __name__ == "__main__":
    main()
