"""Recursions of order (1, 1) as plain loops, with gaps and the market's shock."""

import numpy as np
from scipy import integrate

from bayescop._model.margins.innovations.skewt import HansenT


def market_shock(y):
    """Standardise dates by assets, and return that and its scaled average."""
    u = (y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0)
    pairs = [a * b for row in u for i, a in enumerate(row) for b in row[:i]]
    n = np.isfinite(u).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return u, np.nansum(u, axis=1) / np.sqrt(n + n * (n - 1) * np.nanmean(pairs))


def balanced(m):
    """The shock with half of its mean square on each side."""
    down = np.nansum(np.minimum(m, 0) ** 2) / np.nansum(m**2)
    return m / np.sqrt(2 * np.where(m < 0, down, 1 - down))


class Shocks:
    """Moments and the score of Hansen's skew t, from its density alone."""

    def __init__(self, p):
        self.law = HansenT(p["nu"], p["skew"])
        self.size = self.mean(np.abs)
        self.downside = self.mean(lambda z: z * z * (z < 0))
        self.leaning = self.mean(lambda z: np.sign(-z) * (self.score(z) + 1))

    def mean(self, f):
        ends = np.sort([-np.inf, 0.0, -self.law.a / self.law.b, np.inf])
        weighted = lambda z: f(z) * np.exp(self.law.log_density(z))  # noqa: E731
        return integrate.tanhsinh(weighted, ends[:-1], ends[1:]).integral.sum()

    def score(self, z, step=1e-20):
        """Differentiate the log of the density's kernel in the log-scale, by a complex step."""
        law = self.law
        x = law.b * z * np.exp(-1j * step) + law.a
        x = x / np.where(x.real < 0, 1 - law.skew, 1 + law.skew)
        return -(law.t.nu + 1) / 2 * np.log(1 + x * x / (law.t.nu - 2)).imag / step - 1


def deviations(name, e, p, market=None):
    """`e` is NaN in gaps, but not on the first date. `market` is in the asset's units."""
    z, v = Shocks(p), np.nanmean(e**2)
    omega, alpha, gamma, beta = (p.get(k, 0.0) for k in ("omega", "alpha", "gamma", "beta"))
    w, tilt = p.get("spillover", 0.0), p.get("spillover_tilt", 0.0)
    sizes, sides = np.zeros((2, len(e))) if market is None else market
    response, seen = alpha + gamma * z.downside, e[~np.isnan(e)]
    q = np.average(seen**2, weights=0.98 ** np.arange(len(seen)))
    s = {
        "gjr": lambda: np.sqrt(omega + (alpha + gamma / 2 + beta) * v),
        "zarch": lambda: omega + (alpha + gamma / 2 + beta) * np.sqrt(v),
        "component": lambda: np.sqrt(q),
        "egarch": lambda: np.exp((omega + beta * np.log(v)) / 2),
        "beta-t-egarch": lambda: np.exp(omega * (1 - beta) + beta * np.log(v) / 2),
    }[name]()
    path = []
    for x, m, lean in zip(e, sizes, 1 - tilt * sides, strict=True):
        path.append(s)
        gap, slope = np.isnan(x), alpha + gamma * (x < 0)
        if name in ("gjr", "component"):
            own = response * s**2 if gap else slope * x**2
            base = omega if name == "gjr" else (1 - response - beta) * q
            if name == "component":
                q = omega + p["long_alpha"] * (s if gap else x) ** 2 + p["long_beta"] * q
            s = np.sqrt(base + (1 - w) * own + w * response * lean * m**2 + beta * s**2)
        elif name == "zarch":
            own = (alpha + gamma / 2) * z.size * s if gap else slope * abs(x)
            s = omega + (1 - w) * own + w * (alpha + gamma / 2) * lean * m + beta * s
        elif name == "egarch":
            own = alpha * z.size if gap else (alpha * abs(x) + gamma * x) / s
            news = (1 - w) * own + w * alpha * lean * m / s - alpha * np.sqrt(2 / np.pi)
            s = np.exp((omega + news + beta * np.log(s**2)) / 2)
        else:
            own = alpha + gamma * z.leaning
            if not gap:
                own = (alpha - gamma * np.sign(x)) * (z.score(x / s) + 1)
            news = (1 - w) * own + w * alpha * lean * (z.score(m / s) + 1) - alpha
            s = np.exp(omega * (1 - beta) + beta * np.log(s) + news)
    return np.array(path)
