"""A Gibbs sampler of the loadings, and its twin that takes means in place of draws.

The scores' quantiles are x_it = (λ_i' f_t + e_it) / (φ_i √w_t), with standard normal f and e, and
w_t ~ Gamma(ν/2, ν/2). Each scale φ_i is free, as a margin's is in the joint model, and that makes
every step conjugate. Hundreds of assets pin f and w down so well that plain Gibbs would crawl.
So two further steps rescale all the w, and transform all the f, at once (Liu and Sabatti 2000).
"""

from __future__ import annotations

import numpy as np

from bayescop._model.dependence.factors.loadings import principal_loadings, row_prior
from bayescop._support.lazy import linalg

# Beyond this share of gaps, an asset's loadings would mostly follow their own imputations.
_MOST_IMPUTED = 0.1


class Chain:
    """One chain, for x that is assets by dates with NaN in its gaps. A Gaussian has infinite ν."""

    def __init__(self, x: np.ndarray, nu: float, factors: int, random: np.random.Generator) -> None:
        self._x, self._nu, self._random = np.nan_to_num(x), nu, random
        self._missing, self._prior = np.isnan(x), row_prior(factors)
        self._gaps = np.nonzero(self._missing)
        self._ragged = np.flatnonzero(self._missing.mean(axis=1) > _MOST_IMPUTED)
        # Chains start apart, from the principal components of different resamples of the dates.
        self.loadings = principal_loadings(
            x[:, random.integers(x.shape[1], size=x.shape[1])], factors
        )
        self._scales = np.sqrt(1 + np.square(self.loadings).sum(axis=1))
        self.log_likelihood = np.nan

    def sweep(self) -> None:
        """Draw everything once."""
        f, w = self._factors_and_weights()
        mean, precision = self._population()
        f, mean, precision = self._transformed(f, mean, precision)
        self._draw_loadings(f, w, mean, precision)
        assets, dates = self._gaps
        if len(assets):
            fitted = (self.loadings @ f)[assets, dates] + self._random.standard_normal(len(assets))
            self._x[assets, dates] = fitted / (self._scales[assets] * np.sqrt(w[dates]))

    def _factors_and_weights(self) -> tuple[np.ndarray, np.ndarray]:
        (order, dates), loadings, nu = self._x.shape, self.loadings, self._nu
        root = np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ loadings)
        inverse = linalg.solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
        whitened = (inverse @ (loadings.T * self._scales)) @ self._x
        distances = np.einsum("i,it,it->t", self._scales**2, self._x, self._x)
        distances -= np.square(whitened).sum(axis=0)
        fit = distances if np.isinf(nu) else (nu + order) * np.log1p(distances / nu)
        self.log_likelihood = dates * (np.log(self._scales).sum() + np.log(np.diag(inverse)).sum())
        self.log_likelihood -= fit.sum() / 2
        w = np.ones(dates)
        if np.isfinite(nu):
            w = 2 * self._random.standard_gamma((nu + order) / 2, dates) / (nu + distances)
        f = inverse.T @ (whitened * np.sqrt(w) + self._random.standard_normal(whitened.shape))
        if np.isfinite(nu):
            stretch = 2 * self._random.standard_gamma(dates * nu / 2) / (nu * w.sum())
            w, self._scales = w * stretch, self._scales / np.sqrt(stretch)
        return f, w

    def _population(self) -> tuple[np.ndarray, np.ndarray]:
        """Draw the rows' mean and precision."""
        (order, factors), (freedom, scatter, weight) = self.loadings.shape, self._prior
        centre = self.loadings.sum(axis=0) / (order + weight)
        spread = self.loadings.T @ self.loadings - (order + weight) * np.outer(centre, centre)
        root = self._wishart_root(freedom + order, spread + scatter * np.eye(factors))
        noise = np.linalg.solve(root, self._random.standard_normal(factors))
        return centre + noise / np.sqrt(order + weight), root.T @ root

    def _transformed(
        self, f: np.ndarray, mean: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Replace f by G f, and each λ by G⁻ᵀ λ, which leaves their products as they are."""
        freedom, scatter, _ = self._prior
        g = self._wishart_root(f.shape[1] + freedom, f @ f.T + scatter * precision)
        return g @ f, np.linalg.solve(g.T, mean), g @ precision @ g.T

    def _wishart_root(self, freedom: float, inverse_scale: np.ndarray) -> np.ndarray:
        """Return G such that G' G is Wishart, by Bartlett's decomposition."""
        size = len(inverse_scale)
        lower = np.tril(self._random.standard_normal((size, size)), -1)
        lower += np.diag(np.sqrt(self._random.chisquare(freedom - np.arange(size))))
        root = np.linalg.cholesky(inverse_scale)
        return linalg.solve_triangular(root.T, lower, check_finite=False).T

    def _draw_loadings(
        self, f: np.ndarray, w: np.ndarray, mean: np.ndarray, precision: np.ndarray
    ) -> None:
        """Regress each asset on the factors. A ragged one uses its own dates alone."""
        ragged, x = self._ragged, self._x
        x[ragged] *= ~self._missing[ragged]
        cross, squares = x @ (f * np.sqrt(w)).T, np.einsum("it,it,t->i", x, x, w)
        counts, gram, pull = np.full(len(x), x.shape[1]), f @ f.T + precision, precision @ mean
        noise = self._random.standard_normal(cross.shape)
        slopes, offsets = _regression(gram, cross, pull, noise)
        prior_slopes = slopes @ pull
        for i in ragged:
            absent = f[:, self._missing[i]]
            own = _regression(gram - absent @ absent.T, cross[[i]], pull, noise[[i]])
            slopes[i], offsets[i], counts[i] = own[0][0], own[1][0], counts[i] - absent.shape[1]
            prior_slopes[i] = slopes[i] @ pull
        self._draw_scales(counts - 1, squares - (slopes * cross).sum(axis=1), prior_slopes)
        self.loadings = self._scales[:, None] * slopes + offsets

    def _draw_scales(self, power: np.ndarray, square: np.ndarray, line: np.ndarray) -> None:
        """Draw φ from φ^power exp(line φ − square φ² / 2), proposing φ² from a gamma."""
        mode = (line + np.sqrt(line**2 + 4 * square * power)) / (2 * square)
        new = np.sqrt(2 * self._random.standard_gamma((power + 1) / 2) / (square - line / mode))
        old = self._scales
        log_ratio = line * (new - old) * (1 - (new + old) / (2 * mode))
        self._scales = np.where(np.log(self._random.random(len(old))) < log_ratio, new, old)


def _regression(
    gram: np.ndarray, cross: np.ndarray, pull: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the two parts of a draw of each row: the one that φ multiplies, and the rest."""
    root = np.linalg.cholesky(gram)
    inverse = linalg.cho_solve((root, True), np.eye(len(gram)), check_finite=False)
    return cross @ inverse, (pull + noise @ root.T) @ inverse
