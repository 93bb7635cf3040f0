"""What an innovation provides."""

from __future__ import annotations

from abc import ABC, abstractmethod

from bayescop._numerics.graph import Array
from bayescop._parameters.space import Space


class Standardised(ABC):
    """A distribution with mean 0 and variance 1, at given values of its shape parameters.

    Its CDF and quantile work in normal scores, Φ⁻¹(F(z)), which keep both tails' precision.
    """

    @abstractmethod
    def log_density(self, z: Array) -> Array:
        """Return log f(z)."""

    @abstractmethod
    def to_score(self, z: Array) -> Array:
        """Return Φ⁻¹(F(z))."""

    @abstractmethod
    def from_score(self, score: Array) -> Array:
        """Return F⁻¹(Φ(score))."""

    @abstractmethod
    def absolute_mean(self) -> Array:
        """Return E|z|."""

    def downside_variance(self) -> Array:
        """Return E[z² 1(z < 0)], which is ½ for a symmetric distribution."""
        return 0.5


class Innovation(ABC):
    """A family of standardised distributions."""

    @abstractmethod
    def declare(self, space: Space) -> Standardised:
        """Declare the shape parameters, and return the distribution that they select."""
