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

from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, root
from jaxsizer.kernels._core._xla import materialise
from jaxsizer.kernels._noise._models import ArmaModels, candidate_models
from jaxsizer.kernels._solvers._small_systems import upper_pairs

# `benchmarks.time_series` measures the false alarms and the power that these give.
_COMPONENTS = 3
# What a component must add to the log likelihood, beyond log(values) for its search.
_SINUSOID_PENALTY, _JUMP_PENALTY = 3.5, 4.0
_OVERSAMPLING = 32  # frequencies tried for each cycle over the series
# Slow cosines that are set aside: 6 of 100 values and 8 of 500, on a line in log n. With 3, the
# warming since 1970 is taken for noise. At most a fifth of the values go to them.
_SLOW_AT_100, _SLOW_PER_LOG, _VALUES_PER_SLOW = 6, 1.24, 5
_SLOW_ROWS = 16  # enough for the constant and the slow cosines of 200,000 values
_LOW_FREQUENCY = 3 * math.pi  # over the series; slower sinusoids are left to the slow cosines
_LEAST_FREEDOM = 3  # so that Student's t has a variance
_RIDGE_ERRORS = 100  # rounding errors added to a diagonal, so that repeated rows can be solved for
_LEAST_SQUARES = 1e-30  # keeps the logarithm finite for a series with no noise, in float32 too
_SINGULAR_ERRORS = 1000  # a pivot within so many rounding errors belongs to a repeated column


class NoiseFit(NamedTuple):
    models: ArmaModels
    probabilities: Array  # of the models
    variances: Array  # of each model's innovations
    freedom: Array  # behind those variances
    trend: Array  # the signal that was set aside, at each value
    components: Array  # the number of sinusoids and jumps in it
    cosines: Array  # as rows
    spectra: Array  # of each model, at the cosines' frequencies


class _Likelihoods(NamedTuple):
    """Of each model. The first two are log posteriors."""

    profile: Array
    restricted: Array
    variances: Array
    freedom: Array


class _Posterior(NamedTuple):
    probabilities: Array
    variances: Array
    freedom: Array
    n_slow: Array
    low_power: Array  # the mean spectrum at the low frequency


class _Signal(NamedTuple):
    """What has been set aside so far."""

    rows: Array  # a line, then two for each component; 0 where unused
    components: Array
    profile: Array  # of each model, without this signal
    growing: Array


