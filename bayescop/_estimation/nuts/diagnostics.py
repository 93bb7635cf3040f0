"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many parameters.

They are the figures that ArviZ gives, and are tested against it. Every array here is parameters
by chains by draws.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bayescop._support.lazy import fft

_TAILS = (0.05, 0.95)


def chain_diagnostics(chains: np.ndarray) -> np.ndarray:
    """Return a row of bulk ESS, tail ESS and R-hat for each parameter."""
    halves = _split(chains)
    scores = _normal_scores(halves)
    ends = np.quantile(chains, _TAILS, axis=(1, 2), keepdims=True)
    tail = np.minimum(*(_effective_size(1.0 * (halves <= end)) for end in ends))
    bulk = _effective_size(scores)
    if chains.shape[1] == 1:  # R-hat needs two chains, and one chain's halves will do
        halves = _split(chains[..., : chains.shape[2] // 2 * 2].reshape(len(chains), 2, -1))
        scores = _normal_scores(halves)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.column_stack([bulk, tail, np.fmax(_r_hat(scores), _r_hat(_normal_scores(folded)))])


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Return the normal scores of the ranks among all a parameter's draws, with ties averaged."""
    flat = chains.reshape(len(chains), -1)
    count, scores = flat.shape[1], np.empty(flat.shape)
    at_half_ranks = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    for own, draws in zip(scores, flat, strict=True):
        _, places, ties = np.unique(draws, return_inverse=True, return_counts=True)
        own[:] = at_half_ranks[2 * np.cumsum(ties) - ties - 1][places]
    return scores.reshape(chains.shape)


def _r_hat(chains: np.ndarray) -> np.ndarray:
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(1 - 1 / chains.shape[2] + chains.mean(axis=2).var(axis=1, ddof=1) / within)


def _effective_size(chains: np.ndarray) -> np.ndarray:
    """Sum the autocorrelations in pairs, for as long as those are positive (Geyer 1992)."""
    size, rho = chains[0].size, _autocorrelations(chains)
    last = (chains.shape[2] - 3) // 2
    even = rho[:, : 2 * last + 1 : 2]
    pairs = even + rho[:, 1 : 2 * last + 2 : 2]
    counted = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    total = (np.minimum.accumulate(pairs[:, :last], axis=1) * counted).sum(axis=1)
    stop = np.arange(len(rho)), counted.sum(axis=1)
    remainder = np.where(pairs[stop] >= 0, even[stop], np.maximum(even[stop], 0))
    time = np.maximum(2 * total + remainder - 1, 1 / np.log10(size))
    return np.where(np.ptp(chains, axis=(1, 2)) == 0, size, size / time)


def _autocorrelations(chains: np.ndarray) -> np.ndarray:
    """Return the autocorrelations by lag, in which any difference between the chains counts."""
    length, means = chains.shape[2], chains.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(chains - means, padded)
    energy = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariances = fft.irfft(energy, padded)[:, :length] / length
    within = covariances[:, :1] * length / (length - 1)
    rho = 1 - (within - covariances) / (covariances[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1.0
    return rho
