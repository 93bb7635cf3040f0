"""DCC-NL (Engle, Ledoit and Wolf 2019) as a t copula, in plain NumPy: the peer for many assets.

Arrays are dates by assets.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, signal, special, stats


def unit_diagonal(q: np.ndarray) -> np.ndarray:
    """Scale a matrix to a correlation matrix."""
    scale = np.diag(q) ** -0.5
    return q * scale * scale[:, None]


def shrunk_correlation(x: np.ndarray) -> np.ndarray:
    """Return Ledoit and Wolf's (2022) quadratic-inverse shrinkage of the sample correlation."""
    n, d = len(x) - 1, x.shape[1]
    sizes, axes = np.linalg.eigh(np.corrcoef(x.T))
    c, inverse = d / n, 1 / sizes[max(d - n, 0) :]
    width = (min(c, 1 / c) ** 2 / d) ** 0.35
    m = np.mean(inverse / (inverse * (1 - 1j * width) - inverse[:, None]), axis=1)
    shrunk = 1 / (inverse * np.abs(1 - min(c, 1) * (1 - m)) ** 2)
    if d > n:
        shrunk = np.r_[np.full(d - n, 1 / ((c - 1) * inverse.mean())), shrunk]
    return unit_diagonal(axes * shrunk @ axes.T)


def shocks(uniforms: np.ndarray, nu: float) -> np.ndarray:
    """Return the t scores, scaled to unit variance."""
    return stats.t.ppf(np.clip(uniforms, 1e-15, 1 - 1e-15), nu) * np.sqrt(1 - 2 / nu)


def log_copula(x: np.ndarray, correlation: np.ndarray, nu: float) -> np.ndarray:
    """Return the t copula's log-density at each row of unit-variance scores."""

    def log_t(squares: np.ndarray, d: int) -> np.ndarray:
        constant = special.gammaln((nu + d) / 2) - special.gammaln(nu / 2)
        return constant - (nu + d) / 2 * np.log1p(squares / (nu - 2))

    root = np.linalg.cholesky(correlation)
    squares = np.sum(linalg.solve_triangular(root, x.T, lower=True) ** 2, axis=0)
    return log_t(squares, len(root)) - np.log(np.diag(root)).sum() - log_t(x**2, 1).sum(axis=1)


@dataclass(frozen=True)
class Recursion:
    """Engle's recursion around a target, and the copula's degrees of freedom."""

    target: np.ndarray
    a: float
    b: float
    nu: float

    def correlations(self, x: np.ndarray, first: int) -> Iterator[np.ndarray]:
        """Yield the forecast for each date from `first` on."""
        q, intercept = self.target, (1 - self.a - self.b) * self.target
        for date, shock in enumerate(x):
            if date >= first:
                yield unit_diagonal(q)
            q = intercept + np.outer(self.a * shock, shock) + self.b * q

    def log_densities(self, uniforms: np.ndarray, first: int) -> np.ndarray:
        """Return the copula's log-density on each date from `first` on."""
        x = shocks(uniforms, self.nu)
        dates = zip(x[first:, None], self.correlations(x, first), strict=True)
        return np.concatenate([log_copula(row, forecast, self.nu) for row, forecast in dates])


def fit(uniforms: np.ndarray) -> Recursion:
    """Estimate ν from all the assets at once, and the weights from neighbouring pairs."""

    def static_loss(log_excess: float) -> float:
        x = shocks(uniforms, nu := 2 + np.exp(log_excess))
        return -log_copula(x, shrunk_correlation(x), nu).sum()

    # Pairs would give a far smaller ν, and so an easier peer.
    best = optimize.minimize_scalar(static_loss, bounds=(0, 5.5), options={"xatol": 0.02})
    x = shocks(uniforms, nu := 2 + np.exp(best.x))
    target = shrunk_correlation(x)
    return Recursion(target, *_composite_weights(x, target), nu)


def _composite_weights(x: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    """Maximise the normal composite likelihood of contiguous pairs, as the authors do."""
    squares, products = x**2, x[:, :-1] * x[:, 1:]

    def weights(point: np.ndarray) -> tuple[float, float]:
        persistence, share = special.expit(point)
        return persistence * share, persistence * (1 - share)

    def loss(point: np.ndarray) -> float:
        a, b = weights(point)
        own, shared = (
            level + signal.lfilter([0, a], [1, -b], news - level, axis=0)
            for news, level in ((squares, 1.0), (products, np.diag(target, 1)))
        )
        rho = shared / np.sqrt(own[:, :-1] * own[:, 1:])
        distance = (squares[:, :-1] + squares[:, 1:] - 2 * rho * products) / (1 - rho**2)
        return np.mean(np.log1p(-(rho**2)) + distance)

    options = {"xatol": 0.01, "fatol": 1e-8}
    runs = [
        optimize.minimize(loss, special.logit([p, s]), method="Nelder-Mead", options=options)
        for p, s in ((0.95, 0.02), (0.995, 0.003))
    ]
    return weights(min(runs, key=lambda run: run.fun).x)
