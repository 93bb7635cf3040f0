"""Giving the margins' separate posteriors the errors that they share.

Assets move together, so their estimates err together. Independent draws would let those errors
cancel in a portfolio, and make the interval of its VaR too narrow. The products of the margins'
scores, date by date, measure both that correlation and what a quasi-likelihood understates.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._linalg.matrices import power


class Posterior(NamedTuple):
    """Draws by coordinates, and scores by coordinate and date.

    `quasi` says that the likelihood is only a working one. A `bounded` coordinate is the normal
    score of a position in a range.
    """

    draws: np.ndarray
    scores: np.ndarray
    quasi: bool
    bounded: np.ndarray


def coupled(posteriors: Sequence[Posterior]) -> list[np.ndarray]:
    """Return each posterior's draws, correlated with the others' as the sandwich matrix says.

    Every coordinate keeps exactly the values that it had, in another order. Only a
    quasi-posterior is also widened, to the sandwich, in the directions in which that is wider.
    """
    views = [_whitened(posterior) for posterior in posteriors]
    influences = np.vstack([np.linalg.solve(view.spread, view.influence) for view in views])
    correlation = influences @ influences.T
    parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *(len(v.root) for v in views)]))]
    for part in parts:
        correlation[part, part] = np.eye(part.stop - part.start)
    mixed = np.hstack([view.draws for view in views]) @ power(correlation, 0.5)

    result = []
    for posterior, view, part in zip(posteriors, views, parts, strict=True):
        ranks = (mixed[:, part] @ view.root).argsort(axis=0).argsort(axis=0)
        draws = np.take_along_axis(np.sort(posterior.draws, axis=0), ranks, axis=0)
        result.append(_widened(posterior._replace(draws=draws)) if posterior.quasi else draws)
    return result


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
