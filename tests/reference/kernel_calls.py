"""A small call of each public kernel. A map stands for its field, unless their options differ."""

import jax.numpy as jnp
import numpy as np

from jaxsizer import kernels as k

N = 96
X, STEPS = np.linspace(-0.5, 0.5, N), np.arange(N, dtype=float)
Y = np.sin(5 * X) + 0.5 * np.random.default_rng(2).standard_normal(N)
GRID, WIDTHS = np.linspace(-0.4, 0.4, 5), np.array([0.1, 0.3])
GROUP, CLUSTERS = np.arange(N) % 3 == 0, np.arange(N) % 24
IN_STEPS = N * (GRID + 0.5), N * WIDTHS


def design(x):
    return k.prepare_design(x, GRID, WIDTHS)


def series(x):
    return k.prepare_series(N, IN_STEPS[0].astype(x.dtype), IN_STEPS[1])


def statistic(result):
    """A map vouches for its statistics by testing its pixels, and by its fits' convergence."""
    vouched = result.tested if isinstance(result, k.Field) else result.state != 2
    return result.statistic, vouched if result.converged is None else vouched & result.converged


def converged(result, name="fit"):
    return getattr(result, name), result.converged


def finite(values):
    """A kernel that does not iterate reports failure by NaN."""
    return values, jnp.isfinite(values)


def best(choice):
    """A candidate whose fit failed has an infinite criterion."""
    return choice.best / choice.candidates[-1], jnp.isfinite(choice.criterion.min())


def verdict(check):
    return check.score, check.dependent


def field(x, y):
    return k.mean_field(x, y, GRID, WIDTHS)


