"""Running nutpie's NUTS on a program, with no Python in the gradient loop."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from bayescop._engine import machine
from bayescop._engine.program import Program

# Nutpie's names for the statistics that are kept, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
}


class Settings(NamedTuple):
    """The size and care of one run. A transition takes fewer than 2 ** `depth` steps."""

    draws: int
    tune: int
    target_accept: float
    depth: int = 8


class Chains(NamedTuple):
    """Draws, chains by draws by coordinates, and the sampler's statistics, chains by draws."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]


def run_chains(
    program: Program,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    cores: int,
    report: Callable[[int], None] = lambda done: None,
) -> Chains:
    """Sample a log-density that is roughly standard normal, with a chain for each seed.

    An interruption stops every chain and propagates: no partial result is ever returned.
    """
    waiting = list(enumerate(seeds))
    running: dict[int, _Chain] = {}
    finished: dict[int, Chains] = {}
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                index, seed = waiting.pop(0)
                running[index] = _Chain(program.clone(), settings, seed)
            for index, chain in list(running.items()):
                with suppress(TimeoutError):
                    finished[index] = chain.result(patience=0.01)
                    del running[index]
            under_way = sum(int(chain.record[machine.DRAWS_DONE]) for chain in running.values())
            report(len(finished) * (settings.tune + settings.draws) + under_way)
    finally:
        for chain in running.values():
            chain.sampler.cancel()
    results = [finished[index] for index in range(len(seeds))]
    statistics = {
        name: np.stack([r.statistics[name] for r in results]) for name in _STATISTICS.values()
    }
    return Chains(np.stack([result.points for result in results]), statistics)


class _Chain:
    """One chain in the background. Each has its own sampler, and so its own working memory."""

    def __init__(self, program: Program, settings: Settings, seed: np.random.SeedSequence) -> None:
        import nutpie

        self._program, self._settings = program, settings
        self._random = np.random.default_rng(seed)
        self.record = program.sampler_record()
        self.sampler = nutpie.sample(
            self._model(self._start()),
            draws=settings.draws,
            tune=settings.tune,
            target_accept=settings.target_accept,
            maxdepth=settings.depth,
            chains=1,
            cores=1,
            seed=int(self._random.integers(2**62)),
            progress_bar=False,
            blocking=False,
            return_raw_trace=True,
        )

    def result(self, patience: float) -> Chains:
        """Return the chain, or raise `TimeoutError` if it takes more than `patience` seconds."""
        trace = self.sampler.wait(timeout=patience).get_arrow_trace()
        draws, statistics = (pyarrow.record_batch(batch) for (batch,) in trace)
        tune, count = self._settings.tune, self._settings.draws
        if draws.num_rows != tune + count:
            raise RuntimeError("The sampler stopped before it had all its draws.")
        points = draws.column("z").flatten().to_numpy().reshape(tune + count, -1)[tune:]
        kept = {
            ours: np.asarray(statistics.column(its))[tune:] for its, ours in _STATISTICS.items()
        }
        return Chains(points, kept)

    def _start(self) -> np.ndarray:
        """Draw from the normal approximation, nearer its centre if the density vanishes there."""
        size = len(self._program.point)
        peak = self._program.value_and_gradient(np.zeros(size))[0]
        for shrinkage in 0.7 ** np.arange(60):
            start = shrinkage * self._random.standard_normal(size)
            value, gradient = self._program.value_and_gradient(start)
            if value > peak - 2 * size - 10 and np.isfinite(gradient).all():
                break
        return start

    def _model(self, start: np.ndarray) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        log_density, keep_draw = machine.sampler_functions()
        size = len(start)
        fields: dict[str, Any] = {each.name: None for each in dataclasses.fields(CompiledPyMCModel)}
        fields.update(
            compiled_logp_func=log_density,
            compiled_expand_func=keep_draw,
            initial_point_func=lambda seed: start.copy(),
            user_data=self.record,
            shared_data={"memory": self._program},  # it must live as long as the sampler
            n_expanded=size,
            shape_info=(["z"], [slice(0, size)], [(size,)]),
            _n_dim=size,
            _shapes={"z": (size,)},
            _coords={},
            dims={},
        )
        return CompiledPyMCModel(**fields)
