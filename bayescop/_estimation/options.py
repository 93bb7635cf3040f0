"""How to estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayescop._support.arguments import is_number, probability, resolve_seed, whole_number
from bayescop._support.errors import SpecError
from bayescop._support.executors import check_executor

TIME_LIMIT = 3600.0


@dataclass(frozen=True)
class Options:
    """The options of `fit`. None leaves a choice to the method.

    Two are not the user's. `least_draws` is the length at which chains are first judged, if they
    run `until_converged`. `guides` are an earlier estimate's, from which to start; even an empty
    mapping asks for the new estimate's own.
    """

    seed: int
    draws: int | None = None
    chains: int = 4
    tune: int | None = None
    target_accept: float | None = None
    cores: int | None = None
    progress: bool = False
    time_limit: float | None = TIME_LIMIT
    executor: Any = field(default=None, repr=False, compare=False)
    least_draws: int = 500
    guides: Mapping[str, np.ndarray] | None = field(default=None, repr=False, compare=False)

    @property
    def until_converged(self) -> bool:
        """Whether the length and care of sampling are left to the sampler."""
        return (self.draws, self.tune, self.target_accept) == (None, None, None)


def checked_options(
    *,
    seed: Any = None,
    draws: Any = None,
    chains: Any = 4,
    tune: Any = None,
    target_accept: Any = None,
    cores: Any = None,
    progress: Any = False,
    time_limit: Any = TIME_LIMIT,
    executor: Any = None,
) -> Options:
    """Check options as a user gave them."""
    if time_limit is not None and not (is_number(time_limit) and time_limit > 0):
        raise SpecError(f"time_limit must be a positive number of seconds, not {time_limit!r}.")
    check_executor(executor)
    return Options(
        seed=resolve_seed(seed),
        draws=None if draws is None else whole_number("draws", draws),
        chains=whole_number("chains", chains),
        tune=None if tune is None else whole_number("tune", tune, least=10),
        target_accept=None
        if target_accept is None
        else probability("target_accept", target_accept),
        cores=None if cores is None else whole_number("cores", cores),
        progress=bool(progress),
        time_limit=time_limit,
        executor=executor,
    )
