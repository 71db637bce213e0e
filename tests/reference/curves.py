"""Slow, literal answers for the curve estimators: dense formulas, sorts and linear programs."""

import numpy as np
from scipy import optimize, sparse

SHAPES = {
    "gaussian": (2.5, None),
    "tricube": (np.sqrt(243 / 35), lambda u: (1 - u**3) ** 3),
    "epanechnikov": (np.sqrt(5), lambda u: 1 - u**2),
    "uniform": (np.sqrt(3), np.ones_like),
}


def shape(kernel, x, at, h):
    radius, profile = SHAPES[kernel]
    u = np.abs(x - at) / h
    if profile is None:
        return np.exp(-0.5 * u**2)
    return np.where(u <= radius * (1 + 1e-12), profile(np.minimum(u / radius, 1)), 0)


def check_loss(residual, tau):
    return np.maximum(tau * residual, (tau - 1) * residual)


def least_squares(x, y, w, at, degree):
    """The local polynomial's value and slope."""
    design = np.vander(x - at, degree + 1, increasing=True) * np.sqrt(w)[:, None]
    return np.append(np.linalg.lstsq(design, y * np.sqrt(w))[0], 0)[:2]


def least_losses(problems):
    """Each (offsets, y, weights, level, powers)'s least check loss, from one HiGHS program."""
    designs = [d ** np.array(powers)[:, None] for d, *_, powers in problems]
    y = np.concatenate([problem[1] for problem in problems])
    bounds = np.concatenate([np.outer(w, [tau - 1, tau]) for _, _, w, tau, _ in problems])
    matrix = sparse.block_diag(designs, format="csr")
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    solution = optimize.linprog(
        -y, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds, options=tight
    )
    parts = np.split(-solution.eqlin.marginals, np.cumsum([len(d) for d in designs])[:-1])
    return np.array(
        [
            w @ check_loss(y - part @ design, tau)
            for (_, y, w, tau, _), design, part in zip(problems, designs, parts, strict=True)
        ]
    )


def sample_quantile(y, tau, weights=None):
    """The least value at which the weighted distribution reaches the level."""
    keep = ~np.isnan(y) if weights is None else ~np.isnan(y) & (weights > 0)
    if not keep.any():
        return np.nan
    order = np.argsort(y[keep])
    totals = np.cumsum(np.ones(keep.sum()) if weights is None else weights[keep][order])
    return y[keep][order][np.argmax(totals >= tau * totals[-1] * (1 - 1e-12))]


def difference_matrix(places, order):
    """Divided differences of the values at ascending `places`, which count in mean spacings."""
    u, m = places / np.diff(places).mean(), len(places)
    matrix = sparse.eye_array(m, format="csr")
    for j in range(order):
        if j:
            matrix = sparse.diags_array(j / (u[j:] - u[:-j])) @ matrix
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def trend_objective(x, y, weights, levels, penalties, order):
    """The least trend-filter objective, from HiGHS, with each level below the next."""
    places, node = np.unique(x, return_inverse=True)
    levels, n, m = np.atleast_1d(levels), len(x), len(places)
    pick = sparse.csr_array((np.ones(n), (np.arange(n), node)), shape=(n, m))
    one = sparse.vstack([pick, difference_matrix(places, order)])
    rows = sparse.kron(sparse.eye_array(len(levels)), one)
    penalties = np.broadcast_to(penalties, levels.shape)

    def prices(shares):
        pairs = zip(shares, penalties, strict=True)
        return np.concatenate([np.r_[s * weights, np.full(m - order, p)] for s, p in pairs])

    count, slack = len(levels) * m, sparse.eye_array(rows.shape[0])
    costs = np.r_[np.zeros(count), prices(levels), prices(1 - levels)]
    below = sparse.eye_array(count - m, len(costs)) - sparse.eye_array(count - m, len(costs), k=m)
    solution = optimize.linprog(
        costs,
        A_ub=below,
        b_ub=np.zeros(count - m),
        A_eq=sparse.hstack([rows, slack, -slack]),
        b_eq=np.tile(np.r_[y, np.zeros(m - order)], len(levels)),
        bounds=[(None, None)] * count + [(0, None)] * (len(costs) - count),
    )
    return solution.fun, None if solution.x is None else solution.x[:count].reshape(-1, m)


def dual_bound(y, scores, level, penalty, order):
    """A lower bound on the objective for even x, from any scores, made feasible in long double."""
    y, scores = y.astype(np.longdouble), scores.astype(np.longdouble)
    t, basis = np.linspace(-1, 1, len(y), dtype=np.longdouble), []
    for power in range(order):
        column = t**power
        for other in 2 * basis:
            column = column - (column @ other) * other
        basis.append(column / np.sqrt(column @ column))
    # Polynomials cost nothing, so the scores must be orthogonal to them. Free scores move most.
    room, basis = np.maximum(np.minimum(level - scores, scores - level + 1), 0), np.array(basis)
    for _ in range(3):
        gram, excess = (basis * room) @ basis.T, basis @ scores
        scores = scores - room * (np.linalg.solve(gram.astype(float), excess.astype(float)) @ basis)
    dual = scores
    for _ in range(order):
        dual = np.cumsum(dual)[:-1]
    over = max(1, scores.max() / level, scores.min() / (level - 1), np.abs(dual).max() / penalty)
    return float(scores @ y / over)


def spline_roughness(places):
    """K such that gᵀKg is ∫ g″² of the natural cubic spline through the values g."""
    h = np.diff(places)
    second = np.diff(np.diff(np.eye(len(places)), axis=0) / h[:, None], axis=0)
    band = np.diag(h[:-1] + h[1:]) / 3 + (np.diag(h[1:-1], 1) + np.diag(h[1:-1], -1)) / 6
    return second.T @ np.linalg.solve(band, second)
