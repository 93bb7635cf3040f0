"""Draws as labelled arrays, and as ArviZ's own container."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation.estimate import RESAMPLED, Estimate
from bayescop._model.likelihood import Likelihood
from bayescop._model.variables import group_parameters, observed_name
from bayescop._posterior.importance import affordable_draws, terms_by_draw
from bayescop._support.lazy import xr
from bayescop._support.pymc_versions import container

VECTOR, VECTOR_DIM = "parameters", "parameter"
"""The variable that holds every free parameter, in a fit's posterior and in the PyMC model."""


def inference_data(estimate: Estimate, table: Table) -> Any:
    """Return the posterior, sampler statistics, pointwise log-likelihood and observed data."""
    likelihood, pooled = estimate.likelihood, estimate.pooled
    chains, draws = estimate.draws.shape[:2]
    sample = {"chain": np.arange(chains), "draw": np.arange(draws)}
    fitted = table.window(0, estimate.reweighting.get("length", likelihood.estimation_length))
    name, dims = observed_name(likelihood), ("chain", "draw")
    observed = {name: (("date", "asset"), fitted.values.T.copy())}
    chosen = estimate.sampler.get(RESAMPLED, np.arange(len(pooled)).reshape(chains, draws))
    statistics = {k: (dims, v.ravel()[chosen]) for k, v in estimate.as_sampled().sampler.items()}
    groups = {
        "posterior": _posterior(pooled.reshape(chains, draws, -1), likelihood),
        "sample_stats": xr.Dataset(statistics),
    }
    hidden = len(estimate.shown_names) < len(likelihood.names)
    # With hundreds of assets and their loadings, the terms of every draw would take hours.
    if not hidden or len(pooled) <= affordable_draws(likelihood, 0, len(fitted)):
        terms = terms_by_draw(likelihood, pooled, 0, len(fitted)).reshape(chains, draws, -1)
        by_date = {name: ((*dims, "date"), terms)}
        groups["log_likelihood"] = xr.Dataset(by_date, {"date": fitted.dates})
    if estimate.others:
        groups["posterior"] = _with_others(groups["posterior"], estimate.others, chosen)
    groups = {group: dataset.assign_coords(sample) for group, dataset in groups.items()}
    groups["observed_data"] = xr.Dataset(
        observed, {"date": fitted.dates, "asset": list(table.assets)}
    )
    return container(groups)


def _with_others(posterior: xr.Dataset, others: xr.Dataset, chosen: np.ndarray) -> xr.Dataset:
    """Add the `chosen` draws of a user's variables, with shared dims in the posterior's order."""
    for dim in set(others.dims) & set(posterior.indexes):
        ours, theirs = list(posterior.indexes[dim]), list(map(str, others.get_index(dim)))
        if sorted(ours) == sorted(theirs):
            others = others.assign_coords({dim: theirs}).sel({dim: ours})
        else:
            others = others.rename({dim: f"{dim}_of_trace"})
    variables = {
        name: (each.dims, each.to_numpy().reshape(chosen.size, *each.shape[2:])[chosen])
        for name, each in others.data_vars.items()
    }
    return posterior.merge(xr.Dataset(variables, others.coords))


def _posterior(draws: np.ndarray, likelihood: Likelihood) -> xr.Dataset:
    names, assets = likelihood.names, likelihood.assets
    variables: dict[str, Any] = {}
    coords = {}
    for stem, (dim, labels, positions) in group_parameters(names, assets).items():
        if stem.startswith("_"):
            continue
        if dim is None:
            variables[stem] = ("chain", "draw"), draws[..., positions[0]].copy()
        else:
            variables[stem], coords[dim] = (("chain", "draw", dim), draws[..., positions]), labels
    # PyMC reads a trace by its model's free variables, and draws any that it lacks from the prior.
    free = [name for name in likelihood.free_names if not name.startswith("_")]
    vector = draws[..., pd.Index(names).get_indexer(free)]
    variables[VECTOR], coords[VECTOR_DIM] = (("chain", "draw", VECTOR_DIM), vector), free
    return xr.Dataset(variables, coords)