def _cosine_basis(count: int, n: Array) -> tuple[Array, Array]:
    """Return the orthonormal cosines of the first n of `count` places, as rows, and their
    frequencies."""
    index = jnp.arange(count, dtype=n.dtype)
    steps = jnp.arange(4 * count, dtype=jnp.int32)
    wave = materialise(jnp.cos(steps.astype(n.dtype) * (math.pi / (2 * n))))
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
        wanted = jnp.round(_SLOW_AT_100 + _SLOW_PER_LOG * jnp.log(self.n / 100))
        self.n_slow = jnp.minimum(wanted, self.observed // _VALUES_PER_SLOW)
        self.low_spectra = self.models.spectra(_LOW_FREQUENCY / self.n[None])[:, 0]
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
        slow = jnp.where(self.index[:_SLOW_ROWS, None] <= n_slow, self.cosines[:_SLOW_ROWS], 0)
        return _regress(slow, columns, self.present)

    def coefficients(self, signal: Array, n_slow: Array) -> tuple[Array, Array]:
        """Return the cosine coefficients of the signal's rows and the values, and which count."""
        columns = jnp.concatenate([signal, self.values[None]])
        kept = (self.index > n_slow) & (self.index < self.n)
        rest = (columns - self.slow_fit(columns, n_slow)) * self.present[None]
        return dot(rest, self.cosines.T) * kept[None], kept

    def weigh(self, signal: Array, n_slow: Array) -> _Likelihoods:
        """Weigh each model on what the rows of `signal` and the slow cosines leave.

        With S the spectrum, X the signal and RSS the weighted residual sum of squares, the
        restricted log likelihood is −½ [Σ log S + log det(XᵀS⁻¹X) + freedom × log RSS], after
        Whittle (1953) and Patterson and Thompson (1971).
        """
        columns, kept = self.coefficients(signal, n_slow)
        sizes = root(jnp.sum(columns**2, axis=1))
        columns = divide(columns, sizes[:, None])
        pairs, every = upper_pairs(len(columns)), range(len(columns))
        left, right = jnp.asarray(pairs).T
        entries = dot(columns[left] * columns[right], self.precisions.T)
        places = [[pairs.index((min(i, j), max(i, j))) for j in every] for i in every]
        gram = entries[jnp.asarray(places)]
        log_volume, rank = jnp.zeros_like(gram[0, 0]), jnp.zeros_like(gram[0, 0])
        tiny = _SINGULAR_ERRORS * epsilon(gram) * jnp.diagonal(gram).T
        for j in range(len(signal)):
            pivot = gram[0, 0]
            real = pivot > tiny[j]
            log_volume, rank = log_volume + jnp.log(jnp.where(real, pivot, 1)), rank + real
            gram = gram[1:, 1:] - gram[1:, :1] * divide(gram[:1, 1:], pivot[None, None], real)
        squares = jnp.maximum(gram[0, 0], tiny[-1] + _LEAST_SQUARES)
        count = jnp.sum(kept, dtype=squares.dtype)
        # Gaps leave fewer independent values than coefficients.
        share = jnp.maximum(self.observed - n_slow - 1, 1) / jnp.maximum(count, 1)
        log_size = share * (dot(self.log_spectra, kept.astype(count.dtype)))
        freedom = jnp.maximum(share * count - jnp.max(rank), _LEAST_FREEDOM)
        profile = self.models.log_prior - (log_size + share * count * jnp.log(squares)) / 2
        restricted = (
            self.models.log_prior - (log_size + log_volume + freedom * jnp.log(squares)) / 2
        )
        variances = sizes[-1] ** 2 * squares * share / freedom
        return _Likelihoods(profile, restricted, variances, freedom)

    def proposals(self, signal: Array, precision: Array) -> Array:
        """Return the best sinusoid and the best jump for one model, each as two rows."""
        columns, kept = self.coefficients(signal, jnp.zeros_like(self.n))
        precision = precision * kept
        rest = columns[-1] - _regress(columns[:-1], columns[-1:], precision)[0]
        scores = dot(rest * precision, self.cosines) * self.present
        power = jnp.abs(jnp.fft.rfft(scores, _OVERSAMPLING * len(scores))) ** 2
        tried = jnp.linspace(0, math.pi, len(power), dtype=power.dtype)
        nearest = jnp.clip(jnp.round(tried / math.pi * self.n), 1, self.n - 1).astype(jnp.int32)
        power = jnp.where(tried * self.n > _LOW_FREQUENCY, divide(power, precision[nearest]), 0)
        phase = tried[jnp.argmax(power)] * self.index
        jumps = jnp.cumsum(self.cosines * self.present[None], axis=1)
        fit = divide(jnp.cumsum(scores) ** 2, dot(precision, jumps**2), self.index < self.n - 3)
        jump = (self.index <= jnp.argmax(jnp.where(self.index >= 2, fit, 0))).astype(phase.dtype)
        return jnp.stack([jnp.stack([jnp.cos(phase), jnp.sin(phase)]), jnp.stack([jump, 0 * jump])])


def fit_noise(values: Array, present: Array) -> NoiseFit:
    """Weigh the noise models on `values`, which are means over the share `present` of a block."""
    evidence = _Evidence(*lax.stop_gradient((values, present)))
    none, line = jnp.zeros_like(evidence.n), evidence.index / evidence.n
    isolated = _isolated_components(evidence, line)
    signal = isolated.rows.at[0].set(line)

    def posterior(n_slow: Array) -> _Posterior:
        found = evidence.weigh(signal, n_slow)
        probabilities = jax.nn.softmax(found.restricted)
        low_power = jnp.sum(probabilities * found.variances * evidence.low_spectra)
        return _Posterior(probabilities, found.variances, found.freedom, n_slow, low_power)

    both = jax.vmap(posterior)(jnp.stack([evidence.n_slow, none]))
    with_slow, without_slow = both.low_power
    choice = ((isolated.components > 0) & (without_slow < with_slow)).astype(jnp.int32)
    chosen: _Posterior = jax.tree.map(lambda field: field[choice], both)
    columns = jnp.concatenate([signal, evidence.values[None]])
    slow = evidence.slow_fit(columns, chosen.n_slow)
    rest = columns - slow
    return NoiseFit(
        models=evidence.models,
        probabilities=chosen.probabilities,
        variances=chosen.variances,
        freedom=chosen.freedom,
        trend=slow[-1] + _regress(rest[:-1], rest[-1:], present)[0],
        components=isolated.components,
        cosines=evidence.cosines,
        spectra=evidence.spectra,
    )


def _isolated_components(evidence: _Evidence, line: Array) -> _Signal:
    """Add a line, sinusoids and jumps one at a time, while one gains more than its penalty."""
    none, search = jnp.zeros_like(evidence.n), jnp.log(evidence.observed)
    # In persistent noise one large shock looks like a jump, so there a jump costs more.
    persistence = jnp.sqrt(jnp.maximum(evidence.low_spectra, 1))
    flat = jnp.ones_like(persistence)
    pair = [(search + _SINUSOID_PENALTY) * flat, (search + _JUMP_PENALTY) * persistence]
    # A sinusoid and a jump are proposed under each of two models. The line comes last, at BIC's ½.
    proposed = 4
    penalties = jnp.stack([*pair, *pair, search / 2 * flat])

    def add(signal: _Signal) -> _Signal:
        # Dependence hides a slow signal from the fitted model, and a fast one from white noise.
        precisions = evidence.precisions[jnp.stack([0, jnp.argmax(signal.profile)])]
        found = jax.vmap(lambda precision: evidence.proposals(signal.rows, precision))(precisions)
        place = 1 + 2 * signal.components
        trials = jax.vmap(
            lambda rows: lax.dynamic_update_slice_in_dim(signal.rows, rows, place, 0)
        )(found.reshape(proposed, 2, -1))
        trials = jnp.concatenate([trials, signal.rows.at[0].set(line)[None]])
        profiles = jax.vmap(lambda trial: evidence.weigh(trial, none).profile)(trials)
        gains = logsumexp(profiles - penalties, axis=1) - logsumexp(signal.profile)
        best = jnp.argmax(gains)
        worth = gains[best] > 0
        return _Signal(
            rows=jnp.where(worth, trials[best], signal.rows),
            components=signal.components + (worth & (best < proposed)).astype(jnp.int32),
            profile=profiles[best],
            growing=worth,
        )

    empty = jnp.zeros((1 + 2 * _COMPONENTS, len(line)), line.dtype)
    start = _Signal(empty, jnp.int32(0), evidence.weigh(empty[:0], none).profile, jnp.asarray(True))
    return lax.while_loop(lambda s: s.growing & (s.components < _COMPONENTS), add, start)


def _regress(rows: Array, targets: Array, weights: Array) -> Array:
    """Return the weighted least-squares fit of `rows`, which may be 0 or repeat, to each target."""
    gram = dot(rows * weights[None], rows.T)
    diagonal = jnp.diagonal(gram)
    gram += jnp.diag(jnp.where(diagonal > 0, _RIDGE_ERRORS * epsilon(gram) * diagonal, 1))
    return dot(jnp.linalg.solve(gram, dot(rows * weights[None], targets.T)).T, rows)
