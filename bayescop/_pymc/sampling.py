"""Building a PyMC model around a user's priors, and sampling it as `fit` would."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.nuts.chains import Settings
from bayescop._estimation.options import Options
from bayescop._posterior.traces import Trace
from bayescop._pymc.native_ops import unlink
from bayescop._support.errors import SpecError
from bayescop._support.process_state import ignoring
from bayescop._support.progress import say
from bayescop._support.threads import available_cores

# A run that fails the convergence criteria is discarded, and the next row is tried.
_RUNS = (Settings(1000, 400, 0.9), Settings(1500, 600, 0.95), Settings(2000, 800, 0.99))
_HOPELESS_STEPS, _MOST_DEPTH = 200, 10

_compiling = threading.Lock()  # PyTensor's compiler serves one thread at a time


def sample(model: pm.Model, read: Callable[[Trace], Estimate], options: Options) -> Estimate:
    """Sample a model with nutpie, and `read` the trace. Nothing else may be using the model."""
    if not model.free_RVs:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
    for variable in [each for each in model.free_RVs if not each.dtype.startswith("float")]:
        raise SpecError(
            f"NUTS cannot sample the discrete variable {variable.name!r}: use observe, pm.sample "
            "and from_trace."
        )
    if options.progress:
        say("Compiling the PyMC model…")
    with _compiling, ignoring(UserWarning, "PyTensor could not link to a BLAS"):
        compiled = nutpie.compile_pymc_model(model)
    runs = _runs(options)
    for number, settings in enumerate(runs, start=1):
        if number > 1 and options.progress:
            say("Sampling again, with shorter steps…")
        estimate = read(Trace(_run(compiled, settings, options, number)))
        if not estimate.problems or estimate.sampler["n_steps"].mean() > _HOPELESS_STEPS:
            break
    unlink(model)
    record = {**estimate.record, "runs": number, **settings._asdict(), "seed": options.seed}
    return replace(estimate, method="nuts", record=record)


def _runs(options: Options) -> tuple[Settings, ...]:
    """List the runs to try. A user who sets the sampler's options gets exactly one."""
    chosen = {name: getattr(options, name) for name in ("draws", "tune", "target_accept")}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    return (_RUNS[0]._replace(**chosen),) if chosen else _RUNS


def _run(compiled: Any, settings: Settings, options: Options, number: int) -> Any:
    """Return a whole trace. Left to itself, nutpie would answer Ctrl-C with part of one."""
    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        target_accept=settings.target_accept,
        maxdepth=_MOST_DEPTH,
        chains=options.chains,
        cores=options.cores or available_cores(),
        seed=int(np.random.default_rng([options.seed, number]).integers(2**62)),
        save_warmup=False,
        progress_bar=options.progress,
        blocking=False,
    )
    try:
        while True:
            with suppress(TimeoutError):
                return sampler.wait(timeout=0.1)
    except RuntimeError as error:
        if "initial" not in str(error).lower():
            raise
        raise SpecError(
            "No chain found a start with a finite density: the priors put parameters outside the "
            "model's valid region. `parameters` lists their ranges."
        ) from error
    except BaseException:
        sampler.cancel()
        raise
