"""The held-out loss is the cross-validated one, and a gradient method finds its minimum."""

import jax
import numpy as np
import optax
import pytest

from jaxsizer import kernels
from tests.reference.curves import check_loss
from tests.tiers import slow

pytestmark = slow

X = np.linspace(-0.5, 0.5, 200)
Y = np.sin(9 * X) + 0.3 * np.random.default_rng(4).standard_normal(200)


def test_it_is_near_a_plain_cross_validation(x64):
    folds, losses = np.arange(200) % 5, []
    for fold in range(5):
        held = folds == fold
        fit = kernels.local_quantile(X[~held], Y[~held], X[held], 0.04, 0.7).fit[0]
        losses.extend(check_loss(Y[held] - np.asarray(fit), 0.7))
    assert kernels.held_out_loss(X, Y, 0.04, 0.7) == pytest.approx(np.mean(losses), rel=0.03)


@pytest.mark.parametrize(
    ("method", "low", "high"), [("local", 0.005, 0.3), ("spline", 1e-6, 0.1), ("trend", 1, 1e4)]
)
def test_optax_finds_the_best_from_five_times_too_large_or_small(x64, method, low, high):
    loss = jax.jit(
        jax.value_and_grad(
            lambda log: kernels.held_out_loss(X, Y, jax.numpy.exp(log), 0.7, method=method)
        )
    )
    logs = np.linspace(np.log(low), np.log(high), 60)
    best = logs[np.argmin([loss(log)[0] for log in logs])]
    assert logs[0] < best < logs[-1]
    adam = optax.adam(optax.cosine_decay_schedule(0.3, 30), b1=0.5)
    for start in (5, 1 / 5):
        log = np.float64(best + np.log(start))
        state = adam.init(log)
        for _ in range(30):
            step, state = adam.update(loss(log)[1], state)
            log = np.float64(log + step)
        assert abs(log - best) < np.log(1.3)
