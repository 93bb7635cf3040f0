"""A static copula of two variables at given parameter values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

from bayescop._estimation import fixed
from bayescop._model.dependence.cdf import pair_cdf
from bayescop._model.dependence.law import CopulaLaw, DependenceProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.process import Noise
from bayescop._parameters.names import split_name
from bayescop._parameters.resolvers import FromValues
from bayescop._support.arguments import is_number, resolve_seed, tail_levels, whole_number
from bayescop._support.errors import DataError, SpecError

PAIR = ("A", "B")
# Declaring parameters needs a sample, for starts that are not used here. This one is uncorrelated.
_PLACEHOLDER = np.array([[1.0, 1.0, -1.0, -1.0], [1.0, -1.0, 1.0, -1.0]])
_POINTS_AT_ONCE = 4096


class Bivariate:
    """A copula C(u, v) at given parameter values. It comes from `Copula.bivariate`.

    Its functions take numbers or arrays, which broadcast, strictly between 0 and 1.

    Attributes
    ----------
    params : pandas.Series
        The parameters, by name.
    tau, spearman, lower_tail, upper_tail : float
        Kendall's τ, Spearman's ρ and the two tail-dependence coefficients.
    """

    def __init__(self, process: DependenceProcess, params: Any) -> None:
        likelihood = on_a_pair(process)
        for option in likelihood.outline.need_data:
            raise SpecError(f"{option} needs data, which a bivariate copula lacks: leave it out.")
        values = fixed.fix(likelihood, _renamed({} if params is None else params)).named_values
        law: Any = likelihood.declare(FromValues(values))(_PLACEHOLDER, likelihood.history())
        self._law: CopulaLaw = law
        self.params = pd.Series(values, dtype=float).rename_axis("parameter")
        self.tau, self.spearman, self.lower_tail, self.upper_tail = (
            np.asarray(law.dependence(measure)).item()
            for measure in ("tau", "spearman", "lower_tail", "upper_tail")
        )

    def __repr__(self) -> str:
        listed = "".join(f"{name}={value:.6g}, " for name, value in self.params.items())
        return f"Bivariate({listed}tau={self.tau:.4f})"

    def log_density(self, u: Any, v: Any) -> Any:
        """Return log c(u, v).

        Parameters
        ----------
        u, v : float or array
            Values between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
        """
        return _apply(lambda *both: self._law.log_density(ndtri(np.vstack(both))), u, v)

    def cdf(self, u: Any, v: Any) -> Any:
        """Return C(u, v) = P(U ≤ u, V ≤ v). Here 0 and 1 are allowed too.

        Parameters
        ----------
        u, v : float or array
            Values between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
        """

        def inside(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            edge = (u % 1 == 0) | (v % 1 == 0)
            return np.where(edge, u * v, pair_cdf(self._law, u, np.where(edge, 0.5, v)))

        return _apply(inside, u, v, closed=True)

    def h(self, u: Any, v: Any) -> Any:
        """Return P(V ≤ v | U = u), which is ∂C/∂u.

        Parameters
        ----------
        u, v : float or array
            Values between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
        """
        return _apply(lambda u, v: ndtr(self._law.h(ndtri(u), ndtri(v))[0]), u, v)

    def h_inverse(self, u: Any, p: Any) -> Any:
        """Return the v at which ``h(u, v)`` is `p`.

        Parameters
        ----------
        u, p : float or array
            The first variable, and the conditional probability.

        Returns
        -------
        float or numpy.ndarray
        """
        return _apply(lambda u, p: ndtr(self._law.h_inverse(ndtri(u), ndtri(p))), u, p)

    def sample(self, size: int, seed: int | None = None) -> np.ndarray:
        """Draw pairs of uniforms.

        Parameters
        ----------
        size : int
            The number of pairs.
        seed : int, optional
            The same seed gives the same pairs.

        Returns
        -------
        numpy.ndarray
            With a row (u, v) for each.
        """
        shape = self._law.noise_rows(1), whole_number("size", size)
        normals = np.random.default_rng(resolve_seed(seed)).normal(size=shape)
        return ndtr(self._law.sample(Noise(shape[1], normals))).T

    def normal_var(self, level: float = 0.05, weight: float = 0.5) -> float:
        """Return the VaR of w X + (1 − w) Y, where this copula joins standard normal X and Y.

        Parameters
        ----------
        level : float
            The tail probability. 0.95 is read as 0.05.
        weight : float
            w, between 0 and 1.

        Returns
        -------
        float
            A positive loss, by quadrature.
        """
        from scipy.optimize import brentq

        tail, *others = tail_levels(level)
        if others or not is_number(weight) or not 0 <= weight <= 1:
            raise SpecError(f"Give one level and a weight from 0 to 1: {level!r}, {weight!r}.")
        # Given the asset that is held less, the other's threshold moves slowly.
        small, x = min(weight, 1 - weight), np.linspace(-8.0, 8.0, 4001)[None]

        def excess(loss: float) -> float:
            y = (-loss - small * x) / (1 - small)
            given = self._law.h(x, y)[0] if weight <= 0.5 else self._law.h(y, x)[1]
            return float(np.sum(ndtr(given) * softmax(-0.5 * x**2))) - tail

        # Whatever the copula, it lies within Makarov's bounds.
        return float(brentq(excess, -1.0, 0.1 - ndtri(tail / 2), xtol=1e-9))


def on_a_pair(process: DependenceProcess) -> Likelihood:
    """Bind a process to two columns without data, to get at its parameters."""
    return Likelihood(process, PAIR, _PLACEHOLDER, _PLACEHOLDER.shape[1])


def _renamed(params: Any) -> Any:
    """Drop the columns' names from ``rho[…]``, unless there are several pairs to tell apart."""
    if not hasattr(params, "items"):
        return params
    stems = {name: split_name(str(name))[0] for name, _ in params.items()}
    alone = [s for s in stems.values() if s.endswith("rho") and [*stems.values()].count(s) == 1]
    return {stems[name] if stems[name] in alone else name: value for name, value in params.items()}


def _apply(function: Callable[..., Any], u: Any, v: Any, closed: bool = False) -> Any:
    try:
        both = np.array(np.broadcast_arrays(u, v), dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Give numbers, or arrays of numbers that broadcast: {error}") from None
    valid = (both >= 0) & (both <= 1) if closed else (both > 0) & (both < 1)
    if not valid.all():
        raise DataError(f"A copula takes values between 0 and 1, not {both[~valid][0]}.")
    rows, result = both.reshape(2, 1, -1), np.empty(both[0].size)
    for first in range(0, len(result), _POINTS_AT_ONCE):
        block = slice(first, first + _POINTS_AT_ONCE)
        result[block] = np.ravel(function(*rows[..., block]))
    return result.reshape(both.shape[1:])[()]
