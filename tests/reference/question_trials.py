"""Trials of the comparison, spread, density and hazard maps, and of clusters."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax, random

from jaxsizer import kernels, simulate
from tests.reference.trials import DEFAULT_SHAPE, pixels

SORTED = kernels.Hints(presorted=True)


class Study(NamedTuple):
    """Designs of one size, which share the compiled `p_value` of their data and a map's shape."""

    title: str
    p_value: Callable[[Any, tuple[int, int]], Any]
    nulls: dict[str, Callable[[Any], Any]]
    signals: dict[str, Callable[[Any], Any]]

    @property
    def designs(self):
        return self.nulls | self.signals

    def draw(self, key):
        keys = random.split(key, len(self.designs))
        drawn = [draw(key) for key, draw in zip(keys, self.designs.values(), strict=True)]
        return jax.tree.map(lambda *arrays: jnp.stack(arrays), *drawn)

    def trial(self, shape=DEFAULT_SHAPE):
        """Return a trial that gives a p-value for each design."""
        return lambda key: lax.map(lambda data: self.p_value(data, shape), self.draw(key))

    def only(self, *names):
        nulls, signals = (
            {name: draw for name, draw in designs.items() if name in names}
            for designs in (self.nulls, self.signals)
        )
        assert len(nulls) + len(signals) == len(names)
        return self._replace(nulls=nulls, signals=signals)


def least(field):
    return kernels.calibrate(field).p_value


def options(x):
    return {"binned": True, "hints": SORTED}


def curved(x):
    """Return waves that are twenty times the noise from crest to trough, on a steep line."""
    return 10 * jnp.sin(4 * jnp.pi * x) + 20 * x


def bump(x):
    """At n = 300, a test that knew the place and the shape of this bump would have z = 3.3."""
    return 2 * jnp.exp(-0.5 * ((x - 0.4) / 0.02) ** 2)


