"""The reference job through `observe` and `pm.sample` at its defaults, against `fit`.

Times are processor seconds, over all threads and child processes.
"""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
import nutpie
import pymc as pm

import bayescop as bc
from benchmarks.common import REFERENCE_MODEL, show, stocks


def processor_time() -> float:
    """Return the seconds that this process and its finished children have used."""
    return sum(os.times()[:4])


@contextmanager
def timing(owner: Any, name: str, spent: list[float]) -> Iterator[None]:
    """Note the time of each call of a library's function."""
    function: Callable[..., Any] = getattr(owner, name)

    def timed(*arguments: Any, **options: Any) -> Any:
        start = processor_time()
        result = function(*arguments, **options)
        spent.append(processor_time() - start)
        return result

    with mock.patch.object(owner, name, timed):
        yield


def cost(fit: bc.Fit, seconds: float) -> np.ndarray:
    """Return the seconds for 1,000 effective draws of the worst parameter: bulk, and tail."""
    return 1000 * seconds / fit.summary()[["ess_bulk", "ess_tail"]].min().to_numpy()


def by_fit(seed: int) -> np.ndarray:
    """Return the cost of `fit`."""
    returns, start = stocks(), processor_time()
    fit = REFERENCE_MODEL.fit(returns, seed=seed, progress=False)
    return cost(fit, processor_time() - start)


def by_pymc(sampler: str, seed: int) -> np.ndarray:
    """Return the cost of building and sampling the model, with its pilot run but no compiling."""
    returns, compiling, start = stocks(), [], processor_time()
    compiler = (
        (nutpie, "compile_pymc_model") if sampler == "nutpie" else (pm.sampling.mcmc, "init_nuts")
    )
    with pm.Model() as model, timing(*compiler, compiling):
        REFERENCE_MODEL.observe(returns)
        model.initial_point()  # runs the pilot
        trace = pm.sample(chains=4, nuts_sampler=sampler, random_seed=seed, progressbar=False)
    seconds = processor_time() - start - sum(compiling)
    fit, stats = REFERENCE_MODEL.from_trace(returns, trace), trace.sample_stats
    print(
        f"{sampler}: {sum(compiling):.0f} s to compile, {seconds:.1f} s to sample, "
        f"{float(stats['n_steps'].mean()):.1f} steps a draw, {int(stats['diverging'].sum())} "
        f"divergences, converged: {fit.converged}",
        flush=True,
    )
    return cost(fit, seconds)


def main(seeds: int = 3, *samplers: str) -> None:
    """Print the medians over some seeds."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    REFERENCE_MODEL.fit(stocks(days=100), seed=0, progress=False)  # loads the kernels
    ours = np.median([by_fit(seed) for seed in range(1, seeds + 1)], axis=0)
    for sampler in samplers or ("nutpie", "pymc"):
        theirs = np.median([by_pymc(sampler, seed) for seed in range(1, seeds + 1)], axis=0)
        for kind, *times in zip(("bulk", "tail"), theirs, ours, strict=True):
            show(f"PyMC {pm.__version__}, {sampler}: 1,000 draws, {kind} / fit", *times, "≤ 3")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
