"""Chains of loadings, run until the correlations that they imply have converged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescop._estimation.factors.gibbs import Chain
from bayescop._estimation.nuts import convergence
from bayescop._estimation.options import Options
from bayescop._model.dependence.factors.loadings import mean_correlations, unique_scales
from bayescop._parameters.names import full_name, label_of
from bayescop._support.progress import progress_bar
from bayescop._support.threads import in_threads

_WARM_UP, _SWEEPS_FOR_A_MEAN = 150, 60
_THINNING = (1, 3, 9, 27)
_MOST_WORK = 6e11  # the product of assets, dates, factors and sweeps, in one run
_PAIRS_CHECKED = 200


class Loadings(NamedTuple):
    """Draws, chains by draws by assets by factors, and why they have not converged."""

    draws: np.ndarray
    problems: tuple[str, ...]


def sample_loadings(
    x: np.ndarray, nu: float, factors: int, assets: Sequence[str], length: int, options: Options
) -> Loadings:
    """Keep `length` draws of each chain. A run that fails goes on, with more thinning."""
    seeds = np.random.SeedSequence(options.seed).spawn(options.chains)
    chains = [Chain(x, nu, factors, np.random.default_rng(seed)) for seed in seeds]
    draws = np.empty((len(chains), length, len(x), factors))
    heights = np.empty(draws.shape[:2])
    for number, thinning in enumerate(_THINNING if options.draws is None else _THINNING[1:2]):
        if number and x.size * factors * heights.size * thinning > _MOST_WORK:
            break
        warm_up = 0 if number else options.tune or _WARM_UP
        title = "Sampling the loadings" + " for longer" * (number > 0)
        _run(chains, warm_up, thinning, draws, heights, title, options.progress)
        if not (problems := _problems(draws, heights, assets)):
            break
    return Loadings(aligned(draws), problems)


def mean_loadings(
    x: np.ndarray, nu: float, factors: int, seed: np.random.SeedSequence
) -> np.ndarray:
    """Return a rough posterior mean, from one short chain."""
    chain, draws = Chain(x, nu, factors, np.random.default_rng(seed)), []
    for _ in range(2 * _SWEEPS_FOR_A_MEAN):
        chain.sweep()
        draws.append(chain.loadings)
    return aligned(np.array([draws[_SWEEPS_FOR_A_MEAN:]])).mean(axis=(0, 1))


def aligned(draws: np.ndarray) -> np.ndarray:
    """Turn each draw, in place, to lie nearest to their mean, whose first factor is the largest."""
    flat = draws.reshape(-1, *draws.shape[2:])
    reference = flat[-1]
    for _ in range(2):
        axes, sizes, _ = np.linalg.svd(reference, full_matrices=False)
        reference = axes * sizes * np.where(axes.sum(axis=0) < 0, -1, 1)
        for draw in flat:
            left, _, right = np.linalg.svd(draw.T @ reference)
            draw[:] = draw @ (left @ right)
        reference = flat.mean(axis=0)
    return draws


def _run(
    chains: Sequence[Chain],
    warm_up: int,
    thinning: int,
    draws: np.ndarray,
    heights: np.ndarray,
    title: str,
    progress: bool,
) -> None:
    length = draws.shape[1]
    with progress_bar(title, length, progress) as report:
        # Short turns let Ctrl-C through soon.
        for turn in np.array_split(np.arange(length), -(-length * thinning // 100)):

            def advance(c: int, turn: np.ndarray = turn) -> None:
                for i in turn:
                    for _ in range(thinning + warm_up * (i == 0)):
                        chains[c].sweep()
                    draws[c, i], heights[c, i] = chains[c].loadings, chains[c].log_likelihood

            in_threads(advance, range(len(chains)))
            report(int(turn[-1]) + 1 if len(turn) else 0)


def _problems(draws: np.ndarray, heights: np.ndarray, assets: Sequence[str]) -> tuple[str, ...]:
    """Judge what the rotation leaves alone: the likelihood, and correlations."""
    first = np.random.default_rng(0).permutation(len(assets))[:_PAIRS_CHECKED]
    second = np.roll(first, 1)

    def identified(loadings: np.ndarray) -> np.ndarray:
        scaled = loadings * unique_scales(loadings)
        pairs = (scaled[first] * scaled[second]).sum(axis=1)
        return np.r_[np.ravel(mean_correlations(loadings)), pairs]

    values = np.array([[identified(draw) for draw in chain] for chain in draws])
    names = [
        *(full_name("mean_rho", label_of(asset)) for asset in assets),
        *(f"rho[{label_of(assets[i], assets[j])}]" for i, j in zip(first, second, strict=True)),
        "the loadings' log-likelihood",
    ]
    diagnostics = convergence.diagnose(np.dstack([values, heights]), names)
    return convergence.problems(diagnostics, np.zeros(heights.shape, dtype=bool))