def comparison(level=None, order=0, n=300):
    def p_value(data, shape):
        x, y, group, _ = data
        where, settings = pixels(x[0], x[-1], shape), {"derivative_order": order, "curves": False}
        return least(kernels.compare_field(x, y, group, *where, level, **settings, **options(x)))

    def pair(sizes=(n // 2, n // 2), **design):
        return partial(simulate.two_groups, sizes=sizes, quantile=level, **design)

    def counts(key):
        data = pair()(key)
        return data._replace(y=simulate.discrete(random.fold_in(key, 1), n).y)

    uneven = {"sizes": (n - n // 6, n // 6), "spreads": (1.0, 3.0)}
    apart = {"mean": curved, "x": ("uniform", "skewed")}
    nulls = {
        "flat": pair(),
        "flat, lognormal": pair(noise="lognormal"),
        "flat, counts": counts,
        "a small, noisy group": pair(**uneven),
        "a small, noisy group, lognormal": pair(noise="lognormal", **uneven),
        "curved, unequal x": pair(**apart),
        "curved, unequal x, a small, noisy group, exponential": pair(
            noise="exponential", **uneven, **apart
        ),
    }
    size = (300 / n) ** 0.5 * (1 if level is None else 1.25 if level == 0.5 else 1.7)
    signals = {
        "shift": pair(difference=lambda x: 0.35 * size + 0 * x),
        "bump": pair(difference=lambda x: size * bump(x)),
        "bump, half as high again": pair(difference=lambda x: 1.5 * size * bump(x)),
    }
    if order:
        signals = {"slope": pair(difference=lambda x: 1.4 * size * x)}
    target = "The mean" if level is None else f"Quantile {level}"
    return Study(f"{target}{', slope' * order}, n = {n}", p_value, nulls, signals)


def spread(levels=(0.25, 0.75), n=300):
    def p_value(data, shape):
        x, y = data[:2]
        return least(kernels.spread_field(x, y, *pixels(x[0], x[-1], shape), levels, **options(x)))

    def about(mean=curved, **design):
        return partial(simulate.location_scale, n=n, mean=mean, **design)

    def rounded(key):
        data = about(simulate.m1)(key)
        return data._replace(y=jnp.rint(data.y))

    nulls = {
        "flat": about(simulate.m1),
        "flat, rounded to one sd": rounded,
        "flat, 70% zeros": partial(simulate.discrete, n=n, kind="zero-inflated"),
        "curved": about(),
        "curved, lognormal": about(noise="lognormal"),
        "curved, Cauchy": about(noise="cauchy"),
        "curved, skewed x": about(x="skewed"),
        "a steep parabola, skewed x": about(lambda x: 40 * x**2, x="skewed"),
        "a step of 10": about(lambda x: 10.0 * (x > 0.5)),
    }
    growth = 2.5 ** ((300 / n) ** 0.5)
    signals = {f"curved, the spread grows {growth:.2g} times": about(spread=lambda x: growth**x)}
    return Study(f"Levels {levels[0]} and {levels[1]}, n = {n}", p_value, nulls, signals)


def spread_in_time(n=300):
    def p_value(y, shape):
        x = jnp.arange(n, dtype=y.dtype)
        where = pixels(x[0], x[-1], shape)
        return least(kernels.spread_field(x, y, *where, noise="auto", **options(x)))

    def series(key, ar, growth=1.0, swings=0.0):
        x, (noise_key, scale_key) = jnp.linspace(0, 1, n), random.split(key)
        noise = simulate.arma(noise_key, n, ar=[ar]).y * (1 - ar**2) ** 0.5
        scale = jnp.exp(swings * simulate.arma(scale_key, n, ar=[0.9]).y * (1 - 0.9**2) ** 0.5)
        return 5 * x**2 + growth**x * scale * noise

    nulls = {f"AR(1) of {ar}": partial(series, ar=ar) for ar in (0.0, 0.5, 0.9)}
    nulls["calm and wild spells"] = partial(series, ar=0.0, swings=0.5)
    signals = {"AR(1) of 0.5, the spread grows 4 times": partial(series, ar=0.5, growth=4.0)}
    return Study(f'`noise="auto"`, n = {n}', p_value, nulls, signals)


def clusters(target):
    def p_value(data, shape):
        x, y, labels, _ = data
        where, given = pixels(x[0], x[-1], shape), {"clusters": labels, **options(x)}
        if target == "mean":
            return least(kernels.mean_field(x, y, *where, **given))
        if target == "median":
            return least(kernels.quantile_field(x, y, *where, 0.5, curves=False, **given))
        if target == "spread":
            return least(kernels.spread_field(x, y, *where, **given))
        level = 0.5 if target == "comparison of medians" else None
        return least(kernels.compare_field(x, y, labels % 2, *where, level, curves=False, **given))

    def of(count=30, **design):
        design.update(clusters=count, size=300 // count, steady=target == "spread")
        return partial(simulate.clustered, **design)

    def shifted(key):
        data = of()(key)
        return data._replace(y=data.y + 1.3 * (data.labels % 2))

    nulls = {
        "30 of 10": of(),
        "30 of 10, each on a fifth of the range": of(span=0.2),
        "100 of 3, each on a fifth, exponential": of(100, span=0.2, noise="exponential"),
        "30 of 10 with no effect": of(level=1e-6, slope=0.0),
    }
    signals = {"a shift of 1.3": shifted}
    if target == "spread":
        signals = {"the spread grows 3 times": of(spread=lambda x: 3.0**x)}
    elif target in ("mean", "median"):
        signals = {"a line of slope 1.8": of(mean=lambda x: 1.8 * x)}
    return Study(f"The {target}, n = 300", p_value, nulls, signals)


def sample(n, then=lambda x: x, **design):
    return lambda key: then(simulate.mixture(key, n, **design).x)


def modes(n=300):
    def p_value(x, shape):
        field = kernels.density_field(x, *pixels(x[0], x[-1], shape), **options(x))
        return kernels.calibrate_modes(field).p_value

    def on_flat(centre, width, share):
        parts = {"centres": (0, centre), "widths": (1, width), "shares": (1 - share, share)}
        return sample(n, kind="uniform", **parts)

    nulls = {
        "uniform": sample(n, kind="uniform"),
        "normal": sample(n),
        "lognormal": sample(n, jnp.exp),
        "normal, rounded to half an sd": sample(n, lambda x: jnp.rint(2 * x)),
        "uniform, rounded to 50 values": sample(n, lambda x: jnp.floor(50 * x), kind="uniform"),
        "a step": on_flat(-0.4, 0.2, 0.2),
        "a spike in the middle": on_flat(0, 0.02, 0.2),
        "a spike at the end": on_flat(-0.49, 0.02, 0.2),
    }
    signals = {
        "two normals 3.5 apart": sample(n, centres=(0, 3.5)),
        "two normals 4 apart": sample(n, centres=(0, 4)),
        "a small far bump": sample(n, centres=(0, 4), widths=(1, 0.3), shares=(0.9, 0.1)),
    }
    return Study(f"n = {n}", p_value, nulls, signals if n == 300 else {})


def flat_density(n=300, order=1):
    def p_value(x, shape):
        where, settings = pixels(0.0, 1.0, shape), {"derivative_order": order, **options(x)}
        return least(kernels.density_field(x, *where, bounds=jnp.array([0.0, 1.0]), **settings))

    def flat(then):
        return sample(n, then, kind="uniform", centres=(0.5,))

    nulls = {"flat": flat(lambda x: x), "rounded to 0.02": flat(lambda x: jnp.rint(50 * x) / 50)}
    tilt = 0.35 * (300 / n) ** 0.5
    signals = {"tilted": flat(lambda x: x + tilt * x * (1 - x))}
    if order == 2:
        signals = {"arched": flat(lambda x: x + 1.2 * tilt * x * (1 - x) * (1 - 2 * x))}
    return Study(f"{'Slope' if order == 1 else 'Curvature'}, n = {n}", p_value, nulls, signals)


def hazard(n=300):
    def p_value(data, shape):
        time, event, entry, _ = data
        where = pixels(entry.min(), time[-1], shape)
        return least(kernels.hazard_field(time, event, *where, entry=entry, **options(time)))

    def of(**design):
        return partial(simulate.lifetimes, n=n, **design)

    def rounded(key):
        data = of()(key)
        return data._replace(time=jnp.ceil(10 * data.time) / 10)

    nulls = {f"{share:.0%} censored": of(censored=share) for share in (0, 1 / 3, 0.7)}
    nulls |= {"late entry": of(latest_entry=3.0), "rounded up to 0.1": rounded}
    signals = {f"Weibull shape {shape}": of(shape=shape) for shape in (1.25, 0.8)}
    return Study(f"n = {n}", p_value, nulls, signals if n == 300 else {})
