"""Running nutpie's NUTS on a program, with no Python in the gradient loop."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow

from bayescop._engine import machine
from bayescop._engine.program import Program
from bayescop._support.errors import warn
from bayescop._support.process_state import ignoring
from bayescop._support.pymc_versions import arviz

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
    arviz()
    try:
        return _run(_CompiledChain, program, settings, seeds, cores, report)
    except (MemoryError, OSError):
        raise
    except Exception as error:
        # If the fault is the density's and not nutpie's, this raises it again.
        with ignoring():
            chains = _run(_PythonChain, program, settings, seeds, cores, report)
        warn(
            f"nutpie {version('nutpie')} does not take compiled densities as bayescop expects "
            f"({type(error).__name__}: {error}), so sampling went through Python. The posterior is "
            "the same, but it takes longer: upgrade bayescop.",
            RuntimeWarning,
        )
        return chains


def _run(
    kind: type[_Chain],
    program: Program,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    cores: int,
    report: Callable[[int], None],
) -> Chains:
    waiting = list(enumerate(seeds))
    running: dict[int, _Chain] = {}
    finished: dict[int, Chains] = {}
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                index, seed = waiting.pop(0)
                running[index] = kind(program.clone(), settings, seed)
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


class _Chain(ABC):
    """One chain in the background. Each has its own sampler, and so its own working memory."""

    options: ClassVar[dict[str, Any]] = {}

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
            **self.options,
        )

    def result(self, patience: float) -> Chains:
        """Return the chain, or raise `TimeoutError` if it takes more than `patience` seconds."""
        points, statistics = self._read(self.sampler.wait(timeout=patience))
        if len(points) != self._settings.draws:
            raise RuntimeError("The sampler stopped before it had all its draws.")
        return Chains(points, {ours: statistics[its] for its, ours in _STATISTICS.items()})

    @abstractmethod
    def _model(self, start: np.ndarray) -> Any:
        """Return the density in a form that nutpie samples."""

    @abstractmethod
    def _read(self, trace: Any) -> Chains:
        """Return the draws after tuning, and the statistics under nutpie's names."""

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


class _CompiledChain(_Chain):
    """Hands nutpie C function pointers, through fields that are private to it."""

    options: ClassVar[dict[str, Any]] = {"return_raw_trace": True}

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

    def _read(self, trace: Any) -> Chains:
        tune, size = self._settings.tune, len(self._program.point)
        draws, statistics = (pyarrow.record_batch(batch) for (batch,) in trace.get_arrow_trace())
        points = draws.column("z").flatten().to_numpy().reshape(-1, size)[tune:]
        return Chains(points, {its: np.asarray(statistics[its])[tune:] for its in _STATISTICS})


class _PythonChain(_Chain):
    """Uses only nutpie's public interface, at the price of a Python call for each gradient."""

    def _model(self, start: np.ndarray) -> Any:
        from nutpie.compiled_pyfunc import from_pyfunc

        program, record = self._program, self.record

        def log_density(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = program.value_and_gradient(point)
            return (value if np.isfinite(gradient).all() else -np.inf), gradient

        def keep_draw(point: np.ndarray) -> dict[str, np.ndarray]:
            record[machine.DRAWS_DONE] += 1
            return {"z": np.array(point)}

        return from_pyfunc(
            len(start),
            lambda: log_density,
            lambda *seeds: keep_draw,
            [np.dtype(float)],
            [start.shape],
            ["z"],
            make_initial_point_fn=lambda seed: start.copy(),
        )

    def _read(self, trace: Any) -> Chains:
        statistics = {its: trace.sample_stats[its].to_numpy()[0] for its in _STATISTICS}
        return Chains(trace.posterior["z"].to_numpy()[0], statistics)
