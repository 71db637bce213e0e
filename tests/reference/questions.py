"""Dense NumPy versions of the density, hazard, comparison and clustered tests, at one pixel.

x is ascending and has no ties. Each function returns the estimate and the statistic.
"""

import math

import numpy as np
from scipy import stats

from tests.reference.maps import kernel_weights, smoother_rows


def rate_pixel(points, weights, places, room, at, h, order, skewed):
    """`room` is the length or the time at risk that each of the fine `places` stands for."""
    near, d = kernel_weights(places, at, h), (places - at) / h
    lower = np.polyfit(d, d**order, order - 1, w=np.sqrt(near * room))
    top = np.polysub([1] + [0] * order, lower)
    kernel = kernel_weights(points, at, h, weights)
    scores, shape = kernel * np.polyval(top, (points - at) / h), np.polyval(top, d)
    variance = np.sum(scores**2)
    if skewed:
        product, square = (room @ (near**2 * shape**k) for k in (1, 2))
        rate = max(kernel.sum() - product / square * scores.sum(), 0) / (room @ near)
        variance = (variance + 2 * rate * square * np.average(weights, weights=kernel)) / 3
    derivative = math.factorial(order) * scores.sum() / (room @ (near * shape**2)) / h**order
    return derivative, scores.sum() / np.sqrt(variance)


def midpoints(low, high, count=40_000):
    return low + (high - low) * (np.arange(count) + 0.5) / count, (high - low) / count


def density_pixel(x, weights, at, h, order, bounds=(-np.inf, np.inf)):
    places, width = midpoints(max(bounds[0], at - 9 * h), min(bounds[1], at + 9 * h))
    room = np.full(len(places), width * weights.sum())
    return rate_pixel(x, weights, places, room, at, h, order, skewed=order == 2)


def hazard_pixel(time, event, entry, weights, at, h):
    places, width = midpoints(entry.min(), time.max())
    at_risk = ((entry < places[:, None]) & (places[:, None] <= time)) @ weights
    return rate_pixel(time[event], weights[event], places, width * at_risk, at, h, 1, skewed=True)


def normal_score(t, freedom):
    return np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), freedom))


def by_clusters(loadings, errors, clusters, order, mass):
    """Return the variance of a sum from its rows' `errors`, and its degrees of freedom.

    The `loadings` are a polynomial times each row's `mass` in the window.
    """
    squares = np.divide(loadings**2, mass, out=0 * mass, where=mass > 0)
    totals, sizes = (
        np.bincount(clusters, errors),
        np.bincount(clusters, mass) * np.bincount(clusters, squares),
    )
    shares = sizes / np.sum(sizes)
    return np.sum(totals**2 / (1 - shares) ** min(order + 1, 2)), 1 / np.sum(shares**2) - 1


def fitted(x, y, at, h, order, weights):
    """Return the row of the top derivative, and the local polynomial at every x."""
    rows = smoother_rows(x, at, h, order, weights)
    terms = [(row @ y) * (x - at) ** k / math.factorial(k) for k, row in enumerate(rows)]
    return rows[order], sum(terms)


def clustered_pixel(x, y, clusters, weights, at, h, order=1):
    row, curve = fitted(x, y, at, h, order, weights)
    variance, freedom = by_clusters(
        row, row * (y - curve), clusters, order, kernel_weights(x, at, h, weights)
    )
    return row @ y, normal_score(row @ y / np.sqrt(variance), freedom)


def design_effect(x, scores, clusters, at, h):
    """Return the scores' variance by clusters over that by rows, and its degrees of freedom."""
    row, curve = fitted(x, scores, at, h, 1, None)
    errors = row * (scores - curve)
    variance, freedom = by_clusters(row, errors, clusters, 1, kernel_weights(x, at, h))
    return variance / np.sum(errors**2), freedom


def guarded_score(estimate, loadings, errors, variances, thirds, freedoms):
    """Take the larger of two variances, and allow for skewed noise."""
    expected = loadings**2 * variances
    variance = max(np.sum(errors**2), expected.sum())
    t, skewness = estimate / np.sqrt(variance), loadings**3 @ thirds / variance**1.5
    a = np.clip(skewness * np.clip(t, -3.5, 3.5) / 3, -1.5, 0)
    wide = expected.sum() / np.sum(expected / freedoms)
    local = expected.sum() ** 2 / np.sum(expected**2)
    return normal_score(t * (1 + a + a**2 / 3), max(wide, local / 2))


