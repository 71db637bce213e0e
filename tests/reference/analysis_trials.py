"""Trials of any target under any noise, with or without a confounder."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy import signal, stats

from jaxsizer import kernels as k

GRID, WIDTHS = np.linspace(-0.5, 0.5, 401), np.geomspace(0.005, 1, 21)
# Each target's kernel, its levels, and the derivative that is tested.
TARGETS = {
    "mean": ("mean", None, 1),
    "median": ("quantile", 0.5, 1),
    "quantile 0.9": ("quantile", 0.9, 1),
    "curvature of the mean": ("mean", None, 2),
    "curvature of the median": ("quantile", 0.5, 2),
    "curvature of quantile 0.9": ("quantile", 0.9, 2),
    "spread": ("spread", (0.25, 0.75), 1),
    "difference of means": ("compare", None, 0),
    "difference of medians": ("compare", 0.5, 0),
    "difference of slopes": ("compare", None, 1),
}
NOISES = "independent", "clusters", "fitted"


class World(NamedTuple):
    n: int = 300
    shape: object = stats.norm  # of the noise, which is scaled to unit variance
    ar: float = 0.5  # of fitted noise
    n_clusters: int = 50
    shared: float = 0.5  # of the variance, within a cluster
    reach: float = 0.3  # of a cluster, as a share of the range of x
    members: float = 0.4  # the share of the rows in the group
    paired: bool = False  # whether two time series share their times
    correlation: float = 0.5  # of the confounder with x, or in a comparison with the group
    effect: float = 1.0  # of its standard deviation on y, in those of the noise
    widening: float = 0.0  # and on the scale of the noise
    slow_confounder: bool = False  # whether its own part is shared as the noise is


def _shared(rng, world, noise, clusters):
    """Return standard normals that depend on each other as the noise says."""
    if noise == "clusters":
        between = rng.normal(size=world.n_clusters)[clusters]
        return world.shared**0.5 * between + (1 - world.shared) ** 0.5 * rng.normal(size=world.n)
    ar = world.ar * (noise == "fitted")
    return signal.lfilter([(1 - ar**2) ** 0.5], [1, -ar], rng.normal(size=world.n + 200))[200:]


def draw(rng, world, target, noise, size, confounded):
    """Return x, y, the group, the clusters and the confounder. `size` is that of the signal."""
    (kind, _, order), n = TARGETS[target], world.n
    clusters, group = np.arange(n) % world.n_clusters, rng.random(n) < world.members
    x = np.linspace(-0.5, 0.5, n) if noise == "fitted" else rng.random(n) - 0.5
    if noise == "clusters":
        start = rng.uniform(0, 1 - world.reach, world.n_clusters)[clusters]
        x, group = start + world.reach * rng.random(n), clusters < world.members * world.n_clusters
        x = (x - x.min()) / np.ptp(x) - 0.5
    errors = _shared(rng, world, noise, clusters)
    if kind == "compare" and noise == "fitted":  # each group has a series of its own
        if world.paired:
            x, group = np.repeat(np.linspace(-0.5, 0.5, n // 2), 2), np.arange(n) % 2 == 0
        errors = np.where(group, errors, _shared(rng, world, noise, clusters))
    errors = (world.shape.ppf(stats.norm.cdf(errors)) - world.shape.mean()) / world.shape.std()
    along = {0: group, 1: x * (group if kind == "compare" else 1), 2: -(x**2)}[order]
    follows = (along - along.mean()) / along.std()
    own = _shared(rng, world, noise if world.slow_confounder else "independent", clusters)
    z = world.correlation * follows + (1 - world.correlation**2) ** 0.5 * own
    # What the target must not see: a common curve, or for a curvature a steep line.
    y = 3 * np.sin(5 * x) if kind in ("compare", "spread") else 6 * x * (order == 2)
    scale = np.maximum(1 + confounded * world.widening * z, 0.1)
    if kind == "spread":
        scale = np.maximum(scale + size * x, 0.1)
    y = y + size * along * (kind != "spread") + confounded * world.effect * z + scale * errors
    return x, y, group, clusters, z


@partial(jax.jit, static_argnames=("target", "noise", "confounded"))
def _p_value(x, y, group, clusters, z, target, noise, confounded):
    kind, levels, order = TARGETS[target]
    options = {"derivative_order": order, "binned": True, "covariates": z if confounded else None}
    options |= {"noise": "auto"} if noise == "fitted" else {}
    if noise == "clusters":
        options |= {"clusters": clusters, "hints": k.Hints(most_clusters=64)}
    options |= {} if levels is None else {"quantiles": levels}
    options |= {"curves": False} if kind in ("quantile", "compare") else {}
    rows = (x, y, group) if kind == "compare" else (x, y)
    return k.calibrate(getattr(k, f"{kind}_field")(*rows, GRID, WIDTHS, **options)).p_value


def p_values(world, target, noise, size, confounded, runs, seed=0):
    rng = np.random.default_rng(seed)
    samples = (draw(rng, world, target, noise, size, confounded) for _ in range(runs))
    return np.array([_p_value(*one, target, noise, confounded) for one in samples])
