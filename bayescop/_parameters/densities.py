"""The distributions that a `Prior` may name, with PyMC's names and arguments."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from bayescop._engine.elementary import LOG_2, LOG_SQRT_2PI
from bayescop._engine.graph import Array
from bayescop._special import student

REAL = (-np.inf, np.inf)
POSITIVE = (0.0, np.inf)


class Density(NamedTuple):
    """A log-density, whose signature gives its arguments, and its support."""

    log_density: Callable[..., Array]
    support: tuple[float, float] = REAL
    positive: tuple[str, ...] = ()
    proper: bool = True


def _flat(x: Array) -> Array:
    return 0.0


def _uniform(x: Array, lower: float = 0.0, upper: float = 1.0) -> Array:
    return 0.0


def _normal(x: Array, mu: Array = 0.0, sigma: Array = 1.0) -> Array:
    return -0.5 * np.square((x - mu) / sigma) - (np.log(sigma) + LOG_SQRT_2PI)


def _half_normal(x: Array, sigma: Array = 1.0) -> Array:
    return _normal(x, 0.0, sigma) + LOG_2


def _log_normal(x: Array, mu: Array = 0.0, sigma: Array = 1.0) -> Array:
    return _normal(np.log(x), mu, sigma) - np.log(x)


def _logit_normal(x: Array, mu: Array = 0.0, sigma: Array = 1.0) -> Array:
    return _log_normal(x / (1 - x), mu, sigma) - 2 * np.log1p(-x)


def _student(x: Array, nu: Array, mu: Array = 0.0, sigma: Array = 1.0) -> Array:
    return student.log_density((x - mu) / sigma, nu) - np.log(sigma)


def _half_student(x: Array, nu: Array, sigma: Array = 1.0) -> Array:
    return _student(x, nu, 0.0, sigma) + LOG_2


def _cauchy(x: Array, alpha: Array, beta: Array) -> Array:
    return _student(x, 1.0, alpha, beta)


def _half_cauchy(x: Array, beta: Array) -> Array:
    return _half_student(x, 1.0, beta)


def _laplace(x: Array, mu: Array, b: Array) -> Array:
    return -np.abs(x - mu) / b - np.log(2 * b)


def _logistic(x: Array, mu: Array = 0.0, s: Array = 1.0) -> Array:
    z = (x - mu) / s
    return -z - 2 * np.logaddexp(0.0, -z) - np.log(s)


def _exponential(x: Array, lam: Array = 1.0) -> Array:
    return np.log(lam) - lam * x


def _gamma(x: Array, alpha: Array, beta: Array) -> Array:
    return (alpha - 1) * np.log(x) - beta * x + (alpha * np.log(beta) - gammaln(alpha))


def _inverse_gamma(x: Array, alpha: Array, beta: Array = 1.0) -> Array:
    return _gamma(1 / x, alpha, beta) - 2 * np.log(x)


def _chi_squared(x: Array, nu: Array) -> Array:
    return _gamma(x, nu / 2, 0.5)


def _weibull(x: Array, alpha: Array, beta: Array) -> Array:
    return np.log(alpha / beta) + (alpha - 1) * np.log(x / beta) - (x / beta) ** alpha


def _beta(x: Array, alpha: Array, beta: Array) -> Array:
    constant = gammaln(alpha + beta) - gammaln(alpha) - gammaln(beta)
    return (alpha - 1) * np.log(x) + (beta - 1) * np.log1p(-x) + constant


def _lkj(x: Array, eta: Array = 1.0) -> Array:
    return 0.0  # the density belongs to the whole matrix: see `Space.correlation`


LKJ = "LKJ"
_BOTH = ("alpha", "beta")

DENSITIES = {
    "Beta": Density(_beta, (0.0, 1.0), _BOTH),
    "Cauchy": Density(_cauchy, REAL, ("beta",)),
    "ChiSquared": Density(_chi_squared, POSITIVE, ("nu",)),
    "Exponential": Density(_exponential, POSITIVE, ("lam",)),
    "Flat": Density(_flat, proper=False),
    "Gamma": Density(_gamma, POSITIVE, _BOTH),
    "HalfCauchy": Density(_half_cauchy, POSITIVE, ("beta",)),
    "HalfFlat": Density(_flat, POSITIVE, proper=False),
    "HalfNormal": Density(_half_normal, POSITIVE, ("sigma",)),
    "HalfStudentT": Density(_half_student, POSITIVE, ("nu", "sigma")),
    "InverseGamma": Density(_inverse_gamma, POSITIVE, _BOTH),
    LKJ: Density(_lkj, (-1.0, 1.0), ("eta",)),
    "Laplace": Density(_laplace, REAL, ("b",)),
    "LogNormal": Density(_log_normal, POSITIVE, ("sigma",)),
    "Logistic": Density(_logistic, REAL, ("s",)),
    "LogitNormal": Density(_logit_normal, (0.0, 1.0), ("sigma",)),
    "Normal": Density(_normal, REAL, ("sigma",)),
    "StudentT": Density(_student, REAL, ("nu", "sigma")),
    "TruncatedNormal": Density(_normal, REAL, ("sigma",)),
    "Uniform": Density(_uniform, (0.0, 1.0)),
    "Weibull": Density(_weibull, POSITIVE, _BOTH),
}

FROM_MOMENTS: dict[str, Callable[[float, float], tuple[float, float]]] = {
    "Beta": lambda mu, sd: (mu * (n := mu * (1 - mu) / sd**2 - 1), (1 - mu) * n),
    "Gamma": lambda mu, sd: ((mu / sd) ** 2, mu / sd**2),
    "InverseGamma": lambda mu, sd: (2 + (mu / sd) ** 2, mu * (1 + (mu / sd) ** 2)),
}
"""`alpha` and `beta`, for the distributions that may be given `mu` and `sigma` instead."""
