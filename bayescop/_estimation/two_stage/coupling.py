"""Giving the margins' separate posteriors the errors that they share.

Assets move together, so their estimates err together. Independent draws would let those errors
cancel in a portfolio, and make the interval of its VaR too narrow. The products of the margins'
scores, date by date, measure both that correlation and what a quasi-likelihood understates.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._linalg.matrices import power

# Beyond this many coordinates, only the leading factors of their correlation are kept.
_MOST_MIXED_IN_FULL, _FACTORS, _ITERATIONS = 400, 100, 5


class Posterior(NamedTuple):
    """Draws by coordinates, and scores by coordinate and date.

    `quasi` says that the likelihood is only a working one. A `bounded` coordinate is the normal
    score of a position in a range.
    """

    draws: np.ndarray
    scores: np.ndarray
    quasi: bool
    bounded: np.ndarray


def coupled(posteriors: Sequence[Posterior], random: np.random.Generator) -> list[np.ndarray]:
    """Return each posterior's draws, correlated with the others' as the sandwich matrix says.

    Every coordinate keeps exactly the values that it had, in another order. Only a
    quasi-posterior is also widened, to the sandwich, in the directions in which that is wider.
    """
    views = [_whitened(posterior) for posterior in posteriors]
    influences = np.vstack([np.linalg.solve(view.spread, view.influence) for view in views])
    parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *(len(v.root) for v in views)]))]
    if len(influences) <= _MOST_MIXED_IN_FULL:
        mixed = _mixed_in_full(views, influences, parts)
    else:
        mixed = _mixed_by_factors(views, _leading_factors(influences, random), parts, random)

    result = []
    for posterior, view, own in zip(posteriors, views, mixed, strict=True):
        draws = np.empty_like(posterior.draws)
        order = (own @ view.root).argsort(axis=0)
        np.put_along_axis(draws, order, np.sort(posterior.draws, axis=0), axis=0)
        result.append(_widened(posterior._replace(draws=draws)) if posterior.quasi else draws)
    return result


def _mixed_in_full(
    views: Sequence[_Whitened], influences: np.ndarray, parts: Sequence[slice]
) -> Iterator[np.ndarray]:
    correlation = influences @ influences.T
    for part in parts:
        correlation[part, part] = np.eye(part.stop - part.start)
    mixed = np.hstack([view.draws for view in views]) @ power(correlation, 0.5)
    return (mixed[:, part] for part in parts)


def _mixed_by_factors(
    views: Sequence[_Whitened],
    loadings: np.ndarray,
    parts: Sequence[slice],
    random: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Give each posterior its share of some common errors. The rest of it stays its own."""
    common = random.standard_normal((len(views[0].draws), loadings.shape[1]))
    for view, part in zip(views, parts, strict=True):
        own = np.eye(len(view.root)) - loadings[part] @ loadings[part].T
        yield common @ loadings[part].T + view.draws @ power(own, 0.5, least=0.0)


def _leading_factors(influences: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Project the rows on their leading directions among the dates, found by subspace iteration."""
    directions = random.standard_normal((influences.shape[1], min(_FACTORS, influences.shape[1])))
    for _ in range(_ITERATIONS):
        directions = np.linalg.qr(influences.T @ (influences @ directions))[0]
    return influences @ directions


class _Whitened(NamedTuple):
    """A posterior in units of its own covariance, root². The sandwich is spread² in those."""

    draws: np.ndarray
    influence: np.ndarray
    root: np.ndarray
    spread: np.ndarray


def _whitened(posterior: Posterior) -> _Whitened:
    draws = posterior.draws - posterior.draws.mean(axis=0)
    root = power(draws.T @ draws / len(draws), 0.5)
    influence = root @ posterior.scores
    # Where the data say less than the posterior's spread, the rest is the prior's own.
    spread = power(influence @ influence.T, 0.5, least=1.0)
    return _Whitened(np.linalg.solve(root, draws.T).T, influence, root, spread)


def _widened(posterior: Posterior) -> np.ndarray:
    """Stretch the draws in positions, not scores: there the likelihood is nearly quadratic."""
    bounded, typical = posterior.bounded, np.median(posterior.draws, axis=0)
    slope = np.where(bounded, np.exp(-0.5 * typical**2) / np.sqrt(2 * np.pi), 1.0)
    draws = np.where(bounded, ndtr(posterior.draws), posterior.draws)
    view = _whitened(posterior._replace(draws=draws, scores=posterior.scores / slope[:, None]))
    draws = draws.mean(axis=0) + view.draws @ view.spread @ view.root
    reflected = np.abs((draws + 1) % 2 - 1)  # back into the range, at whichever end it left
    return np.where(bounded, ndtri(np.clip(reflected, 1e-12, 1 - 1e-12)), draws)
