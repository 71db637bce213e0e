"""The coverage and the width of the curves' confidence bands, beside mgcv's and rqss's."""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from benchmarks import hard_bands, report
from benchmarks.hard_bands import cells
from benchmarks.trials import study
from jaxsizer import kernels, simulate

N, NOISES, LEVELS = 500, ("gaussian", "beta", "mixture"), (0.5, 0.9)
KNOWN = {"hints": kernels.Hints(presorted=True)}
DEPENDENT = ("window", "trend")  # which read their gap from the variogram
HEADER = ["pointwise, % of points", "its width", "simultaneous, % of runs", "its width"]

# mgcv's simultaneous band is drawn from the posterior of its coefficients. rqss takes the penalty
# with the least AIC, and its plot method returns both bands.
PEERS = """
suppressMessages({library(mgcv); library(quantreg)}); pdf(NULL); set.seed(1)
args <- commandArgs(TRUE); table <- as.matrix(read.table(args[1])); level <- as.numeric(args[2])
x <- table[1, ]; truth <- table[2, ]
judge <- function(at, low, high) {
  t <- approx(x, truth, at)$y; list(low <= t & t <= high, mean(high - low))
}
for (row in 3:nrow(table)) {
  y <- table[row, ]
  if (is.na(level)) {
    fit <- gam(y ~ s(x, k = 20), method = "REML"); p <- predict(fit, se.fit = TRUE)
    errors <- predict(fit, type = "lpmatrix") %*% t(rmvn(2000, 0 * coef(fit), vcov(fit)))
    c <- c(qnorm(0.975), quantile(apply(abs(errors / c(p$se.fit)), 2, max), 0.95))
    found <- lapply(c, function(c) judge(x, p$fit - c * p$se.fit, p$fit + c * p$se.fit))
  } else {
    fits <- lapply(2^(-3:1), function(l) rqss(y ~ qss(x, lambda = l), tau = level))
    fit <- fits[[which.min(sapply(fits, AIC))]]
    found <- lapply(c("pointwise", "uniform"), function(kind) {
      band <- plot(fit, bands = kind, rug = FALSE)[[1]]; judge(band$x, band$blo, band$bhi)
    })
  }
  cat(mean(found[[1]][[1]]), found[[1]][[2]], all(found[[2]][[1]]) + 0, found[[2]][[2]], "\\n")
}
"""


def mean(x: Array, y: Array, _: None) -> Array:
    return kernels.local_mean(x, y, x, kernels.select_bandwidth(x, y, **KNOWN).best, **KNOWN).fit[0]


def local(x: Array, y: Array, level: Array) -> Array:
    width = kernels.select_bandwidth(x, y, level, **KNOWN).best
    return kernels.local_quantile(x, y, x, width, level, **KNOWN).fit[0]


def location_scale(x: Array, y: Array, level: Array) -> Array:
    return kernels.location_scale_quantile(x, y, x, None, level, **KNOWN).fit


def spline(x: Array, y: Array, level: Array) -> Array:
    penalty = kernels.select_spline_penalty(x, y, level, **KNOWN).best
    return kernels.quantile_spline(x, y, penalty, level, **KNOWN).fit


def trend(x: Array, y: Array, level: Array) -> Array:
    penalty = kernels.select_penalty(x, y, level, **KNOWN).best
    limits = kernels.penalty_limits(x, y, penalty, level, **KNOWN)
    return kernels.trend_filter(x, y, penalty, level, limits=limits, **KNOWN).fit


def window(x: Array, y: Array, level: Array) -> Array:
    steps = jnp.arange(len(x), dtype=x.dtype)
    width = kernels.select_width(steps, y, level, **KNOWN).best
    return kernels.window_quantile(steps, y, steps, width, level, **KNOWN).fit


def draw(key: Array, noise: str) -> simulate.Simulated:
    if noise in NOISES:
        return simulate.racine_li(key, N, noise=noise, quantiles=LEVELS)
    data, shocks = simulate.racine_li(key, N), jax.random.normal(key, (N + 1,))
    _, ar = lax.scan(lambda last, new: (0.5 * last + 0.75**0.5 * new,) * 2, shocks[0], shocks[1:])
    spread = (1 + data.x**2) / 4
    curves = data.mean + spread * ndtri(jnp.array(LEVELS))[:, None]
    return data._replace(y=data.mean + spread * ar, quantile_curves=curves)


