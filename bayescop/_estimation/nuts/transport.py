"""The change of variables under which a posterior is close to standard normal.

NUTS is exact whatever the map: a good one only saves steps and divergences. It starts as the
Laplace approximation, and is refitted to draws and their gradients.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayescop._linalg.matrices import power

BEND_WIDTH = 2.0
_GREATEST_BEND, _SKEWNESS_PER_BEND = 0.8, 1.3
# A stretch s gives an excess kurtosis of about 4 s², and soon far more.
_STRETCHES, _KURTOSIS_PER_SQUARE = (1e-3, 0.55), 6.0
_PASSES = 8


@dataclass(frozen=True, eq=False)
class Transport:
    """x = centre + scale · bent(stretched(root z)), in columns: a Gaussian copula with margins.

    stretched(y) is sinh(stretch · y) / stretch, which fattens both tails. bent(v) is a hyperbola
    through zero, whose slope runs from 1 − bend to 1 + bend, which skews them.
    """

    centre: np.ndarray
    scale: np.ndarray
    bend: np.ndarray
    stretch: np.ndarray
    root: np.ndarray

    @classmethod
    def normal(cls, mean: np.ndarray, covariance: np.ndarray) -> Transport:
        """Return the linear map onto a normal distribution."""
        scale = np.sqrt(np.diag(covariance))[:, None]
        none, root = 0 * scale, np.linalg.cholesky(covariance) / scale
        return cls(mean[:, None], scale, none, none + _STRETCHES[0], root)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Return x."""
        v = np.sinh(self.stretch * (self.root @ z)) / self.stretch
        return self.centre + self.scale * (v + self.bend * (np.hypot(v, BEND_WIDTH) - BEND_WIDTH))

    @cached_property
    def log_scale(self) -> float:
        """The log of the Jacobian at the centre."""
        return float(np.log(self.scale).sum() + np.linalg.slogdet(self.root)[1])

    def inverse(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return z, and the log of the map's whole Jacobian there."""
        y, slopes, _ = self._straightened(x)
        return np.linalg.inv(self.root) @ y, np.log(slopes).sum(axis=0) + self.log_scale

    def packed(self) -> np.ndarray:
        """Lay the map out for the sampler's kernel, with two vectors' worth of working memory."""
        spare = np.zeros(2 * len(self.root))
        parts = self.centre, self.scale, self.bend, self.stretch, spare, self.root
        return np.concatenate(parts, axis=None)

    def refitted(self, x: np.ndarray, gradients: np.ndarray) -> Transport:
        """Fit the map to draws and the log-density's gradients there, with a column for each.

        A few hundred draws suffice, because for a normal distribution every estimate is exact.
        """
        centre, scale = np.median(x, axis=1, keepdims=True), x.std(axis=1, keepdims=True)
        if not (np.all(scale > 0) and np.isfinite(gradients).all()):
            return self
        root = self.root * self.scale / scale
        found = Transport(centre, scale, 0 * scale, 0 * scale + _STRETCHES[0], root)
        for remaining in reversed(range(_PASSES)):
            y, slopes, log_slopes_gradient = found._straightened(x)
            pull = gradients * scale * slopes + log_slopes_gradient
            found = replace(found, root=_matched_root(y, pull, root))
            if remaining:
                skewness, kurtosis = _shape(y, pull, found.root)
                bend = found.bend + skewness / _SKEWNESS_PER_BEND
                square = found.stretch**2 + kurtosis / _KURTOSIS_PER_SQUARE
                found = replace(
                    found,
                    bend=np.clip(bend, -_GREATEST_BEND, _GREATEST_BEND),
                    stretch=np.sqrt(np.clip(square, *np.square(_STRETCHES))),
                )
        return found

    def _straightened(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return y, the slopes of bent(stretched(y)), and the derivatives of their logarithms."""
        bend, stretch = self.bend, self.stretch
        shifted, flat = (x - self.centre) / self.scale + bend * BEND_WIDTH, 1 - bend**2
        v = (shifted - bend * np.sqrt(shifted**2 + flat * BEND_WIDTH**2)) / flat
        radius, inner = np.sqrt(v * v + BEND_WIDTH**2), np.sqrt(1 + np.square(stretch * v))
        outer = 1 + bend * v / radius
        curving = bend * BEND_WIDTH**2 * inner / (radius**3 * outer) + stretch**2 * v / inner
        return np.arcsinh(stretch * v) / stretch, inner * outer, curving


def _matched_root(y: np.ndarray, pull: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Correct a root so that the whitened draws and their gradients have one covariance.

    That minimises the Fisher divergence from a standard normal. Where the draws are few for
    the dimension, the correlations of `root` prevail.
    """
    z, pull = np.linalg.solve(root, y), root.T @ pull
    widths = np.sqrt(z.std(axis=1) / pull.std(axis=1))[:, None]
    shrinkage = np.eye(len(z)) * len(z) / z.shape[1]
    spread, stiffness = (np.cov(each) + shrinkage for each in (z / widths, pull * widths))
    half, inverse_half = power(stiffness, 0.5), power(stiffness, -0.5)
    return (root * widths.T) @ inverse_half @ power(half @ spread @ half, 0.25)


def _shape(y: np.ndarray, pull: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimate each row's skewness and excess kurtosis, with Stein's identity to cut the noise."""
    centred, spread = y - y.mean(axis=1, keepdims=True), y.std(axis=1, keepdims=True)
    unexplained, u = (centred + root @ (root.T @ pull)) / spread, centred / spread
    unexplained -= unexplained.mean(axis=1, keepdims=True)
    skewness, kurtosis = (
        np.mean(hermite * unexplained, axis=1, keepdims=True)
        for hermite in (u * u - 1, u * (u * u - 3))
    )
    return skewness, kurtosis
