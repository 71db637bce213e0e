"""Forward and reverse derivatives of every kernel, in each floating-point argument, against
central differences."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsizer import kernels as k
from tests.tiers import slow

pytestmark = slow

N, STEP = 48, 1e-6
RNG = np.random.default_rng(5)
X = np.linspace(-0.5, 0.5, N) + RNG.uniform(-0.007, 0.007, N)
Y = np.sin(5 * X) + 0.4 * RNG.standard_normal(N)
W = RNG.uniform(0.6, 1.4, N)
GRID, WIDTHS = np.array([-0.31, 0.02, 0.33]), np.array([0.13, 0.31])
DATA = {"x": X, "y": Y, "weights": W}
PIXELS = {"grid": GRID, "bandwidths": WIDTHS}
SERIES = {"y": Y, "weights": W, "grid": N * (GRID + 0.5), "bandwidths": N * WIDTHS}
GAMMA = np.array([0.2, 0.07, 0.02])
LEVELS, STEPS = np.array([0.3137, 0.7219]), np.arange(N, dtype=float)

# What is documented to have no gradient: all that comes from ranks.
RANKS = {"statistic", "effective_size", "standard_error", "degrees_of_freedom", "gain"}
RANKS |= {"block_counts", "roughness", "variance_uncertainty", "findings", "tails"}
ROUNDING = {"duality_gap", "wave"}  # what is left of a solver's last step, and a rounded table


@dataclasses.dataclass
class Case:
    kernel: str
    arguments: dict
    options: dict = dataclasses.field(default_factory=dict)
    zeros: set = dataclasses.field(default_factory=set)
    not_unique: set = dataclasses.field(default_factory=set)
    through: object = None  # makes the kernel's call from the arguments, if they are not its own

    def __call__(self, arguments):
        kernel = getattr(k, self.kernel)
        if self.through is not None:
            return self.through(kernel, **arguments, **self.options)
        return kernel(**arguments, **self.options)


def field(y):
    return k.mean_field(X, y, GRID, WIDTHS)


def calibrated(kernel, alpha, noise=None, rule="scale-space", **rest):
    own = {name: rest.pop(name) for name in DATA | PIXELS}
    return kernel(k.mean_field(**own, noise=noise), alpha, rule=rule, **rest)


def errors(kernel, inflation, shapes, wave, **rest):
    given = k.EffectErrors(inflation=inflation, shapes=shapes, wave=wave, score_sd=W)
    return kernel(effect_errors=given, **rest)


def designed(kernel, x, grid, bandwidths, weights, y):
    return kernel(k.prepare_design(x, grid, bandwidths, weights=weights), y)


def in_series(kernel, grid, bandwidths, weights, y, **rest):
    return kernel(k.prepare_series(N, grid, bandwidths, weights=weights), y, **rest)


PENALISED = DATA | {"quantiles": LEVELS}
LOCAL = PENALISED | PIXELS
EFFECT_ERRORS = {"inflation": 1.1, "shapes": 0.05 * RNG.normal(size=(N, 1))}
EFFECT_ERRORS |= {"wave": np.c_[np.cos(STEPS), np.sin(STEPS)]}
GROUPS = {"group": STEPS % 3 == 0}
CLUSTERS = {"clusters": np.arange(N) % 16}
DRAWS = {"x": X, "weights": W} | PIXELS
LIVES = {"time": X, "entry": X - 0.3 * W, "weights": W} | PIXELS
CASES = {
    "comparison": Case("compare_field", DATA | PIXELS, GROUPS),
    "comparison of slopes": Case(
        "compare_map", DATA | PIXELS | {"alpha": 0.05}, GROUPS | CLUSTERS | {"derivative_order": 1}
    ),
    "clusters": Case("mean_field", DATA | PIXELS, CLUSTERS),
    "covariates": Case("mean_field", DATA | PIXELS | {"covariates": np.cos(70 * X) + X}),
    "bends": Case("smooth_columns", {"values": Y, "at": GRID}, {"size": 4}),
    **{
        f"calibration, {name}": Case(
            "calibrate",
            DATA | PIXELS | {"y": height * np.sin(5 * X) + Y, "alpha": 0.05},
            options,
            through=calibrated,
        )
        for name, height, options in [
            ("rows", -0.7, {}),
            ("uniform", -0.7, {"allocation": "uniform", "simultaneous": "row"}),
            ("published", -0.7, {"rule": "hannig-marron"}),
            ("fitted noise", 3, {"noise": "ar1"}),
        ]
    },
    "pixels": Case("default_pixels", {"x": np.exp(9 * X)}),
    "density": Case("density_field", DRAWS),
    "bounded density": Case(
        "density_map",
        DRAWS | {"alpha": 0.05},
        {"bounds": np.array([-0.6, 0.55]), "derivative_order": 2},
    ),
    "modes": Case(
        "calibrate_modes",
        {"x": X, "alpha": 0.05},
        through=lambda f, x, alpha: f(k.density_field(x, GRID, WIDTHS), alpha),
    ),
    "hazard": Case("hazard_map", LIVES | {"alpha": 0.05}, {"event": Y < 1}),
    "spread": Case("spread_map", PIXELS | {"alpha": 0.05}, DATA | CLUSTERS),
    "arma": Case(
        "arma_autocovariance",
        {"ar": [0.5, -0.2], "ma": [0.3], "innovation_variance": 2.0},
        {"n_lags": 6},
    ),
    "ridge": Case("autocovariance", {"y": Y, "weights": W, "penalty": 0.7, "lag_power": 1.2}),
    "centile": Case("centile", {"curves": [X, X + W], "quantiles": LEVELS, "y": Y}),
    "changes": Case(
        "change_points",
        DATA | {"y": Y + 5 * (X > 0), "alpha": 0.05},
        {"max_changes": 3},
        zeros=set(k.ChangeArrays.__annotations__),
    ),
    "band of a mean": Case("confidence_band", DATA | {"fit": np.sin(5 * X), "alpha": 0.1}),
    "band of a quantile": Case(
        "confidence_band",
        DATA | {"fit": np.sin(5 * X), "quantiles": 0.41, "alpha": 0.1},
        {"simultaneous": True, "gap": 1},
    ),
    "dependence": Case("dependence_check", DATA, zeros=set(k.DependenceCheck.__annotations__)),
    "spline between": Case("evaluate_spline", {"x": X, "fit": Y, "derivative": W, "at": 2 * GRID}),
    "trend between": Case("evaluate_trend", {"x": X, "fit": Y, "at": 2 * GRID}),
    "fgn": Case("fgn_autocovariance", {"hurst": 0.7, "variance": 2.0}, {"n_lags": 6}),
    "effects": Case(
        "fit_effects",
        {"times": X, "y": Y, "weights": W, "seasons": 8 * X, "covariates": np.cos(70 * X)},
        {"harmonics": 1, "cells": 32},
    ),
    "depth": Case("functional_depth", {"curves": Y.reshape(6, 8), "weights": W.reshape(6, 8)}),
    "held out, local": Case("held_out_loss", DATA | {"smoothness": 0.1, "quantile": 0.41}),
    "held out, mean": Case("held_out_loss", DATA | {"smoothness": 0.1}, {"quantile": None}),
    "held out, spline": Case(
        "held_out_loss", DATA | {"smoothness": 0.01, "quantile": 0.41}, {"method": "spline"}
    ),
    "interpolate": Case("interpolate", {"x": X, "values": Y, "at": GRID}),
    "least bandwidths": Case("least_bandwidths", {"x": X, "at": 2 * GRID, "weights": W}),
    "mean": Case("local_mean", DATA | PIXELS, {"degree": 2, "kernel": "tricube"}),
    "binned mean": Case("local_mean", DATA | PIXELS, {"bins": 8}),
    "quantile": Case("local_quantile", LOCAL),
    "exact quantile": Case("local_quantile", LOCAL, {"solver": "exact"}),
    "global quantile": Case("local_quantile", LOCAL, {"solver": "global", "tolerance": 1e-10}),
    "interpolated quantile": Case(
        "local_quantile", LOCAL | {"grid": np.linspace(-0.5, 0.5, 41)}, {"interpolate": True}
    ),
    "location-scale": Case(
        "location_scale_quantile",
        PENALISED
        | {"grid": np.linspace(-0.52, 0.52, 30), "bandwidth": 0.1, "scale_bandwidth": 0.2},
    ),
    "mean field": Case(
        "mean_field", DATA | PIXELS, {"method": "published"}, {"effective_size", "block_counts"}
    ),
    "mean map": Case("mean_map", DATA | PIXELS | {"alpha": 0.05}),
    "counts": Case(
        "mean_field",
        DATA | PIXELS | {"y": 9 * np.exp(Y), "exposure": W[::-1]},
        {"family": "poisson"},
    ),
    "proportions": Case(
        "mean_field", DATA | PIXELS | {"y": 3 * np.exp(Y), "trials": 40 * W}, {"family": "binomial"}
    ),
    "error bars": Case("mean_field", DATA | PIXELS | {"yerr": 0.2 * W[::-1]}),
    "limits": Case("mean_field", DATA | PIXELS, {"censored": np.arange(N) % 4 == 0}),
    "binned curvature": Case("mean_field", DATA | PIXELS, {"bins": 16, "derivative_order": 2}),
    "pilots": Case(
        "pilot_maps", SERIES | {"pilot_bandwidths": [1.1, 2.2, 3.3, 4.4, 6.5], "alpha": 0.05}
    ),
    "prepared map": Case("prepared_mean_map", DATA | PIXELS, through=designed),
    "prepared series map": Case(
        "prepared_time_series_map",
        SERIES | {"autocovariance": GAMMA, "alpha": 0.05},
        through=in_series,
    ),
    "quantile field": Case(
        "quantile_field", LOCAL, {"method": "published"}, {"effective_size", "block_counts"}
    ),
    "quantile map": Case("quantile_map", LOCAL, zeros=RANKS, not_unique={"threshold"}),
    "spline": Case("quantile_spline", PENALISED | {"penalties": [0.003, 0.01]}),
    "rearrange": Case(
        "rearrange", {"curves": Y.reshape(2, -1), "quantiles": LEVELS, "by": W.reshape(2, -1)}
    ),
    "residual autocovariance": Case(
        "residual_autocovariance", {"y": Y, "weights": W, "bandwidth": 5.1}
    ),
    "bandwidth": Case("select_bandwidth", DATA | {"quantiles": 0.41}),
    "trend penalty": Case("select_penalty", DATA | {"quantiles": 0.41}, {"difference_order": 2}),
    "penalty limits": Case(
        "penalty_limits", DATA | {"penalties": 2.3, "quantiles": 0.41}, {"difference_order": 1}
    ),
    "spline penalty": Case("select_spline_penalty", DATA | {"quantiles": 0.41}),
    "width": Case("select_width", {"y": Y, "weights": W, "quantiles": LEVELS}, {"x": STEPS}),
    "interval": Case(
        "slope_interval",
        {"y": Y, "threshold": 2.0},
        through=lambda f, y, threshold: f(field(y), k.Calibration(threshold=threshold)),
    ),
    "spans": Case("span_bandwidths", {"x": X, "grid": GRID, "spans": [0.3, 1.2], "weights": W}),
    "thinning": Case("thin_locations", {"at": X, "bandwidth": 0.137}),
    "fitted noise": Case(
        "time_series_field",
        {"times": X, "y": Y, "weights": W} | PIXELS | EFFECT_ERRORS,
        {"cells": 32},
        through=errors,
    ),
    "series quantile": Case(
        "time_series_field", SERIES | {"quantiles": 0.41, "autocovariance": GAMMA}, zeros=RANKS
    ),
    "series map": Case("time_series_map", SERIES | {"alpha": 0.05}, {"method": "published"}),
    "trend": Case("trend_filter", PENALISED | {"penalties": [3.1, 20.3]}),
    # Where joint curves coincide, the duals are not unique.
    "joint trend": Case(
        "trend_filter",
        DATA | {"quantiles": [0.47, 0.53], "penalties": [0.7, 31.0]},
        {"difference_order": 2, "non_crossing": True},
        not_unique={"dual", "scores"},
    ),
    "window": Case(
        "window_quantile",
        PENALISED | {"at": GRID, "width": 0.21, "origin": -0.587},
        {"smooth": True},
    ),
    "linear window": Case(
        "window_quantile",
        {"x": X, "y": Y, "quantiles": LEVELS, "at": GRID, "width": 0.21},
        {"quantile_rule": "linear"},
    ),
    "linear blocks": Case(
        "window_quantile",
        PENALISED | {"at": GRID, "width": 0.31, "origin": -0.587},
        {"kind": "linear", "max_blocks": 5},
    ),
}


def float_outputs(case, arguments):
    """Return the result's floating-point arrays by their paths."""
    leaves = jax.tree.flatten_with_path(case(arguments))[0]
    return {
        name: value
        for name, value in ((jax.tree_util.keystr(path), value) for path, value in leaves)
        if jnp.issubdtype(jnp.result_type(value), jnp.floating)
        and not among(name, ROUNDING | case.not_unique)
    }


