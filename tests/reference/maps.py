"""Slow, literal NumPy versions of the methods, one pixel at a time, to test the kernels against."""

import itertools
import math

import numpy as np
from scipy import optimize, sparse, stats


def kernel_weights(x, at, h, weights=None):
    return np.exp(-0.5 * ((x - at) / h) ** 2) * (1 if weights is None else weights)


def smoother_rows(x, at, h, degree=1, weights=None):
    """Row k gives the k-th derivative of the weighted least-squares polynomial."""
    root = np.sqrt(kernel_weights(x, at, h, weights))
    design = np.vander((x - at) / h, degree + 1, increasing=True)
    rows = np.linalg.pinv(design * root[:, None]) * root
    return rows * np.array([math.factorial(k) / h**k for k in range(degree + 1)])[:, None]


def over_map(function, grid, bandwidths):
    values = np.array([[function(at, h) for at in grid] for h in bandwidths])
    return np.moveaxis(values, -1, 0) if values.ndim == 3 else values


def quantile_line(x, y, at, h, tau, weights=None):
    """The exact minimiser of the weighted check loss, from HiGHS on the dual program."""
    w = kernel_weights(x, at, h, weights)
    near = w > 1e-10 * w.max()
    w, d, y = w[near] / w.max(), (x[near] - at) / h, y[near]
    design = sparse.csr_array(np.stack([np.ones_like(d), d]))
    bounds = np.stack([(tau - 1) * w, tau * w], axis=1)
    solution = optimize.linprog(-y, A_eq=design, b_eq=[0, 0], bounds=bounds)
    return -solution.eqlin.marginals / [1, h]


def variance_ratio(tau):
    return tau * (1 - tau) / stats.norm.pdf(stats.norm.ppf(tau)) ** 2


def pseudo_residuals(x, y):
    """Squared pseudo-residuals, in the rows' own order."""
    places, index, sizes = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(index, y) / sizes
    squares = np.full(len(x), np.nan)
    for i, k in enumerate(index):
        if sizes[k] > 1:
            squares[i] = (y[i] - means[k]) ** 2 * sizes[k] / (sizes[k] - 1)
        elif 0 < k < len(places) - 1:
            a = (places[k + 1] - x[i]) / (places[k + 1] - places[k - 1])
            miss = a * means[k - 1] + (1 - a) * means[k + 1] - y[i]
            squares[i] = miss**2 / (1 + a**2 / sizes[k - 1] + (1 - a) ** 2 / sizes[k + 1])
    for end, inner in [(0, 1), (len(places) - 1, len(places) - 2)]:
        if sizes[end] == 1:
            squares[index == end] = squares[index == inner].mean()
    return squares, sizes[index]


def calibrated_statistic(x, y, at, h, order=1, weights=None):
    squares, sizes = pseudo_residuals(x, y)
    values = np.unique(y)
    step = np.diff(values).min() if len(values) < len(y) / 2 else 0
    w = kernel_weights(x, at, h, weights)
    u = smoother_rows(x, at, h, order, weights)[order]
    u = u / np.linalg.norm(u)
    variance = max(u**2 @ squares, w @ squares / w.sum()) + step**2 * np.sum(u**4)
    freedom = 1 / (np.where(sizes == 2, 2, 1 / 0.65) @ u**4)
    t = u @ y / np.sqrt(variance)
    return np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), freedom))


def scaled_differences(x, y):
    """Each row's absolute difference and share of one, averaged over pairs within ties."""
    values, shares, previous = np.zeros(len(x)), np.ones(len(x)), None
    for place in np.unique(x):
        rows = x == place
        own = y[rows]
        pairs = [abs(a - b) for a, b in itertools.combinations(own, 2)]
        total, count = (len(own) - 1) * np.mean(pairs or [0]), len(own) - 1
        if previous is not None:
            total, count = total + np.abs(own[:, None] - previous).mean(), count + 1
        values[rows], shares[rows], previous = total / max(count, 1), count / len(own), own
    return values * np.sqrt(np.pi) / 2, shares


def published_pixel(x, y, at, h, order=1):
    """The standard error of equation (6) without r(τ), and the 90% effective sample size."""
    values, shares = scaled_differences(x, y)
    scale = smoother_rows(x, at, h, weights=shares)[0] @ values
    largest_first = np.sort(np.abs(smoother_rows(x, at, h)[0]))[::-1]
    size = 1 + np.sum(np.cumsum(largest_first) <= 0.9)
    return scale * np.linalg.norm(smoother_rows(x, at, h, order)[order]), size


def rank_classes(x, y):
    """Each row's class of y, for up to 527 rows."""
    _, stretch, held = np.unique(
        np.rint(64 * (x - x.min()) / np.ptp(x)), return_inverse=True, return_counts=True
    )
    mass = (1 / len(x) + 1 / (held[stretch] * len(held))) / 2
    below = np.array([mass[y < one].sum() + mass[y == one].sum() / 2 for one in y])
    return np.floor(31 * 2 / np.pi * np.arcsin(np.sqrt(below)))


def _crossing(w, values, level):
    """Each row's score at a level, the rows that hold the quantile, and their share below it."""
    order = np.argsort(values)
    q = values[order][np.searchsorted(np.cumsum(w[order]), level)]
    below, equal = values < q, values == q
    share = (level - w[below].sum()) / w[equal].sum()
    return level - below - equal * share, equal, share


def exact_rank_score(x, y, at, h, tau):
    w, u = kernel_weights(x, at, h), smoother_rows(x, at, h)[1]
    return u @ _crossing(w / w.sum(), y, tau)[0] / np.linalg.norm(u) / np.sqrt(tau * (1 - tau))


def rank_statistic(x, y, at, h, tau, weights):
    w, classes = kernel_weights(x, at, h, weights), rank_classes(x, y)
    size, w = w.sum() ** 2 / (w @ weights), w / w.sum()
    d = x - w @ x
    length = np.linalg.norm(w * d)
    u, v, tail = w * d / length, tau * (1 - tau), min(tau, 1 - tau)
    psi, own, share = _crossing(w, classes, tau)
    s, split = u @ psi, share * (1 - share) * w[own].sum()

    count = own.sum()
    tied = np.sqrt((np.sum(y[own] == y[own, None]) - count) / max(count * (count - 1), 1))
    unordered = max(tied, np.clip(w[own].sum() / tail - 1, 0, 1))
    between = sum(
        (w * d)[k].sum() ** 2 / w[k].sum()
        for k in classes == np.unique(classes)[:, None]
        if w[k].sum()
    )
    variance = min(w @ d**2, max(w @ d**2 - between, 0) / w[own].sum())
    if abs(s) <= np.sqrt(3 * variance) / length * split * unordered:
        return 0.0
    lower, upper = (u @ _crossing(w, classes, tau + sign * tail / 2)[0] for sign in (-1, 1))
    kappa = (lower - upper) / tail - s * (2 * tau - 1) / (2 * v)
    usual = max(v - split, v / 2) * max(1, np.sum((u - kappa * w) ** 2))
    return s / np.sqrt(usual + 0.1 * abs(2 * tau - 1) * s**2 / (size * tail))


def ridge_equations(y, order):
    """The time-series paper's n² equations: one row for each product of two differences."""
    n = len(y)
    differences = np.diff(np.eye(n), order, axis=0)
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    design = [(differences @ (lags == k) @ differences.T).ravel() for k in range(n)]
    return np.transpose(design), np.outer(differences @ y, differences @ y).ravel()
