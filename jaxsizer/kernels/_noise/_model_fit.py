"""Fit the dependence of a series' noise without mistaking its trend for dependence.

The series is turned into cosine coefficients, which stationary noise leaves nearly independent,
each with the spectrum at its frequency as its variance. Every candidate model is weighed by its
restricted likelihood, after two kinds of signal are set aside:

- a line and the slowest few cosines, which hold any smooth trend;
- up to three sinusoids or jumps, each only if no stationary model comes close to explaining it.

If the second kind is found, the slow cosines may hold no signal. They then count as noise, if
that lowers its estimate.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxsizer.kernels._core._xla import divide, dot, epsilon, once, root
from jaxsizer.kernels._noise._models import Models, candidate_models
from jaxsizer.kernels._solvers._small_systems import upper_pairs

_COMPONENTS = 3
# What a component must add to the log likelihood, beyond log(values) for its search.
_SINUSOID_PRICE, _JUMP_PRICE = 3.5, 4.0
_OVERSAMPLING = 32  # frequencies tried for each cycle over the series


class NoiseFit(NamedTuple):
    models: Models
    probabilities: Array  # of the models
    variances: Array  # of each model's innovations
    freedom: Array  # behind those variances
    trend: Array  # the signal that was set aside, at each value
    components: Array  # the number of sinusoids and jumps in it
    cosines: Array  # as rows
    spectra: Array  # of each model, at the cosines' frequencies


def _cosine_basis(count: int, n: Array) -> tuple[Array, Array]:
    """Return the orthonormal cosines of the first n of `count` places, as rows, and their
    frequencies."""
    index = jnp.arange(count, dtype=n.dtype)
    steps = jnp.arange(4 * count, dtype=jnp.int32)
    wave = once(jnp.cos(steps.astype(n.dtype) * (math.pi / (2 * n))))
    phase = lax.rem(steps[:count, None] * (2 * steps[None, :count] + 1), 4 * n.astype(jnp.int32))
    inside = (index[:, None] < n) & (index[None] < n)
    scale = jnp.sqrt(jnp.where(index == 0, 1, 2).astype(n.dtype) / n)[:, None]
    cosines = jnp.where(inside, scale * wave.at[phase].get(mode="clip"), 0)
    return cosines, jnp.minimum(index / n, 1) * math.pi


def span_of(present: Array) -> Array:
    """Return the number of places up to the last one that is present."""
    return jnp.max(jnp.where(present > 0, jnp.arange(1, len(present) + 1, dtype=present.dtype), 1))


class _Evidence:
    """Weighs the models on one series. `present` is each value's share of observed steps."""

    def __init__(self, values: Array, present: Array) -> None:
        self.present, self.n = present, span_of(present)
        self.index = jnp.arange(len(values), dtype=values.dtype)
        self.cosines, self.frequencies = _cosine_basis(len(values), self.n)
        self.models = candidate_models(self.n)
        self.observed = jnp.sum(present > 0, dtype=values.dtype)
        self.n_slow = jnp.minimum(jnp.round(6 + 1.24 * jnp.log(self.n / 100)), self.observed // 5)
        self.low_spectra = self.models.spectra(3 * math.pi / self.n[None])[:, 0]
        spectra = self.spectra = self.models.spectra(self.frequencies)

        def leaked() -> Array:
            """Gaps spread each frequency's power over the others."""
            return dot(spectra, dot(self.cosines * present[None], self.cosines.T) ** 2)

        spectra = lax.cond(jnp.sum(present) < self.n - 1, leaked, lambda: spectra)
        self.precisions = divide(1, spectra)
        self.log_spectra = jnp.log(jnp.where(spectra > 0, spectra, 1))
        self.values = values

    def slow_fit(self, columns: Array, n_slow: Array) -> Array:
        """Return the least-squares fit of the slowest cosines to each row of `columns`."""
        slow = jnp.where(self.index[:16, None] <= n_slow, self.cosines[:16], 0)
        return _regress(slow, columns, self.present)

    def coefficients(self, signal: Array, n_slow: Array) -> tuple[Array, Array]:
        """Return the cosine coefficients of the signal's rows and the values, and which count."""
        columns = jnp.concatenate([signal, self.values[None]])
        kept = (self.index > n_slow) & (self.index < self.n)
        rest = (columns - self.slow_fit(columns, n_slow)) * self.present[None]
        return dot(rest, self.cosines.T) * kept[None], kept

    def weigh(self, signal: Array, n_slow: Array) -> tuple[Array, Array, Array, Array]:
        """Return the models' profile and restricted log posteriors, variances, and freedom."""
        columns, kept = self.coefficients(signal, n_slow)
        sizes = root(jnp.sum(columns**2, axis=1))
        columns = divide(columns, sizes[:, None])
        pairs, every = upper_pairs(len(columns)), range(len(columns))
        left, right = jnp.asarray(pairs).T
        entries = dot(columns[left] * columns[right], self.precisions.T)
        places = [[pairs.index((min(i, j), max(i, j))) for j in every] for i in every]
        gram = entries[jnp.asarray(places)]
        log_volume, rank = jnp.zeros_like(gram[0, 0]), jnp.zeros_like(gram[0, 0])
        tiny = 1000 * epsilon(gram) * jnp.diagonal(gram).T
        for j in range(len(signal)):
            pivot = gram[0, 0]
            real = pivot > tiny[j]
            log_volume, rank = log_volume + jnp.log(jnp.where(real, pivot, 1)), rank + real
            gram = gram[1:, 1:] - gram[1:, :1] * divide(gram[:1, 1:], pivot[None, None], real)
        squares = jnp.maximum(gram[0, 0], tiny[-1] + 1e-30)
        count = jnp.sum(kept, dtype=squares.dtype)
        # Gaps leave fewer independent values than coefficients.
        share = jnp.maximum(self.observed - n_slow - 1, 1) / jnp.maximum(count, 1)
        log_size = share * (dot(self.log_spectra, kept.astype(count.dtype)))
        freedom = jnp.maximum(share * count - jnp.max(rank), 3)
        profile = self.models.log_prior - (log_size + share * count * jnp.log(squares)) / 2
        restricted = (
            self.models.log_prior - (log_size + log_volume + freedom * jnp.log(squares)) / 2
        )
        return profile, restricted, sizes[-1] ** 2 * squares * share / freedom, freedom

    def proposals(self, signal: Array, precision: Array) -> Array:
        """Return the best sinusoid and the best jump for one model, each as two rows."""
        columns, kept = self.coefficients(signal, jnp.zeros_like(self.n))
        precision = precision * kept
        rest = columns[-1] - _regress(columns[:-1], columns[-1:], precision)[0]
        pull = dot(rest * precision, self.cosines) * self.present
        power = jnp.abs(jnp.fft.rfft(pull, _OVERSAMPLING * len(pull))) ** 2
        tried = jnp.linspace(0, math.pi, len(power), dtype=power.dtype)
        nearest = jnp.clip(jnp.round(tried / math.pi * self.n), 1, self.n - 1).astype(jnp.int32)
        power = jnp.where(tried * self.n > 3 * math.pi, divide(power, precision[nearest]), 0)
        phase = tried[jnp.argmax(power)] * self.index
        jumps = jnp.cumsum(self.cosines * self.present[None], axis=1)
        fit = divide(jnp.cumsum(pull) ** 2, dot(precision, jumps**2), self.index < self.n - 3)
        jump = (self.index <= jnp.argmax(jnp.where(self.index >= 2, fit, 0))).astype(phase.dtype)
        return jnp.stack([jnp.stack([jnp.cos(phase), jnp.sin(phase)]), jnp.stack([jump, 0 * jump])])


def fit_noise(values: Array, present: Array) -> NoiseFit:
    """Weigh the noise models on `values`, which are means over the share `present` of a block."""
    evidence = _Evidence(*lax.stop_gradient((values, present)))
    none, line = jnp.zeros_like(evidence.n), evidence.index / evidence.n
    signal, components = _isolated_components(evidence, line)
    signal = signal.at[0].set(line)

    def posterior(n_slow: Array) -> tuple[Array, tuple[Array, ...]]:
        _, restricted, variances, freedom = evidence.weigh(signal, n_slow)
        probabilities = jax.nn.softmax(restricted)
        level = jnp.sum(probabilities * variances * evidence.low_spectra)
        return level, (probabilities, variances, freedom, n_slow)

    levels, fits = jax.vmap(posterior)(jnp.stack([evidence.n_slow, none]))
    choice = ((components > 0) & (levels[1] < levels[0])).astype(jnp.int32)
    probabilities, variances, freedom, n_slow = (field[choice] for field in fits)
    columns = jnp.concatenate([signal, evidence.values[None]])
    slow = evidence.slow_fit(columns, n_slow)
    rest = columns - slow
    trend = slow[-1] + _regress(rest[:-1], rest[-1:], present)[0]
    weighed = evidence.models, probabilities, variances, freedom
    return NoiseFit(*weighed, trend, components, evidence.cosines, evidence.spectra)


def _isolated_components(evidence: _Evidence, line: Array) -> tuple[Array, Array]:
    """Add a line, sinusoids and jumps one at a time, while one is worth its price."""
    none, search = jnp.zeros_like(evidence.n), jnp.log(evidence.observed)
    # In persistent noise one large shock looks like a jump, so there a jump costs more.
    persistence = jnp.sqrt(jnp.maximum(evidence.low_spectra, 1))
    flat = jnp.ones_like(persistence)
    prices = [(search + _SINUSOID_PRICE) * flat, (search + _JUMP_PRICE) * persistence]
    price = jnp.stack(prices * 2 + [search / 2 * flat])

    def add(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        signal, components, current, _ = state
        # Dependence hides a slow signal from the fitted model, and a fast one from white noise.
        precisions = evidence.precisions[jnp.stack([0, jnp.argmax(current)])]
        found = jax.vmap(lambda precision: evidence.proposals(signal, precision))(precisions)
        trials = jax.vmap(
            lambda rows: lax.dynamic_update_slice_in_dim(signal, rows, 1 + 2 * components, 0)
        )(found.reshape(4, 2, -1))
        trials = jnp.concatenate([trials, signal.at[0].set(line)[None]])
        scores = jax.vmap(lambda trial: evidence.weigh(trial, none)[0])(trials)
        gains = logsumexp(scores - price, axis=1) - logsumexp(current)
        best = jnp.argmax(gains)
        worth = gains[best] > 0
        counted = (worth & (best < 4)).astype(jnp.int32)
        return jnp.where(worth, trials[best], signal), components + counted, scores[best], worth

    empty = jnp.zeros((1 + 2 * _COMPONENTS, len(line)), line.dtype)
    start = empty, jnp.int32(0), evidence.weigh(empty[:0], none)[0], jnp.asarray(True)
    return lax.while_loop(lambda state: state[3] & (state[1] < _COMPONENTS), add, start)[:2]


def _regress(rows: Array, targets: Array, weights: Array) -> Array:
    """Return the weighted least-squares fit of `rows`, which may be 0 or repeat, to each target."""
    gram = dot(rows * weights[None], rows.T)
    diagonal = jnp.diagonal(gram)
    gram += jnp.diag(jnp.where(diagonal > 0, 100 * epsilon(gram) * diagonal, 1))
    return dot(jnp.linalg.solve(gram, dot(rows * weights[None], targets.T)).T, rows)
