"""Models whose conditional risk is known, and brute force for the others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

import bayescop as bc
from bayescop import parts
from tests.checks import markets

ASSETS = ["A", "B", "C"]
MEANS, DEVIATIONS = np.array([4e-4, 0.0, -3e-4]), np.array([0.011, 0.014, 0.02])
R = np.array([[1.0, 0.7, -0.3], [0.7, 1.0, 0.1], [-0.3, 0.1, 1.0]])
WEIGHTS = np.array([0.5, 0.8, -0.3])
LEVELS = np.array([0.01, 0.05])


def returns(assets=3):
    return markets(assets=assets).set_axis(ASSETS[:assets], axis=1)


def elliptical(nu=None, kind="simple", scale=1.0, **options):
    """Returns that are independent over time, and normal or t with the covariance of `R`."""
    innovation, family = ("normal", "gaussian") if nu is None else ("t", "t")
    model = bc.Model(bc.Margin("constant", "constant", innovation), bc.Copula(family))
    params = {"rho[A,B]": R[0, 1], "rho[A,C]": R[0, 2], "rho[B,C]": R[1, 2]}
    for asset, mean, deviation in zip(ASSETS, scale * MEANS, scale * DEVIATIONS, strict=True):
        params |= {f"mu[{asset}]": mean, f"omega[{asset}]": deviation**2}
    if nu is not None:
        params |= {"copula_nu": nu} | {f"nu[{asset}]": nu for asset in ASSETS}
    return model.fix(scale * returns(), params, kind=kind, **options)


def joined(dependence, params=None, assets=3, data=None, **options):
    """GJR margins with t shocks, under any dependence."""
    own = {"mu": 3e-4, "omega": 4e-6, "alpha": 0.04, "gamma": 0.1, "beta": 0.88, "nu": 6.0}
    own |= {"zero_prob": 0.3, "catch_up": 0.7} if options.get("zeros") else {}
    margins = {f"{name}[{asset}]": x for name, x in own.items() for asset in ASSETS[:assets]}
    model = bc.Model(bc.Margin(innovation="t", **options), dependence)
    return model.fix(returns(assets) if data is None else data, margins | (params or {}))


def with_draws(fit, **columns):
    """The fit with a posterior in which these parameters take the values given."""
    estimate = fit._estimate
    draws = pd.DataFrame({**estimate.named_values, **columns}).to_numpy()[None]
    return bc.Fit(fit.model, fit._table, replace(estimate, method="nuts", draws=draws))


def loss_given(values, nu=None, deviations=DEVIATIONS, weights=WEIGHTS, steps=1):
    """The law of the loss given some assets' returns, and all the assets' conditional means."""
    scale = steps * R * np.outer(deviations, deviations) * (1 if nu is None else (nu - 2) / nu)
    named = [ASSETS.index(asset) for asset in values]
    gap = np.array(list(values.values())) - steps * MEANS[named]
    inverse = np.linalg.inv(scale[np.ix_(named, named)])
    means = steps * MEANS + scale[:, named] @ inverse @ gap
    variance = weights @ (scale - scale[:, named] @ inverse @ scale[named]) @ weights
    if nu is None:
        return stats.norm(-weights @ means, np.sqrt(variance)), means
    stretch = (nu + gap @ inverse @ gap) / (nu + len(named))
    return stats.t(nu + len(named), -weights @ means, np.sqrt(stretch * variance)), means


def growth_of(paths):
    """Compound simulated log returns, into paths by assets."""
    return np.expm1(paths.to_numpy().sum(axis=1))


def within(growth, given):
    """Keep the rows that lie in the ranges."""
    for asset, (low, high) in given.items():
        own = growth[:, ASSETS.index(asset)]
        growth = growth[
            (own >= (-1 if low is None else low)) & (own <= (9 if high is None else high))
        ]
    return growth


def assert_quantile(value, error, sample, level):
    """The sample's order statistics bracket the value, to four standard errors of each."""
    spread = 4 * np.sqrt(level * (1 - level) / len(sample))
    low, high = np.quantile(sample, [1 - level - spread, 1 - level + spread])
    assert low - 4 * error <= value <= high + 4 * error


def assert_mean(value, error, sample):
    assert abs(value - sample.mean()) <= 4.5 * np.hypot(error, stats.sem(sample)) + 1e-12


@dataclass(frozen=True)
class ContaminatedLaw(parts.CopulaLaw):
    """A user's law: normal scores with correlation 0.8, or on a tenth of the dates independent."""

    def sample(self, noise):
        first, other, choice = noise.normal(3)
        rho = 0.8 * (ndtr(choice) > 0.1)
        return parts.stack([first, rho * first + np.sqrt(1 - rho * rho) * other])

    def log_density(self, data):
        x, y = data
        return np.log(0.1 + 1.5 * np.exp((y * y - np.square((y - 0.8 * x) / 0.6)) / 2))

    def rosenblatt(self, data):
        x, y = data
        return parts.stack([x, ndtri(0.1 * ndtr(y) + 0.9 * ndtr((y - 0.8 * x) / 0.6))])

    def tau(self):
        return 0.53

    def spearman(self):
        return 0.71


@dataclass(frozen=True)
class Contaminated(parts.Family):
    only_pairs = True

    def declare(self, space):
        return ContaminatedLaw()
