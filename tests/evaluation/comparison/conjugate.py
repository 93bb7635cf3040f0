"""A normal mean with a normal prior and a known variance, where everything has a closed form."""

import numpy as np
from scipy import stats

import bayescop as bc
from bayescop._estimation.estimate import Estimate
from tests.checks import likelihood_of

SIGMA, PRIOR_SD = 0.01, 0.005


def model(sigma=SIGMA, centre=0.0):
    priors = {"mu": bc.Prior("Normal", mu=centre, sigma=PRIOR_SD), "omega": sigma**2}
    return bc.Margin("constant", "constant", "normal", priors=priors)


def posterior(values, sigma=SIGMA, centre=0.0):
    precision = len(values) / sigma**2 + 1 / PRIOR_SD**2
    mean = (np.sum(values) / sigma**2 + centre / PRIOR_SD**2) / precision
    return stats.norm(mean, precision**-0.5)


def predictive(values, sigma=SIGMA, centre=0.0):
    mu = posterior(values, sigma, centre)
    return stats.norm(mu.mean(), np.hypot(mu.std(), sigma))


def exact_fit(series, sigma=SIGMA, centre=0.0, draws=1000, problems=()):
    """A fit whose draws are the exact posterior's quantiles, shuffled."""
    specification = model(sigma, centre)
    likelihood = likelihood_of(specification, series)
    mu = posterior(series, sigma, centre).ppf((np.arange(2 * draws) + 0.5) / (2 * draws))
    mu = np.random.default_rng(0).permutation(mu).reshape(2, draws)
    values = np.stack([mu, np.full_like(mu, sigma**2)], axis=-1)
    statistics = {"diverging": np.zeros(mu.shape, dtype=bool)}
    estimate = Estimate(likelihood, "nuts", values, problems, statistics)
    return bc.Fit(specification, specification._table(series, "decimal", "log"), estimate)