# Each gives numbers to compare, and the kernel's own word that they can be trusted.
CALLS = {
    "arma_autocovariance": lambda x, y: finite(k.arma_autocovariance(x[10:12], y[:3], n_lags=9)),
    "autocovariance": lambda x, y: converged(k.autocovariance(y), "values"),
    "calibrate": lambda x, y: finite(k.calibrate(field(x, y), rule="blocks").threshold),
    "calibrate, log p": lambda x, y: finite(k.calibrate(field(x, y)).log_p_value),
    "calibrate_modes": lambda x, y: finite(
        k.calibrate_modes(k.density_field(y, 3 * GRID, 3 * WIDTHS)).threshold
    ),
    "centile": lambda x, y: finite(k.centile(jnp.stack([x, x + 1]), np.array([0.2, 0.7]), y)),
    "confidence_band": lambda x, y: finite(k.confidence_band(x, y, jnp.sin(5 * x), 0.3).upper),
    "compare_field": lambda x, y: statistic(k.compare_field(x, y, GROUP, GRID, WIDTHS, bins=16)),
    "compare_map": lambda x, y: statistic(
        k.compare_map(x, jnp.where(GROUP, y + 1, y), GROUP, GRID, WIDTHS, 0.5, clusters=CLUSTERS)
    ),
    "density_field": lambda x, y: statistic(k.density_field(y, GRID, 3 * WIDTHS, bins=16)),
    "density_map": lambda x, y: statistic(
        k.density_map(x**3, GRID / 4, WIDTHS, bounds=np.array([-0.13, np.inf]), derivative_order=2)
    ),
    "default_pixels": lambda x, y: finite(jnp.concatenate(k.default_pixels(jnp.exp(3 * y)))),
    "dependence_check": lambda x, y: verdict(
        k.dependence_check(jnp.arange(3 * N, dtype=x.dtype), jnp.repeat(y, 3))
    ),
    "evaluate_spline": lambda x, y: finite(k.evaluate_spline(x, y, x, GRID).derivative),
    "evaluate_trend": lambda x, y: finite(k.evaluate_trend(x, y, GRID)),
    "fgn_autocovariance": lambda x, y: finite(k.fgn_autocovariance(0.3 + x[-1], n_lags=999)),
    "fit_effects": lambda x, y: finite(
        k.fit_effects(x, y + x**3, seasons=8 * x, harmonics=2, covariates=jnp.cos(99 * x)).adjusted
    ),
    "functional_depth": lambda x, y: finite(k.functional_depth(y.reshape(8, -1))),
    "hazard_map": lambda x, y: statistic(k.hazard_map(x, y < 1, GRID, WIDTHS, entry=x - y**2)),
    "held_out_loss": lambda x, y: finite(k.held_out_loss(x, y, 0.1, 0.3)),
    "interpolate": lambda x, y: finite(k.interpolate(x, y, GRID)),
    "least_bandwidths": lambda x, y: finite(k.least_bandwidths(x, 2 * GRID)),
    "local_mean": lambda x, y: finite(k.local_mean(x, y, GRID, WIDTHS, degree=3).fit),
    "local_quantile": lambda x, y: converged(k.local_quantile(x, y, GRID, WIDTHS, 0.3)),
    "local_quantile, exact": lambda x, y: converged(
        k.local_quantile(x, y, GRID, 0.1, 0.3, solver="exact")
    ),
    "local_quantile, global": lambda x, y: converged(
        k.local_quantile(x, y, x, 0.1, 0.3, solver="global")
    ),
    "location_scale_quantile": lambda x, y: finite(
        k.location_scale_quantile(x, y, x, 0.1, 0.3, scale_bandwidth=0.2).fit
    ),
    "change_points": lambda x, y: finite(
        k.change_points(x, 0.2 * y + jnp.where(STEPS >= 40, 5.0, 0), max_changes=3).fit
    ),
    "mean_field": lambda x, y: statistic(k.mean_field(x, y, GRID, WIDTHS, method="published")),
    "mean_map": lambda x, y: statistic(k.mean_map(x, y, GRID, WIDTHS, bins=16)),
    "mean_map, counts": lambda x, y: statistic(
        k.mean_map(x, jnp.rint(4 * y**2), GRID, WIDTHS, family="poisson", exposure=x + 1)
    ),
    "mean_map, limits": lambda x, y: statistic(
        k.mean_map(x, jnp.maximum(y, -0.7), GRID, WIDTHS, censored=y < -0.7)
    ),
    "mean_map, error bars": lambda x, y: statistic(k.mean_map(x, y, GRID, WIDTHS, yerr=x**2 + 0.1)),
    "pilot_maps": lambda x, y: statistic(
        k.pilot_maps(y, *IN_STEPS, np.array([1.0, 2, 3, 4, 6])).maps
    ),
    "prepared_mean_map": lambda x, y: statistic(k.prepared_mean_map(design(x), y)),
    "prepared_time_series_field": lambda x, y: statistic(
        k.prepared_time_series_field(series(x), y, method="published")
    ),
    "prepared_time_series_map": lambda x, y: statistic(
        k.prepared_time_series_map(series(x), y, autocovariance=np.array([1, 0.3])).map
    ),
    "quantile_field": lambda x, y: statistic(
        k.quantile_field(x, y, GRID, WIDTHS, 0.3, curves=False, bins=16)
    ),
    "quantile_map": lambda x, y: statistic(k.quantile_map(x, y, GRID, WIDTHS, 0.3)),
    "quantile_map, clusters": lambda x, y: statistic(
        k.quantile_map(x, y, GRID, WIDTHS, 0.3, clusters=CLUSTERS, curves=False)
    ),
    "quantile_map, bends": lambda x, y: statistic(
        k.quantile_map(x, y, GRID, WIDTHS, 0.5, derivative_order=2)
    ),
    "mean_map, covariates": lambda x, y: statistic(
        k.mean_map(x, y, GRID, WIDTHS, covariates=jnp.cos(99 * x), clusters=CLUSTERS)
    ),
    "quantile_spline": lambda x, y: converged(k.quantile_spline(x, y, 0.01, 0.3)),
    "rearrange": lambda x, y: finite(k.rearrange(y.reshape(3, -1), x[:3])),
    "residual_autocovariance": lambda x, y: finite(k.residual_autocovariance(y, 5.0).values),
    "select_bandwidth": lambda x, y: best(k.select_bandwidth(x, y)),
    "select_penalty": lambda x, y: best(k.select_penalty(x, y, 0.3, difference_order=2)),
    "select_spline_penalty": lambda x, y: best(k.select_spline_penalty(x, y, 0.3)),
    "select_stretch": lambda x, y: finite(
        k.select_stretch(skewed := jnp.exp(8 * x), y).apply(skewed)
    ),
    "penalty_limits": lambda x, y: finite(k.penalty_limits(x, y, 2.0, 0.5, difference_order=1)),
    "select_width": lambda x, y: best(k.select_width(STEPS.astype(x.dtype), y, 0.3)),
    "slope_interval": lambda x, y: finite(
        k.slope_interval(own := k.quantile_field(x, y, GRID, WIDTHS, 0.3), k.calibrate(own)).upper
    ),
    "smooth_columns": lambda x, y: finite(k.smooth_columns(y, size=5)),
    "span_bandwidths": lambda x, y: finite(k.span_bandwidths(x, GRID, 0.3)),
    "spread_map": lambda x, y: statistic(k.spread_map(x, y * (x + 1), GRID, WIDTHS, noise="ar1")),
    "thin_locations": lambda x, y: finite(k.thin_locations(x, 0.137).astype(x.dtype)),
    "time_series_field": lambda x, y: statistic(
        k.time_series_field(y, *IN_STEPS, 0.5, autocovariance=np.array([1, 0.3]), curves=False)
    ),
    "time_series_map": lambda x, y: statistic(k.time_series_map(y, *IN_STEPS).map),
    "time_series_map, uneven": lambda x, y: statistic(
        k.time_series_map(y, GRID, 2 * WIDTHS, 0.5, times=x + x**3, curves=False, cells=64).map
    ),
    "trend_filter": lambda x, y: converged(k.trend_filter(x, y, 30.0, 0.3)),
    "window_quantile": lambda x, y: converged(k.window_quantile(x, y, GRID, 0.2, 0.3, smooth=True)),
}
