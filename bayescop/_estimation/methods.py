"""The estimation methods, by name."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayescop._data.checks import listed
from bayescop._engine.compiling import on_compiling
from bayescop._estimation.estimate import BAYESIAN_METHODS, Estimate
from bayescop._estimation.factors.staged import fit_by_two_stages
from bayescop._estimation.feasibility import check_feasible
from bayescop._estimation.ml.cml import cml_covariance, fit_by_cml
from bayescop._estimation.ml.maximum_likelihood import fit_by_stages, fit_jointly
from bayescop._estimation.ml.standard_errors import godambe, sandwich
from bayescop._estimation.ml.tau import fit_by_tau, tau_covariance
from bayescop._estimation.nuts.driver import fit_by_nuts
from bayescop._estimation.options import Options
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._support.errors import choose, warn
from bayescop._support.progress import say
from bayescop._support.threads import single_threaded_blas


class Method(NamedTuple):
    """How to estimate and, for a point estimate, how to find its covariance."""

    fit: Callable[[Likelihood, Options], Estimate]
    covariance: Callable[[Estimate], np.ndarray] | None = None


METHODS = {
    "nuts": Method(fit_by_nuts),
    "two-stage": Method(fit_by_two_stages),
    "ml": Method(fit_jointly, sandwich),
    "ifm": Method(fit_by_stages, godambe),
    "cml": Method(fit_by_cml, cml_covariance),
    "tau": Method(fit_by_tau, tau_covariance),
}
_SAMPLING = ("draws", "chains", "tune", "target_accept", "cores")
_SAMPLERS = 'Only "nuts" and "two-stage" use them.'


def estimate(likelihood: Likelihood, method: str, options: Options) -> Estimate:
    """Estimate the parameters by a method in `METHODS`. It gives no warnings: see `problems`."""
    fit = choose("method", method, METHODS).fit
    likelihood.process.check_method(method)
    check_feasible(likelihood, method, options)
    by_margin = method == "two-stage" and isinstance(likelihood.process, JointProcess)
    if options.executor is not None and not by_margin:
        warn(
            'executor is ignored: only "two-stage" uses it, for the margins of a Model.',
            UserWarning,
        )
    announcement = on_compiling(_announce_compiling) if options.progress else nullcontext()
    with announcement, single_threaded_blas():
        result = fit(likelihood, options)
    return (
        replace(result, record={**result.record, "seed": options.seed})
        if result.bayesian
        else result
    )


def warn_of_unused(options: Options, used: Collection[str]) -> None:
    """Name the sampler's options that were set, if none of the methods in use samples."""
    default = Options(options.seed)
    unused = [name for name in _SAMPLING if getattr(options, name) != getattr(default, name)]
    if unused and not set(used) & set(BAYESIAN_METHODS):
        who = f"method={next(iter(used))!r}" if used else "A baseline"
        warn(f"{who} does not sample, so it ignores {listed(unused)}. {_SAMPLERS}", UserWarning)


def warn_of_unused_priors(likelihood: Likelihood, method: str) -> None:
    """Name the user's priors that a point estimate takes no account of."""
    if method not in BAYESIAN_METHODS:
        unused = [each.name for each in likelihood.outline.free if each.custom]
        if unused:
            warn(
                f"method={method!r} ignores the priors of {listed(unused)}, though a "
                f"number would fix a parameter. {_SAMPLERS}",
                UserWarning,
            )


def covariance(estimate: Estimate) -> np.ndarray:
    """Return the covariance of a point estimate. It is NaN for values that were given."""
    method = METHODS.get(estimate.method)
    if method is None or method.covariance is None:
        return np.full((len(estimate.values),) * 2, np.nan)
    return method.covariance(estimate)


@cache
def _announce_compiling() -> None:
    say("Compiling kernels that this machine has not used before. They are kept for next time.")
