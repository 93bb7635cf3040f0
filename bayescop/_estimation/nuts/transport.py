"""The change of variables under which a posterior is close to standard normal.

NUTS is exact whatever the map: a good one only saves steps and divergences. It starts as the
Laplace approximation, and is refitted to draws and their gradients.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescop._linalg.matrices import power

BEND_WIDTH = 2.0
_GREATEST_BEND = 0.8
_SKEWNESS_PER_BEND = 1.3
_PASSES = 6


@dataclass(frozen=True, eq=False)
class Transport:
    """x = centre + scale · bent(root z), in columns: a Gaussian copula with skewed margins.

    bent(y) is a hyperbola through zero, whose slope runs from 1 − bend to 1 + bend.
    """

    centre: np.ndarray
    scale: np.ndarray
    bend: np.ndarray
    root: np.ndarray

    @classmethod
    def normal(cls, mean: np.ndarray, covariance: np.ndarray) -> Transport:
        """Return the linear map onto a normal distribution."""
        scale = np.sqrt(np.diag(covariance))[:, None]
        return cls(mean[:, None], scale, 0 * scale, np.linalg.cholesky(covariance) / scale)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Return x."""
        y = self.root @ z
        return self.centre + self.scale * (y + self.bend * (np.hypot(y, BEND_WIDTH) - BEND_WIDTH))

    @cached_property
    def log_scale(self) -> float:
        """The log of the Jacobian at the centre."""
        return float(np.log(self.scale).sum() + np.linalg.slogdet(self.root)[1])

    def inverse(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return z, and the log of the map's whole Jacobian there."""
        y = _straightened((x - self.centre) / self.scale, np.zeros((1, 1)), self.bend)[0]
        log_slopes = np.log1p(self.bend * y / np.sqrt(y * y + BEND_WIDTH**2))
        return np.linalg.inv(self.root) @ y, log_slopes.sum(axis=0) + self.log_scale

    def packed(self) -> np.ndarray:
        """Lay the map out for the sampler's kernel, with a vector's worth of working memory."""
        parts = self.centre, self.scale, self.bend, self.root, np.zeros_like(self.centre)
        return np.concatenate(parts, axis=None)

    def refitted(self, x: np.ndarray, gradients: np.ndarray) -> Transport:
        """Fit the map to draws and the log-density's gradients there, with a column for each.

        A few hundred draws suffice, because for a normal distribution every estimate is exact.
        """
        centre, scale = np.median(x, axis=1, keepdims=True), x.std(axis=1, keepdims=True)
        if not (np.all(scale > 0) and np.isfinite(gradients).all()):
            return self
        bend, root = np.zeros_like(scale), self.root * self.scale / scale
        for remaining in reversed(range(_PASSES)):
            y, pull = _straightened((x - centre) / scale, gradients * scale, bend)
            matched = _matched_root(y, pull, root)
            if remaining:
                step = _skewness(y, pull, matched) / _SKEWNESS_PER_BEND
                bend = np.clip(bend + step, -_GREATEST_BEND, _GREATEST_BEND)
        return Transport(centre, scale, bend, matched)


def _straightened(
    bent: np.ndarray, gradients: np.ndarray, bend: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Invert the hyperbola: return y, and the gradient of its log-density."""
    shifted, flat = bent + bend * BEND_WIDTH, 1 - bend**2
    y = (shifted - bend * np.sqrt(shifted**2 + flat * BEND_WIDTH**2)) / flat
    radius = np.hypot(y, BEND_WIDTH)
    slope = 1 + bend * y / radius
    return y, gradients * slope + bend * BEND_WIDTH**2 / (radius**3 * slope)


def _matched_root(y: np.ndarray, pull: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Correct a root so that the whitened draws and their gradients have one covariance.

    That minimises the Fisher divergence from a standard normal. Where the draws are few for
    the dimension, the correlations of `root` prevail.
    """
    z, pull = np.linalg.solve(root, y), root.T @ pull
    stretch = np.sqrt(z.std(axis=1) / pull.std(axis=1))[:, None]
    shrinkage = np.eye(len(z)) * len(z) / z.shape[1]
    spread, stiffness = (np.cov(each) + shrinkage for each in (z / stretch, pull * stretch))
    half, inverse_half = power(stiffness, 0.5), power(stiffness, -0.5)
    return (root * stretch.T) @ inverse_half @ power(half @ spread @ half, 0.25)


def _skewness(y: np.ndarray, pull: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Estimate each row's skewness, with its gradient as a control variate (Stein's identity)."""
    centred, spread = y - y.mean(axis=1, keepdims=True), y.std(axis=1, keepdims=True)
    unexplained = centred + root @ (root.T @ pull)
    return np.mean((centred**2 - spread**2) * unexplained, axis=1, keepdims=True) / spread**3