def clustered_score(estimate, loadings, errors, variances, clusters, order, mass):
    """Add to the variance by clusters what the rows' own errors lack of `variances`."""
    variance, freedom = by_clusters(loadings, errors, clusters, order, mass)
    variance += max(loadings**2 @ variances - errors @ errors, 0)
    return normal_score(estimate / np.sqrt(variance), freedom)


def gap_pixel(x, values, variances, freedom, at, h, clusters=None):
    row, curve = fitted(x, values, at, h, 1, None)
    if clusters is not None:
        errors = row * (values - curve)
        return row @ values, clustered_score(
            row @ values, row, errors, variances, clusters, 1, kernel_weights(x, at, h)
        )
    steady = variances, 0 * x, freedom
    return row @ values, guarded_score(row @ values, row, row * (values - curve), *steady)


def parabola_smoother(x):
    """Return the matrix that fits a parabola to each point's neighbours, weighted by rank."""
    ranks, span = np.arange(len(x)), np.clip(np.cbrt(len(x)), 3, 8)
    rows = []
    for i in ranks:
        root = np.sqrt(kernel_weights(ranks, i, span) * (abs(ranks - i) <= 20))
        rows.append(np.linalg.pinv(np.vander(x - x[i], 3) * root[:, None])[-1] * root)
    return np.array(rows)


def wide_span(n):
    return max(0.6 * n**0.7, 12)


def wide_average(x, values, weights, at):
    ranks = np.arange(len(x))
    knots = np.rint(np.linspace(0, 1, 32) * (len(x) - 1)).astype(int)
    kernels = [kernel_weights(ranks, knot, wide_span(len(x)), weights) for knot in knots]
    return np.interp(at, x[knots], [np.average(values, weights=one) for one in kernels])


def run_length(clusters):
    return len(clusters) / (1 + np.count_nonzero(np.diff(clusters)))


def trend_columns(x, pieces):
    knots = x[np.rint(np.arange(pieces) / pieces * (len(x) - 1)).astype(int)]
    return np.column_stack([x**0, x**2, x**3, np.maximum(x[:, None] - knots, 0)])


def cluster_trend(x, y, group, clusters):
    """Return the columns of a trend with twice the pieces that best predict other clusters."""
    firsts = np.unique(clusters, return_index=True)[1]
    half = np.isin(clusters, clusters[np.sort(firsts)[::2]])

    def loss(pieces):
        design = np.column_stack([trend_columns(x, pieces), group])
        fits = [design @ np.linalg.lstsq(design[own], y[own])[0] for own in (half, ~half)]
        return np.sum((y - np.where(half, fits[1], fits[0])) ** 2)

    most = len(x) // 8
    return trend_columns(x, min(2 * min(2 ** np.arange(most.bit_length()), key=loss), most))


def comparison_pixel(x, y, group, at, h, order, clusters=None):
    maker = np.eye(len(x)) - parabola_smoother(x)
    contrast, residuals = maker @ group, maker @ y
    ratios = residuals / contrast
    row, curve = fitted(x, ratios, at, h, order, contrast**2)
    # The weights of a window are taken as steady over the reach of one parabola.
    loadings = row / contrast**2 * (maker.T @ contrast)
    errors = loadings * (residuals - curve * contrast) / np.diag(maker)
    estimate = row @ ratios
    noise = (residuals - wide_average(x, ratios, contrast**2, x) * contrast) / np.diag(maker)
    steady = np.zeros((3, len(x)))
    for own in (group, ~group):
        steady[:2, own] = [wide_average(x[own], noise[own] ** k, None, x[own]) for k in (2, 3)]
        steady[2, own] = min(3.5 * wide_span(own.sum()), own.sum() - 1)
    if clusters is not None:
        mass = kernel_weights(x, at, h) * np.abs(maker.T @ contrast)
        trend = cluster_trend(x, y, group, clusters)
        taken = trend.shape[1] * run_length(clusters) / len(x)
        rests = np.eye(len(x)) - trend @ np.linalg.pinv(trend)
        errors = loadings * (rests @ y - curve * (rests @ group)) / (1 - taken)
        return estimate, clustered_score(
            estimate, loadings, errors, steady[0], clusters, order, mass
        )
    return estimate, guarded_score(estimate, loadings, errors, *steady)
