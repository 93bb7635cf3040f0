"""The estimation methods, by name."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from importlib import import_module

from bayescop._errors import choose
from bayescop._inference.estimate import Estimate
from bayescop._inference.feasibility import check_feasible
from bayescop._inference.options import Options
from bayescop._model.likelihood import Likelihood
from bayescop._numerics.compiling import on_compiling
from bayescop._progress import say
from bayescop._threads import single_threaded_blas

Method = Callable[[Likelihood, Options], Estimate]

METHODS = {
    "nuts": ("nuts", "fit_by_nuts"),
    "two-stage": ("two_stage", "fit_in_two_stages"),
    "ml": ("maximum_likelihood", "fit_jointly"),
    "ifm": ("maximum_likelihood", "fit_by_stages"),
    "cml": ("cml", "fit_by_cml"),
    "tau": ("tau", "fit_by_tau"),
}


def estimate(likelihood: Likelihood, method: str, options: Options) -> Estimate:
    """Estimate the parameters by a method in `METHODS`. It gives no warnings: see `problems`."""
    module, function = choose("method", method, METHODS)
    fit: Method = getattr(import_module(f"bayescop._inference.{module}"), function)
    likelihood.process.check_method(method)
    check_feasible(likelihood, method, options)
    notice = on_compiling(_announce_compiling) if options.progress else nullcontext()
    with notice, single_threaded_blas():
        result = fit(likelihood, options)
    return (
        replace(result, record={**result.record, "seed": options.seed})
        if result.bayesian
        else result
    )


@cache
def _announce_compiling() -> None:
    say("Compiling kernels that this machine has not used before. They are kept for next time.")
