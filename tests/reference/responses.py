"""Local likelihood, Kaplan–Meier and Tobit fits, by every row and in plain NumPy."""

import numpy as np
from scipy import optimize, special, stats


def local_likelihood(x, counts, sizes, location, bandwidth, family):
    """Return the mean at the location, the slope on the link's scale, and its standard error."""
    design = np.c_[np.ones_like(x), x - location]
    kernel, line = np.exp(-0.5 * ((x - location) / bandwidth) ** 2), np.zeros(2)
    inverse = np.exp if family == "poisson" else special.expit
    line[0] = np.log(kernel @ counts / (kernel @ sizes))
    for _ in range(100):
        means = inverse(design @ line)
        variances = sizes * means * (1 if family == "poisson" else 1 - means)
        bread = np.linalg.inv(design.T * (kernel * variances) @ design)
        line += 0.5 * bread @ (design.T @ (kernel * (counts - sizes * means)))
    covariance = bread @ (design.T * (kernel**2 * variances) @ design) @ bread
    return inverse(line[0]), line[1], covariance[1, 1] ** 0.5


def mean_below(values, below, limit):
    """Return the mean of the values under a limit, by SciPy's Kaplan–Meier estimate of −values."""
    curve = stats.ecdf(stats.CensoredData.right_censored(-values, below)).cdf
    masses, places = np.diff(curve.probabilities, prepend=0), -curve.quantiles
    return np.average(places[places < limit], weights=masses[places < limit])


def tobit_slope(x, y, below, above):
    """Return the slope of a censored normal regression, and its standard error."""

    def loss(theta):
        z = (y - theta[0] - theta[1] * x) / np.exp(theta[2])
        measured = stats.norm.logpdf(z) - theta[2]
        return -np.select([below, above], special.log_ndtr([z, -z]), measured).sum()

    best = optimize.minimize(loss, [y.mean(), 0, np.log(y.std())], method="BFGS")
    return best.x[1], best.hess_inv[1, 1] ** 0.5
