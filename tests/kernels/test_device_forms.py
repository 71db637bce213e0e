"""The forms of the kernels that a GPU gets give the CPU's answers, in far fewer steps."""

import contextlib

import jax
import numpy as np
import pytest
from jax.extend.core import jaxpr_as_fun, jaxprs_in_params

import jaxsizer as js
from jaxsizer import kernels as k
from jaxsizer.adapters._running import _runner
from tests.tiers import slow

GRID, WIDTHS = np.linspace(0, 1, 401), np.geomspace(0.005, 1, 21)
FEW = GRID[::2], WIDTHS[8::8]


def median_colours(x, y, grid=GRID, widths=WIDTHS):
    return k.quantile_field(x, y, grid, widths, 0.5, binned=True, curves=False).statistic


def moving_median(x, y):
    return k.window_quantile(x, y, x, 0.1, 0.5).fit


CALLS = {
    "binned mean": lambda x, y: k.mean_field(x, y, *FEW, bins=16).statistic,
    "binned ranks": lambda x, y: median_colours(x, y.round(1), *FEW),
    "moving median": moving_median,
    "local quantile": lambda x, y: k.local_quantile(x, y, GRID[::40], 0.05, 0.3).fit,
    "gradient": jax.grad(lambda x, y: k.local_mean(x, y, GRID, 0.1).fit.sum(), (0, 1)),
}


def steps(jaxpr, unknown=20):
    """Count the steps that follow each other on a GPU, with so many for a loop of open length."""
    total = 0
    for equation in jaxpr.eqns:
        parts = list(jaxprs_in_params(equation.params))
        if equation.params.get("branches_platforms"):
            parts = parts[-1:]
        inner = sum(steps(part, unknown) for part in parts)
        count = {"scan": equation.params.get("length"), "while": unknown}
        total += count[name] * (1 + inner) if (name := equation.primitive.name) in count else inner
    return total


@contextlib.contextmanager
def gpu_forms(monkeypatch):
    """Trace what a GPU would get, and list the places where that differs."""
    taken = []
    monkeypatch.setattr(
        jax.lax, "platform_dependent", lambda cpu, default: taken.append(cpu) or default()
    )
    jax.clear_caches()
    try:
        yield taken
    finally:
        jax.clear_caches()


@slow
@pytest.mark.parametrize("name", CALLS)
def test_both_forms_agree(name, x64, rng, monkeypatch):
    x = np.sort(rng.random(5000))
    y = np.sin(6 * x) + rng.normal(size=len(x))
    expected = np.asarray(jax.jit(CALLS[name])(x, y))
    with gpu_forms(monkeypatch) as taken:
        found = jax.jit(CALLS[name])(x, y)
    assert taken
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@slow
@pytest.mark.parametrize("call", [median_colours, moving_median, CALLS["binned mean"]])
def test_long_data_take_few_steps_on_a_gpu(call):
    long = jax.ShapeDtypeStruct((10**5,), np.float32)
    assert 0 < steps(jax.make_jaxpr(call)(long, long).jaxpr) < 2000


@slow
def test_a_long_median_map_with_curves_takes_few_steps_on_a_gpu(rng, monkeypatch):
    """Its open loops lie three deep, so their steps are counted as they run."""
    x = np.sort(rng.random(10**5)).astype(np.float32)
    y, counted, loop = np.sin(6 * x) + rng.normal(size=len(x)), [], jax.lax.while_loop

    def counting(condition, body, start):
        traced, shapes = jax.make_jaxpr(body, return_shape=True)(start)

        def step(state):
            jax.debug.callback(lambda: counted.append(1 + steps(traced.jaxpr, 0)))
            leaves = jaxpr_as_fun(traced)(*jax.tree.leaves(state))
            return jax.tree.unflatten(jax.tree.structure(shapes), leaves)

        return loop(condition, step, start)

    monkeypatch.setattr(jax.lax, "while_loop", counting)
    with gpu_forms(monkeypatch):
        traced = jax.jit(lambda *data: k.quantile_map(*data, GRID, WIDTHS, 0.5, binned=True)).trace(
            x, y
        )
        assert traced.lower().compile()(x, y).converged.all()
    jax.effects_barrier()
    assert counted
    assert sum(counted) + steps(traced.jaxpr.jaxpr, 0) < 2000


@pytest.mark.parametrize(
    ("call", "on_cpu"),
    [
        (lambda y: js.trend_filter(y, penalty=1.0), True),
        (lambda y: js.quantile_spline(y, penalty=1.0), True),
        (js.autocovariance, True),
        (js.sizer, False),
    ],
)
def test_serial_solvers_go_to_the_cpu(call, on_cpu, rng, monkeypatch):
    def report(*_):
        raise LookupError(jax.default_device.value)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(_runner, "run_compiled", report)
    with pytest.raises(LookupError) as stop:
        call(rng.normal(size=50))
    assert stop.value.args[0] == (jax.devices("cpu")[0] if on_cpu else None)
