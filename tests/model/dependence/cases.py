"""The copulas that the shared suites run over, and ways to reach their laws."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

import bayescop as bc
from bayescop._engine import ops
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._model.dependence.families import FAMILIES, Family
from bayescop._model.process import Noise
from bayescop._parameters.resolvers import FromValues


def static(family, rotation=0, tau=0.4):
    """A copula with every parameter fixed, whose τ before rotation is about `tau`."""
    if family == "independence":
        return bc.Copula(family, rotation=rotation)
    if family == "sjc":
        lower = 2 ** (-(1 - tau) / (2 * tau))
        tails = {"tail_lower": max(lower, 1e-9), "tail_upper": max(lower**2, 1e-9)}
        return bc.Copula(family, rotation=rotation, priors=tails)
    if family == "skewt":
        priors = {"rho": np.sin(np.pi / 2 * tau), "copula_nu": 5.0, "copula_skew": -0.6}
        return bc.Copula(family, rotation=rotation, priors=priors)
    priors = {"copula_nu": 5.0} if family == "t" else None
    return bc.Copula.from_tau(family, -tau if rotation % 180 else tau, rotation, priors)


def mixture(*components):
    weights = {2: [0.35], 3: [0.2, 0.5]}[len(components)]
    return bc.Mixture(components, priors={f"weight[c{k}]": w for k, w in enumerate(weights, 1)})


def every_static(tau=0.4):
    """Map a name to (specification, dimension), for every family, rotation and kind of mixture."""
    cases = {}
    for name, family in FAMILIES.items():
        for order in (2,) if family.only_pairs else (2, 3, 7):
            for rotation in (0, 90, 180, 270) if order == 2 else (0, 180):
                cases[f"{name}-{rotation}-{order}d"] = static(name, rotation, tau), order
    weak = tau / 3
    for order in (2, 3, 7):
        parts = {
            "t+clayton": [static("t", tau=weak), static("clayton", tau=tau)],
            "gumbel+survival": [static("gumbel", tau=weak), static("gumbel", 180, tau)],
            "three": [static("gaussian", tau=tau), static("frank"), static("independence")],
        }
        cases |= {f"{name}-{order}d": (mixture(*each), order) for name, each in parts.items()}
    cases["sjc+opposite-2d"] = mixture(static("sjc", tau=tau), static("clayton", 90, tau)), 2
    return cases


def frame(scores):
    return pd.DataFrame(ndtr(scores).T, columns=list("ABCDEFGHIJKL")[: len(scores)])


def noise(order, length, seed=0):
    return np.random.default_rng(seed).standard_normal((order, length))


def law_of(specification, order, params=None):
    """The law of a static specification, on plain numbers."""
    estimate = specification.fix(frame(noise(order, 40)), params or {})._estimate
    likelihood = estimate.likelihood
    return likelihood.declare(FromValues(estimate.named_values))(
        likelihood.data, likelihood.history()
    )


def sample_of(law, length, seed=0):
    counted = Noise(1)
    law.sample(counted)
    return law.sample(Noise(length, noise(counted.used, length, seed)))


def gradient_of(specification, scores):
    """The log-likelihood as a program of the parameters, then the scores; and that point."""
    estimate = specification.fix(frame(noise(len(scores), 40)), {})._estimate
    likelihood = estimate.likelihood
    values, data = Traced(len(likelihood.names)), Traced(*scores.shape)
    law = likelihood.declare_values(values)(data, likelihood.history(scores.shape[1]))
    family = FAMILIES.get(getattr(specification, "family", None), Family)
    in_vines = len(scores) == 2 and family.joins_vines
    terms = [law.log_density(data), *(law.h(data[0], data[1]) if in_vines else ())]
    program = Program([values, data], [ops.total(ops.stack([*terms, data[0]]))], gradient=True)
    return program, np.concatenate([estimate.values, scores.ravel()])


def simulate(specification, params, order, length, seed):
    """One long path of uniforms, started from the end of a dependent sample."""
    template = frame(sample_of(law_of(static("gaussian"), order), 200))
    path = specification.fix(template, params).simulate(length, paths=1, seed=seed)[0]
    return pd.DataFrame(path.to_numpy(), columns=template.columns)
