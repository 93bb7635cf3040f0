"""Models with gaps written the obvious way: each date's density of the values that it has."""

import numpy as np
from scipy import stats

from tests.model.dependence.plain import shocks, unit
from tests.model.plain import density_and_tails, own


def margin(y, p, downside=0.5):
    """An AR(1)-GJR's terms and uniforms, which are 0 and NaN in the gaps, and its variances.

    With `zero_prob` it has a hurdle at zero. `downside` is E[z² 1(z < 0)].
    """
    hurdle, first = "zero_prob" in p, np.flatnonzero(~np.isnan(y))[0]
    traded = ~np.isnan(y) & ~(hurdle & (y == 0))
    mean, stretch, idle, last = np.full(len(y), p["mu"]), np.ones(len(y)), 0, 0.0
    for t in range(first, len(y)):
        mean[t] += p.get("ar1", 0.0) * last
        stretch[t] = np.sqrt(1 + p.get("catch_up", 0.0) * idle)
        last = (y[t] if traded[t] else mean[t]) - p["mu"]
        idle = 0 if traded[t] else idle + (y[t] == 0)
    e, alpha, gamma = (y - mean) / stretch, p["alpha"], p.get("gamma", 0.0)
    h = np.full(len(y), p["omega"] + (alpha + gamma / 2 + p["beta"]) * np.mean(e[traded] ** 2))
    for t in range(first, len(y) - 1):
        seen, expected = (alpha + gamma * (e[t] < 0)) * e[t] ** 2, (alpha + gamma * downside) * h[t]
        h[t + 1] = p["omega"] + (seen if traded[t] else expected) + p["beta"] * h[t]
    log_density, below, _ = density_and_tails(e / np.sqrt(h), p)
    terms = np.where(traded, log_density - np.log(stretch * np.sqrt(h)), 0.0)
    if hurdle:
        terms += traded * np.log1p(-p["zero_prob"]) + (y == 0) * np.log(p["zero_prob"])
    return terms, np.where(traded, below, np.nan), h


def expected_outer(x, r, nu=None):
    """E[x x'] given the entries that are not NaN, for unit variances and the correlation r."""
    seen = ~np.isnan(x)
    inverse = np.linalg.inv(r[np.ix_(seen, seen)])
    slopes = r[:, seen] @ inverse
    mean, left = slopes @ x[seen], r - slopes @ r[seen]
    if nu is not None:
        left *= (nu - 2 + x[seen] @ inverse @ x[seen]) / (nu - 2 + seen.sum())
    return np.outer(mean, mean) + left


def dcc(u, a, b, level, nu=None):
    q, path = level, []
    for x in shocks(u, nu):
        path.append(unit(q))
        q = (1 - a - b) * level + a * expected_outer(x, path[-1], nu) + b * q
    return np.array(path)


def elliptical_terms(u, correlations, nu=None):
    law, terms = stats.norm() if nu is None else stats.t(nu), np.zeros(len(u))
    for t, (x, r) in enumerate(zip(law.ppf(u), correlations, strict=True)):
        if (seen := ~np.isnan(x)).sum() > 1:
            r = r[np.ix_(seen, seen)]
            both = stats.multivariate_t(None, r, nu) if nu else stats.multivariate_normal(None, r)
            terms[t] = both.logpdf(x[seen]) - law.logpdf(x[seen]).sum()
    return terms


def correlation_matrix(params, assets):
    level = np.eye(len(assets))
    for i, j in zip(*np.triu_indices(len(assets), 1), strict=True):
        level[i, j] = level[j, i] = params[f"rho[{assets[i]},{assets[j]}]"]
    return level


def joint(returns, params):
    """Each date's log-density under symmetric margins and an elliptical copula, perhaps DCC."""
    margins = [margin(returns[asset].to_numpy(), own(params, asset)) for asset in returns]
    terms, u, _ = map(np.transpose, zip(*margins, strict=True))
    a, b, nu = params.get("dcc_a", 0.0), params.get("dcc_b", 0.0), params.get("copula_nu")
    path = dcc(u, a, b, correlation_matrix(params, list(returns)), nu)
    return terms.sum(axis=1) + elliptical_terms(u, path, nu)