def among(path, names):
    return bool(set(path.split(".")) & names)


def faults(case):
    """Move one argument at a time in a random direction, and list what disagrees."""
    point = {name: np.asarray(value, float) for name, value in case.arguments.items()}
    rng, found = np.random.default_rng(0), []
    shapes = jax.eval_shape(lambda at: float_outputs(case, at), point)
    probe = {name: rng.normal(size=shape.shape) for name, shape in shapes.items()}

    @jax.jit
    def derivatives(at, direction, probe):
        values, forward = jax.linearize(lambda at: float_outputs(case, at), at)
        probe = {name: jnp.where(jnp.isfinite(values[name]), probe[name], 0) for name in probe}
        return values, forward(direction), jax.linear_transpose(forward, at)(probe)[0]

    for moved, value in point.items():
        direction = {name: np.zeros_like(one) for name, one in point.items()}
        size = (
            np.abs(value)
            if value.size < N
            else np.std(value) * (0.03 if moved in ("x", "times", "time") else 1)
        )
        direction[moved] = np.asarray(rng.normal(size=value.shape) * size)
        (up, *_), (down, *_), (values, forward, reverse) = (
            derivatives({**point, moved: value + s * direction[moved]}, direction, probe)
            for s in (STEP, -STEP, 0)
        )
        along = 0
        for name in values:
            known = np.isfinite(values[name])
            high, low, slope = (np.asarray(one[name])[known] for one in (up, down, forward))
            expected, size = np.array((high - low) / (2 * STEP)), np.abs(high).max(initial=0)
            expected *= not among(name, case.zeros)
            allowed = 2e-3 * np.abs(expected).max(initial=0) + 2e-5 * size + 1e-7
            if not (miss := np.abs(slope - expected).max(initial=0)) <= allowed:
                found.append(
                    f"{name} in {moved}: off by {miss:.2g} of {np.abs(expected).max():.2g}"
                )
            along += np.vdot(probe[name][known], slope)
        if (back := np.vdot(reverse[moved], direction[moved])) != pytest.approx(along, 1e-4, 1e-5):
            found.append(f"reverse mode in {moved}: {back:.6g}, but forward {along:.6g}")
    return found


