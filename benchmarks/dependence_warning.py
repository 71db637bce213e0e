"""How often the check behind `DependenceWarning` objects, with and without dependence."""

import argparse
import functools
import itertools

import jax
import jax.numpy as jnp
from jax import Array

import jaxsizer as js
from benchmarks import report
from jaxsizer import kernels, simulate
from tests.reference.series import TRENDS, noise

TIE = 5  # rows at each tied x


def trial(key: Array, n: int) -> dict[str, dict[str, Array]]:
    keys = iter(jax.random.split(key, 8))
    places = {
        "even": jnp.arange(n) / n,
        "uneven": jnp.sort(jax.random.uniform(next(keys), (n,))),
        "tied": jnp.arange(n) // TIE * TIE / n,
    }
    white, shared = (jax.random.normal(next(keys), (size,)) for size in (n, n // TIE))
    skewed = {"mean": simulate.m1, "spread": simulate.sigma2, "noise": "lognormal", "x": "even"}
    noises = {
        "independent normal": white,
        "independent t₃": noise("white", n, "t3")(next(keys)).y,
        "independent lognormal, spread changing": simulate.location_scale(
            next(keys), n, **skewed
        ).y,
        "AR(0.5)": noise("AR(0.5)", n)(next(keys)).y,
        "AR(0.9)": noise("AR(0.9)", n)(next(keys)).y,
        f"half shared by {TIE} rows": white + jnp.repeat(shared, TIE),
    }

    def verdicts(x: Array) -> dict[str, Array]:
        ys = dict(noises)
        for name, trend in list(TRENDS.items())[1:]:
            ys[f"independent normal + {name}"] = white + trend(x)
            ys[f"AR(0.5) + {name}"] = noises["AR(0.5)"] + trend(x)
        check = jax.vmap(lambda y: kernels.dependence_check(x, y).dependent)
        return dict(zip(ys, check(jnp.stack(list(ys.values()))), strict=True))

    return {kind: verdicts(x) for kind, x in places.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    found = {n: js.monte_carlo(functools.partial(trial, n=n), runs) for n in (100, 500)}
    columns = list(itertools.product(found, ("even", "uneven", "tied")))
    report.write(
        "dependence_warning",
        "The warning of dependent noise",
        "Percent of data sets for which `sizer` and `quantile_sizer` warn, ± the Monte Carlo "
        f"standard error, in {runs} runs. Tied x has {TIE} rows at each value. The noise runs in "
        "the order of the rows, with unit innovations, and t goes from 0 to 1.",
        report.table(
            ["y", *(f"n = {n}, {kind} x" for n, kind in columns)],
            [
                [name, *(report.rates(found[n][kind][name])[0] for n, kind in columns)]
                for name in found[100]["even"]
            ],
        ),
    )


if __name__ == "__main__":
    main()
