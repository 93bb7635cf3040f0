"""Who samples the stages, and how: a few margins by NUTS in turn, and many side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayescop._estimation.nuts import driver
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage import metropolis
from bayescop._estimation.two_stage.stages import Stages
from bayescop._model.likelihood import Likelihood
from bayescop._support.executors import map_with_progress
from bayescop._support.threads import available_cores, single_threaded_blas

FEW_ASSETS = 20
"""The most margins that are sampled by NUTS from the start."""

# With fewer than 4 × 500, even independent draws would often fail R-hat ≤ 1.01 somewhere.
_FEWEST_DRAWS, _FEWEST_OF_THE_DEPENDENCE = 500, 300


class Sampler:
    """Gives each stage a seed in turn, so the draws do not depend on where or when it is run."""

    def __init__(self, options: Options, assets: int) -> None:
        self.options, self.random = options, np.random.default_rng(options.seed)
        self.many = assets > FEW_ASSETS
        self._kept = options.draws or max(options.least_draws, _FEWEST_DRAWS)

    def one(self, likelihood: Likelihood, title: str) -> Stages:
        """Sample a likelihood here, by NUTS."""
        return Stages(likelihood, self._seeded(self.options), title, driver.sample)

    def dependence(self, likelihood: Likelihood) -> Stages:
        """Sample the costliest stage for no longer than it needs: a draw may serve twice."""
        least = max(self.options.least_draws // 2, _FEWEST_OF_THE_DEPENDENCE)
        options = self._seeded(replace(self.options, least_draws=least))
        return Stages(likelihood, options, "Sampling the dependence", driver.sample)

    def each(self, margins: Sequence[Likelihood], pilot: Options | None = None) -> list[Stages]:
        """Sample each margin on its own, with the fit's options or those of a `pilot` run."""
        note = ": pilot run" * bool(pilot)
        jobs = [(margin, self._seeded(pilot or self.options)) for margin in margins]
        if self.many or self.options.executor is not None:
            work = partial(_alone, metropolis.sample if self.many else driver.sample)
            return self.map(work, jobs, f"Sampling {len(jobs)} margins{note}")
        return [
            Stages(margin, options, f"Sampling margin {i} of {len(jobs)}{note}", driver.sample)
            for i, (margin, options) in enumerate(jobs, start=1)
        ]

    def length(self, margins: Sequence[Stages]) -> int:
        """Return the number of draws to keep in each of the margins' chains."""
        return self._kept if self.many else max(margin.length for margin in margins)

    def map(self, work: Callable[[Any], Any], items: Sequence[Any], title: str) -> list[Any]:
        """Do a job for each margin: on the user's executor, or else `here`."""
        executor, show = self.options.executor, self.options.progress
        if executor is not None:
            return map_with_progress(partial(_reproducibly, work), items, executor, title, show)
        return self.here(work, items, title)

    def here(self, work: Callable[[Any], Any], items: Sequence[Any], title: str = "") -> list[Any]:
        """Do a job for each margin in this process: on its cores if there are many."""
        if not self.many:
            return list(map(work, items))
        show = self.options.progress and bool(title)
        with ThreadPoolExecutor(self.options.cores or available_cores()) as threads:
            return map_with_progress(work, items, threads, title, show)

    def _seeded(self, options: Options) -> Options:
        return replace(options, seed=int(self.random.integers(2**62)), executor=None)


def _alone(sample: Callable[..., driver.Sample], job: tuple[Likelihood, Options]) -> Stages:
    margin, options = job
    label = f"in the margin of {margin.assets[0]!r}"
    return Stages(margin, replace(options, cores=1, progress=False), label, sample)


def _reproducibly(work: Callable[[Any], Any], item: Any) -> Any:
    with single_threaded_blas():
        return work(item)