@pytest.mark.parametrize("name", CASES)
def test_derivatives_match_central_differences(x64, name):
    assert faults(CASES[name]) == []


TIED = np.round(X * 20) / 20
AWKWARD = {
    "fitted noise": lambda y, w, v: (
        k.time_series_field(y, SERIES["grid"], v * N * WIDTHS, weights=w).statistic
    ),
    "spline": lambda y, w, v: k.quantile_spline(v * TIED, y, 0.01 * v, 0.3 * v, weights=w).fit,
    "trend": lambda y, w, v: k.trend_filter(v * TIED, y, 3 * v, 0.3 * v, weights=w).fit,
    "location-scale": lambda y, w, v: (
        k.location_scale_quantile(TIED, y, X, 0.1 * v, 0.3, scale_bandwidth=0.2, weights=w).fit
    ),
    "comparison": lambda y, w, v: (
        k.compare_field(TIED, y, STEPS % 3 == 0, GRID, v * WIDTHS, weights=w).derivative
    ),
    "held out": lambda y, w, v: k.held_out_loss(TIED, y, 0.1 * v, weights=w),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_gradients_stay_finite_in_single_precision_with_ties_gaps_and_no_noise(name):
    gradient = jax.jit(jax.grad(lambda *at: jnp.sum(AWKWARD[name](*at) ** 2), argnums=(0, 1, 2)))
    gaps = np.where((STEPS % 7 == 3) | (STEPS > 42), 0.0, 1.0)
    assert np.abs(gradient(Y, gaps, 1.0)[0]).max() > 0
    for y in (Y, Y + 5 * (X > 0), 0 * Y, 0 * Y + 1):
        for weights in (gaps, 0 * gaps + 1):
            assert all(np.isfinite(part).all() for part in gradient(y, weights, 1.0))


def test_gradients_stay_finite_beside_empty_windows_and_constant_data():
    x = jnp.concatenate([jnp.linspace(-1, -0.8, 30), jnp.linspace(0.8, 1, 30)])
    grid = jnp.array([-0.9, -0.7, -0.5, 0.0, 0.9])

    def total(y, h):
        result = k.mean_map(x, y, grid, h)
        fit = k.local_quantile(x, y, grid, h, 0.5).fit
        return jnp.sum(result.statistic) + jnp.nansum(result.fit) + jnp.nansum(fit)

    gradient = jax.jit(jax.grad(total, argnums=(0, 1)))
    for y in (jnp.cos(97 * x), jnp.ones(60)):
        assert all(np.isfinite(part).all() for part in gradient(y, jnp.array([1e-4, 0.04])))
