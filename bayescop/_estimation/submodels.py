"""A joint model taken apart, so that each margin and the dependence can be estimated alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescop._model.dependence.copula import CopulaProcess
from bayescop._model.dependence.factors.process import FactorProcess
from bayescop._model.dependence.families.independence import Independence
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.margins.market import Market
from bayescop._model.process import Filter, Process
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space

OF_FACTORS = ("copula_nu", "copula_skew", "dcc_a", "dcc_b")


@dataclass(frozen=True, eq=False)
class _Submodel(Process):
    """A part of a joint model, with the priors and the sample that it sees there."""

    process: Process
    priors: Settings
    sample: np.ndarray

    def declare(self, space: Space) -> Filter:
        law = self.process.declare(space.with_priors(self.priors).within(sample=self.sample))
        space.resolver.offered.clear()  # names were checked against the whole model
        return law

    def check_gaps(self) -> None:
        self.process.check_gaps()

    def hurdles(self) -> tuple[bool, ...]:
        return self.process.hurdles()


def margin_likelihoods(likelihood: Likelihood) -> list[Likelihood]:
    """Return the likelihood of each margin. What the other assets did is a regressor to it."""
    joint = _joint(likelihood)
    series: Mapping[str, Any] = {}
    if joint.interacts:
        market = Market.of(likelihood.assets, likelihood.data[:, : likelihood.estimation_length])
        series = market.series(likelihood.filled, likelihood.history().observed)
    return [
        Likelihood(
            _Submodel(margin, joint.priors, row[None, : likelihood.estimation_length]),
            (asset,),
            row[None],
            likelihood.estimation_length,
            regressors=likelihood.regressors.of_assets([asset]).including(
                {name: series[name] for name in margin.market_series()}
            ),
        )
        for margin, asset, row in zip(
            joint.margins, likelihood.assets, likelihood.data, strict=True
        )
    ]


def dependence_likelihood(likelihood: Likelihood, scores: np.ndarray) -> Likelihood:
    """Return the likelihood of a joint model's dependence, on some normal scores."""
    joint = _joint(likelihood)
    sample = joint.approximate_scores(likelihood.data[:, : likelihood.estimation_length])
    scores = np.where(likelihood.scored, scores, np.nan)
    return replace(
        likelihood, process=_Submodel(joint.dependence, joint.priors, sample), data=scores
    )


def factors_of(likelihood: Likelihood) -> FactorProcess | None:
    """Return a model's factor copula, if it has one."""
    process = likelihood.process
    dependence = process.dependence if isinstance(process, JointProcess) else process
    return dependence if isinstance(dependence, FactorProcess) else None


def without_factors(likelihood: Likelihood) -> Likelihood:
    """Return the likelihood of independent margins, in place of one with a factor copula."""
    joint = _joint(likelihood)
    priors = tuple(each for each in joint.priors if each[0] not in OF_FACTORS)
    alone = replace(joint, dependence=CopulaProcess(Independence()), priors=priors)
    return replace(likelihood, process=alone)


def rough_scores(likelihood: Likelihood) -> np.ndarray:
    """Return normal scores for a joint model's dependence, without estimating its margins."""
    return _joint(likelihood).approximate_scores(likelihood.data)


def positions(whole: Likelihood, submodel: Likelihood) -> list[int]:
    """Return where a submodel's parameters lie among those of the whole model."""
    position = {name: i for i, name in enumerate(whole.names)}
    return [position[name] for name in submodel.names]


def gathered(whole: Likelihood, submodels: Iterable[tuple[Likelihood, np.ndarray]]) -> np.ndarray:
    """Join the submodels' draws into draws of the whole model."""
    names, draws = zip(*((submodel.names, draws) for submodel, draws in submodels), strict=True)
    position = {name: i for i, name in enumerate(name for own in names for name in own)}
    return np.concatenate(draws, axis=-1)[..., [position[name] for name in whole.names]]


def _joint(likelihood: Likelihood) -> JointProcess:
    if not isinstance(likelihood.process, JointProcess):
        raise TypeError("Only a joint model has margins and a dependence.")
    _ = likelihood.outline  # raises if a prior's name matches no parameter
    return likelihood.process