def measure(estimator: Callable[..., Array], noises: tuple[str, ...], runs: int) -> np.ndarray:
    """Return the columns of `HEADER`, with axes run, noise, level, column."""
    gap = None if estimator.__name__ in DEPENDENT else 0

    def judge(data: simulate.Simulated, truth: Array, level: Array | None) -> Array:
        x = data.x - 0.5
        fit = estimator(x, data.y, level)
        bands = jax.vmap(
            lambda whole: kernels.confidence_band(
                x, data.y, fit, level, simultaneous=whole, gap=gap
            )
        )(jnp.array([False, True]))
        covered = (bands.lower <= truth) & (truth <= bands.upper)
        widths = jnp.mean(bands.upper - bands.lower, axis=1)
        return jnp.stack([covered[0].mean(), widths[0], covered[1].all(), widths[1]])

    def of_data(data: simulate.Simulated) -> Array:
        if estimator is mean:
            return judge(data, data.mean, None)[None]
        return lax.map(lambda pair: judge(data, *pair), (data.quantile_curves, jnp.array(LEVELS)))

    def trial(key: Array) -> Array:
        return lax.map(
            of_data, jax.tree.map(lambda *a: jnp.stack(a), *(draw(key, n) for n in noises))
        )

    return study(f"bands_{estimator.__name__}", trial, runs)


def peer(noise: str, level: float | None, runs: int) -> np.ndarray | None:
    """Return the same columns for mgcv or rqss, or None if R or its packages are missing."""
    if not shutil.which("Rscript"):
        return None
    data = jax.vmap(lambda key: draw(key, noise))(jax.random.split(jax.random.key(1), runs))
    truth = data.mean[0] if level is None else data.quantile_curves[0, LEVELS.index(level)]
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "peers.R"), Path(folder, "data.txt")
        script.write_text(PEERS)
        np.savetxt(table, np.vstack([data.x[0], truth, data.y]))
        command = ["Rscript", str(script), str(table), str(level or "NaN")]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if "there is no package" in done.stderr:
        return None
    done.check_returncode()
    return np.loadtxt(done.stdout.splitlines())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--hard-runs", type=int, default=200)
    options = parser.parse_args()
    runs, rows = options.runs, []
    noises = {
        one: (*NOISES, "AR(0.5)") if one.__name__ in DEPENDENT else NOISES
        for one in (mean, local, location_scale, spline, trend, window)
    }
    results = {one: measure(one, own, runs) for one, own in noises.items()}
    for i, noise in enumerate(noises[window]):
        for j, level in [(0, None), *enumerate(LEVELS)]:
            for one, found in results.items():
                if noise in noises[one] and (one is mean) == (level is None):
                    name = one.__name__.replace("_", "-")
                    rows.append([noise, level or "mean", name, *cells(found[:, i, j])])
            if noise in NOISES and (found := peer(noise, level, runs // 5)) is not None:
                rows.append(
                    [noise, level or "mean", "*rqss*" if level else "*mgcv*", *cells(found)]
                )
    report.write(
        "bands",
        "The coverage of the curves' bands",
        f"Each row has {runs} data sets of {N} points from `simulate.racine_li`, and each peer "
        f"{runs // 5} others. AR(0.5) is the Gaussian design with dependent noise of the "
        "same spread. "
        "Every estimator chooses its own smoothness, and every band is at 95%. A width is the mean "
        "over x. mgcv has 20 basis functions and REML, and rqss the best of five penalties by AIC.",
        report.table(["noise", "curve", "estimator", *HEADER], rows),
        "## Hard curves",
        f"Each row has {options.hard_runs} data sets, and calls a public function with its "
        f"defaults. {hard_bands.METHOD}",
        report.table(["design", "curve", *HEADER], hard_bands.rows(options.hard_runs)),
    )


if __name__ == "__main__":
    main()
