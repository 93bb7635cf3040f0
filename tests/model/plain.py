"""The default models written the obvious way, with SciPy and loops."""

import numpy as np
from scipy import special, stats


def mean_and_variance(y, p, initial_variance=None):
    mu, mean = p.get("mu", 0.0), np.empty(len(y) + 1)
    for t in range(len(mean)):
        lags = [i for i in range(1, 6) if f"ar{i}" in p and t >= i]
        mean[t] = mu + sum(p[f"ar{i}"] * (y[t - i] - mu) for i in lags)
    e = y - mean[:-1]
    alpha, gamma, beta = (p.get(name, 0.0) for name in ("alpha", "gamma", "beta"))
    h = [initial_variance or p["omega"] + (alpha + gamma / 2 + beta) * np.mean(e**2)]
    for shock in e:
        h.append(p["omega"] + (alpha + gamma * (shock < 0)) * shock**2 + beta * h[-1])
    return mean, np.array(h)


def density_and_tails(z, p):
    """The log-density, and the probabilities below and above z."""
    if "nu" not in p:
        return stats.norm.logpdf(z), stats.norm.cdf(z), stats.norm.sf(z)
    nu, skew = p["nu"], p.get("skew", 0.0)
    c = special.gamma((nu + 1) / 2) / (np.sqrt(np.pi * (nu - 2)) * special.gamma(nu / 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    left = z < -a / b
    w = (b * z + a) / np.where(left, 1 - skew, 1 + skew)
    tail = np.where(left, 1 - skew, 1 + skew) * stats.t.sf(np.abs(w) * np.sqrt(nu / (nu - 2)), nu)
    log_density = np.log(b * c) - (nu + 1) / 2 * np.log1p(w**2 / (nu - 2))
    return log_density, np.where(left, tail, 1 - tail), np.where(left, 1 - tail, tail)


def t_quantile(tail, nu):
    """The positive t with this upper tail; the incomplete beta stays exact far out."""
    w = special.betaincinv(nu / 2, 0.5, 2 * tail)
    return np.where(tail < 0.01, np.sqrt(nu * (1 - w) / w), stats.t.isf(tail, nu))


def correlations(x, params, assets, targeting):
    level = x.T @ x / len(x)
    level /= np.sqrt(np.outer(np.diag(level), np.diag(level)))
    if not targeting:
        for i, j in zip(*np.triu_indices(len(assets), 1), strict=True):
            level[i, j] = level[j, i] = params[f"rho[{assets[i]},{assets[j]}]"]
    a, b = params.get("dcc_a", 0.0), params.get("dcc_b", 0.0)
    q = [level]
    for row in x:
        q.append((1 - a - b) * level + a * np.outer(row, row) + b * q[-1])
    return np.array([each / np.sqrt(np.outer(np.diag(each), np.diag(each))) for each in q])


def own(params, asset):
    return {name.split("[")[0]: v for name, v in params.items() if name.endswith(f"[{asset}]")}


def joint(returns, params, targeting=False):
    """Each date's log-density, with the volatilities and correlations up to the forecast."""
    terms, x, volatility, nu = 0.0, [], [], params.get("copula_nu")
    for asset in returns:
        y, p = returns[asset].to_numpy(), own(params, asset)
        mean, h = mean_and_variance(y, p)
        log_density, below, above = density_and_tails((y - mean[:-1]) / np.sqrt(h[:-1]), p)
        terms = terms + log_density - np.log(h[:-1]) / 2
        tail = np.minimum(below, above)
        x.append(np.sign(below - above) * (t_quantile(tail, nu) if nu else stats.norm.isf(tail)))
        volatility.append(np.sqrt(h))
    x = np.transpose(x)
    r = correlations(x * np.sqrt((nu - 2) / nu) if nu else x, params, list(returns), targeting)
    for t, row in enumerate(x):
        if nu:
            both = stats.multivariate_t.logpdf(row, shape=r[t], df=nu)
            terms[t] += both - stats.t.logpdf(row, nu).sum()
        else:
            terms[t] += (
                stats.multivariate_normal.logpdf(row, cov=r[t]) - stats.norm.logpdf(row).sum()
            )
    return terms, np.transpose(volatility), r


def plausible(model, returns):
    """Realistic values for whatever parameters a model has."""
    from tests.checks import likelihood_of

    typical = {"mu": 3e-4, "ar1": 0.1, "ar2": -0.05, "alpha": 0.04, "gamma": 0.1, "beta": 0.87}
    typical |= {
        "nu": 6.5,
        "skew": -0.15,
        "rho": 0.4,
        "copula_nu": 7.3,
        "error_nu": 7.3,
        "zero_prob": 0.4,
        "catch_up": 0.7,
        "dcc_a": 0.04,
        "dcc_b": 0.93,
    }
    names = likelihood_of(model, returns).names
    typical["omega"] = 4e-6 if any(name.startswith("beta") for name in names) else 1.5e-4
    return {name: typical[name.split("[")[0]] * (1 - 0.001 * i) for i, name in enumerate(names)}
