"""What an innovation provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from bayescop._engine.graph import Array, Rows
from bayescop._model.timeline import Timeline
from bayescop._parameters.parameter import Stage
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

    def scale_score(self, z: Array) -> Array:
        """Return −1 − z f'(z) / f(z), elementwise. By default it is that of a t with ν = 8."""
        return t_scale_score(z, 8.0)

    def given(self, z: Rows, time: Timeline) -> Standardised:
        """Return the distribution once the residuals are known. A parametric one ignores them."""
        return self

    def further_stages(self, z: Array) -> Mapping[Stage, Array]:
        """Return the log-likelihoods of any parameters that are estimated after the volatility."""
        return {}


def t_scale_score(z: Array, nu: Array) -> Array:
    """Return the score for the log-scale of a t with unit variance. It lies between −1 and ν."""
    return nu - (nu + 1) * (nu - 2) / (nu - 2 + z * z)


class Innovation(ABC):
    """A family of standardised distributions."""

    parametric: ClassVar[bool] = True
    """Whether `log_density` is the distribution's own, and not a quasi-likelihood."""

    @abstractmethod
    def declare(self, space: Space) -> Standardised:
        """Declare the shape parameters, and return the distribution that they select.

        Parameters
        ----------
        space : Space
            Gives each parameter through ``space.scalar``, and the data as ``space.sample``.

        Returns
        -------
        Standardised
        """
