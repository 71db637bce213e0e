"""The log of a map's p-value, and the gradients of a calibration."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxsizer import kernels
from tests.reference.kernel_calls import GRID, IN_STEPS, WIDTHS, X, Y
from tests.tiers import slow, slow_after_first


def of_height(height, grid=GRID, widths=WIDTHS, **options):
    shape, dtype = (len(widths), len(grid)), height.dtype
    field = kernels.Field(
        grid=jnp.asarray(grid, dtype),
        bandwidths=jnp.asarray(widths, dtype),
        statistic=jnp.zeros(shape, dtype).at[0, 0].set(-height),
        tested=jnp.ones(shape, bool),
        effective_size=jnp.ones(shape, dtype),
        roughness=1.5,
    )
    found = kernels.calibrate(field, **options)
    return found.log_p_value, found.p_value


@pytest.mark.parametrize(
    "options", slow_after_first([{}, {"allocation": "uniform"}, {"rule": "hannig-marron"}])
)
@pytest.mark.parametrize("dtype", [np.float32, pytest.param(np.float64, marks=slow)])
def test_it_is_the_log_of_the_p_value_and_never_underflows(x64, dtype, options):
    heights = np.array([2, 3, 5, 8, 12, 20, 35, 60, 1000], dtype)
    each = jax.vmap(jax.value_and_grad(lambda z: of_height(z, **options), has_aux=True))
    (logs, p_values), slopes = jax.jit(each)(heights)
    np.testing.assert_allclose(logs[:4], np.log(p_values[:4]), rtol=1e-4)
    assert p_values[-1] < 1e-30
    np.testing.assert_allclose(logs[4:], stats.norm.logsf(heights[4:]), rtol=0.06)
    np.testing.assert_allclose(slopes[3:], -heights[3:], rtol=0.1)


@slow
def test_under_fitted_noise_it_falls_as_a_power_of_the_statistic(x64):
    from dataclasses import replace

    field = kernels.time_series_field(Y, *IN_STEPS)

    def log_p(height):
        return kernels.calibrate(replace(field, statistic=height + 0 * field.statistic)).log_p_value

    logs = jax.jit(jax.vmap(log_p))(np.array([3.0, 10, 1e2, 1e5, 1e6]))
    assert (np.diff(logs) < 0).all()
    power = field.variance_uncertainty.freedom.max() - 1
    assert logs[-2] - logs[-1] == pytest.approx(float(power) * np.log(10), rel=0.01)


@slow
def test_the_gradient_does_not_depend_on_how_xla_rounds(x64):
    def log_p(x):
        field = kernels.mean_field(x, Y, [-0.3, 0, 0.3], [0.1, 0.3])
        return kernels.calibrate(field).log_p_value

    usual, plain = (
        jax.jit(jax.grad(log_p), compiler_options={"xla_backend_optimization_level": level})(X)
        for level in (3, 0)
    )
    np.testing.assert_allclose(plain, usual, atol=1e-8 * np.abs(usual).max(), equal_nan=False)


@slow
def test_a_margin_over_the_threshold_has_the_slope_of_its_differences(x64, rng):
    direction = rng.normal(size=len(X)) / len(X) + X

    @jax.jit
    def margin(length):
        found = kernels.mean_map(X + length * direction, Y, GRID, WIDTHS)
        return found.statistic[1, 2] - found.threshold[1, 2], found.threshold[1, 2]

    differences = (np.array(margin(1e-6)) - np.array(margin(-1e-6))) / 2e-6
    assert abs(differences[1]) > 0.01
    np.testing.assert_allclose(jax.jvp(margin, (0.0,), (1.0,))[1], differences, rtol=1e-4)
