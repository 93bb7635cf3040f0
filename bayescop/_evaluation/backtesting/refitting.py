"""What is kept of a window's fit, and refitting only its margins."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescop._data.table import Table
from bayescop._estimation import methods, submodels
from bayescop._estimation.estimate import Estimate
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting import thinning
from bayescop._evaluation.backtesting.protocol import Fitted
from bayescop._model.dependence.copula import CopulaProcess
from bayescop._model.dependence.families.independence import Independence
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.process import Process
from bayescop._parameters.names import split_name
from bayescop._posterior.plausibility.review import model_warnings

_LEAST_DRAWS = 350


def refit_margins(
    likelihood: Likelihood, sample: Table, method: str, options: Options, first: Fitted
) -> Fitted:
    """Fit the margins on their own, and pair their draws with the first fit's dependence."""
    alone = margins_alone(likelihood)
    margins = as_fitted(methods.estimate(alone, method, options), sample, {})
    renewed = submodels.positions(likelihood, alone)
    draws = first.arrays["draws"].copy()
    draws[:, renewed] = np.resize(margins.arrays["draws"], (len(draws), len(renewed)))
    inherited = tuple(f"in the fit of the dependence, {each}" for each in first.problems)
    estimates = {**first.estimates, **margins.estimates}
    problems = margins.problems + inherited
    arrays, facts = {**margins.arrays, "draws": draws}, {**first.facts, **margins.facts}
    return Fitted(arrays, facts, estimates, problems, margins.warnings)


def as_fitted(estimate: Estimate, sample: Table, facts: Mapping[str, Any]) -> Fitted:
    """Keep what a backtest needs of an estimate: `arrays["draws"]` has a row for each draw."""
    # Loadings are known only up to a rotation, so their means say nothing.
    judged = np.isin(estimate.likelihood.names, estimate.shown_names)
    count = thinning.draws_for(len(estimate.likelihood.assets))
    arrays = {"draws": thinning.balanced_subset(estimate.pooled, count, judged)}
    arrays |= {f"guide{i}": guide for i, guide in enumerate(estimate.guides.values())}
    facts = {**facts, "guides": list(estimate.guides)}
    warnings = tuple(model_warnings(estimate, sample))
    values = estimate.named_values
    shown = {name: values[name] for name in estimate.shown_names}
    return Fitted(arrays, facts, shown, estimate.problems, warnings)


def refit_options(options: Options, seed: int) -> Options:
    """Ask for guides, and for no more draws than convergence needs: few of them are kept."""
    return replace(options, seed=seed, least_draws=_LEAST_DRAWS, guides=options.guides or {})


def guides_of(fitted: Fitted) -> dict[str, np.ndarray]:
    """Return what `as_fitted` kept of an estimate's guides."""
    return {key: fitted.arrays[f"guide{i}"] for i, key in enumerate(fitted.facts.get("guides", ()))}


def margins_of(process: Process) -> tuple[MarginProcess, ...]:
    """Return the margins of a copula model or of a conditional-correlation MGARCH, or none."""
    return getattr(getattr(process, "kind", process), "margins", ())


def margins_alone(likelihood: Likelihood) -> Likelihood:
    """Return the likelihood with independence for a copula, and only the margins' priors."""
    whole: Any = likelihood.process
    independence = CopulaProcess(Independence())
    if isinstance(whole, JointProcess):  # which may pool its margins
        alone = replace(whole, dependence=independence, priors=())
    else:
        alone = JointProcess(margins_of(whole), independence)
    names = set(replace(likelihood, process=alone).names)
    names |= {split_name(name)[0] for name in names}
    priors = tuple((name, setting) for name, setting in whole.priors if name in names)
    return replace(likelihood, process=replace(alone, priors=priors))
