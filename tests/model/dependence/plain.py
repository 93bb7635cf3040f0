"""Every recursion as a plain loop over dates. Uniforms are dates by assets."""

import numpy as np
from scipy import integrate, optimize, stats
from scipy.special import expit


def shocks(u, nu=None):
    return stats.norm.ppf(u) if nu is None else stats.t.ppf(u, nu) * np.sqrt((nu - 2) / nu)


def unit(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def dcc(x, a, b, g=0.0, level=None, start=None):
    """Correlation matrices by date. Without a `level` the intercept is targeted."""
    a, b, g = (np.sqrt(np.outer(w, w)) for w in (np.full(x.shape[1], each) for each in (a, b, g)))
    n, sample = np.minimum(x, 0), unit(x.T @ x)
    if level is None:
        intercept = (1 - a - b) * sample - g * (n.T @ n) / len(x)
        intercept += max(-np.linalg.eigvalsh(intercept)[0], 0) * np.eye(len(a))
    else:
        rest = np.sqrt(np.diag(1 - a - b - g / 2))
        intercept = np.outer(rest, rest) * level
    q, path = sample if start is None else start, []
    for shock, loss in zip(x, n, strict=True):
        path.append(unit(q))
        q = intercept + a * np.outer(shock, shock) + g * np.outer(loss, loss) + b * q
    return np.array(path)


def spread(u):
    return np.abs(u - np.median(u, axis=1, keepdims=True)).sum(axis=1)


def forced(link, omega, memory, response, term):
    path = [
        optimize.brentq(
            lambda s: link(omega + memory * s + response * term.mean()) - s, -50, 50, xtol=1e-14
        )
    ]
    for t in range(1, len(term)):
        path.append(link(omega + memory * path[-1] + response * term[max(t - 10, 0) : t].mean()))
    return np.array(path)


def logistic(omega, memory, response, u):
    return forced(expit, omega, memory, response, spread(u))


def likelihood_weights(densities, level, persistence, response):
    shares, path = densities / densities.sum(axis=1, keepdims=True), [np.array(level)]
    for t in range(1, len(shares)):
        recent = shares[max(t - 10, 0) : t].mean(axis=0)
        rest = (1 - persistence - response) * path[0]
        path.append(rest + persistence * path[-1] + response * recent)
    return np.array(path)


def elliptical_terms(u, correlations, nu=None):
    x = stats.norm.ppf(u) if nu is None else stats.t.ppf(u, nu)
    if nu is None:
        joint = [
            stats.multivariate_normal.logpdf(a, cov=r) for a, r in zip(x, correlations, strict=True)
        ]
        return joint - stats.norm.logpdf(x).sum(axis=1)
    joint = [
        stats.multivariate_t.logpdf(a, shape=r, df=nu) for a, r in zip(x, correlations, strict=True)
    ]
    return joint - stats.t.logpdf(x, nu).sum(axis=1)


def clayton_terms(u, theta):
    d = u.shape[1]
    total = (u ** -theta[:, None]).sum(axis=1) - d + 1
    constant = sum(np.log1p(k * theta) for k in range(d))
    return constant - (1 + theta) * np.log(u).sum(axis=1) - (d + 1 / theta) * np.log(total)


def skewt_scale(psi, delta):
    rest = np.sqrt(1 - delta**2)
    return np.outer(rest, rest) * psi + np.outer(delta, delta)


def skewt_sample(psi, delta, nu, dates):
    """Keep the t's draws whose hidden coordinate is positive, and reflect the others."""
    scale = np.block([[np.ones((1, 1)), delta], [delta[:, None], skewt_scale(psi, delta)]])
    both = stats.multivariate_t(None, scale, nu).rvs(dates, random_state=0)
    return both[:, 1:] * np.sign(both[:, :1])


def skewt_cdf(x, delta, nu):
    def integrand(share):
        return (1 + x**2 / (nu * np.cos(share * np.arcsin(delta)) ** 2)) ** (-nu / 2)

    return stats.t.cdf(x, nu) - np.arcsin(delta) / np.pi * integrate.quad_vec(integrand, 0, 1)[0]


def skewt_log_density(x, psi, delta, nu):
    omega, d = skewt_scale(psi, delta), len(x)
    pull = np.linalg.solve(omega, delta)
    stretch = np.sqrt((nu + d) / (nu + x @ np.linalg.solve(omega, x)))
    slant = stats.t.logcdf(pull @ x / np.sqrt(1 - pull @ delta) * stretch, nu + d)
    return np.log(2) + stats.multivariate_t.logpdf(x, shape=omega, df=nu) + slant


def skewt_terms(x, psis, delta, nu):
    """The copula's log-density by date, at quantiles that have NaN in their gaps."""
    slant = delta / np.sqrt(1 - delta**2) * x * np.sqrt((nu + 1) / (nu + x**2))
    own = np.nansum(np.log(2) + stats.t.logpdf(x, nu) + stats.t.logcdf(slant, nu + 1), axis=1)
    joint = [
        skewt_log_density(row[seen], psi[np.ix_(seen, seen)], delta[seen], nu) if seen.any() else 0
        for row, seen, psi in zip(x, ~np.isnan(x), psis, strict=True)
    ]
    return joint - own
