"""The conditional covariance matrix H_t of the returns, and its forecast E[H_{T+step}]."""

from __future__ import annotations

import numpy as np

from bayescop._data.table import Table
from bayescop._engine.graph import Array, Rows
from bayescop._estimation.estimate import Estimate
from bayescop._linalg import matrices
from bayescop._model.dependence.families.gaussian import GaussianLaw
from bayescop._model.dependence.families.independence import IndependenceLaw
from bayescop._model.joint import JointLaw
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.margins.law import MarginLaw
from bayescop._model.mgarch.process import MGARCHLaw
from bayescop._model.process import Law
from bayescop._model.simulator import Simulator
from bayescop._posterior import paths
from bayescop._posterior.summary import equal_tails
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.scenarios import QuasiNoise, step_limits
from bayescop._support.arguments import probability, resolve_seed, whole_number
from bayescop._support.errors import SpecError
from bayescop._support.lazy import xr

_LONGEST_HORIZON = 2600
_DRAWS = 256
_BLOCK, _MOST_BLOCKS, _WORK = 1024, 64, 2**24


def covariance_paths(
    estimate: Estimate, table: Table, horizon: int, interval: float, seed: int | None
) -> xr.Dataset:
    """Return H by date, and its forecast by step. The first step needs no simulation."""
    if whole_number("horizon", horizon) > _LONGEST_HORIZON:
        raise SpecError(f"horizon may be at most {_LONGEST_HORIZON} steps: use less frequent data.")
    interval, seed = probability("interval", interval), resolve_seed(seed)
    bands = paths.bands(estimate, _covariance, interval, forecast=True)
    past, ahead = bands[..., :-1], bands[..., -1:]
    if horizon > 1:
        ahead = np.dstack([ahead, _forecast(estimate, horizon, interval, seed)[..., 1:]])

    square = matrices.positions(len(table.assets))
    variables = {
        name: ((dim, "asset", "other_asset"), packed.T[:, square])
        for dim, names, values in (
            ("date", ("mean", "lower", "upper"), past),
            ("step", ("forecast", "forecast_lower", "forecast_upper"), ahead),
        )
        for name, packed in zip(names, values, strict=True)
    }
    assets, steps = list(table.assets), np.arange(1, horizon + 1)
    coords = {"date": table.dates, "step": steps, "asset": assets, "other_asset": assets}
    return xr.Dataset(variables, coords)


def _covariance(law: Law, data: Rows) -> Array:
    """Return H, packed, for any law that has it in closed form."""
    if isinstance(law, MGARCHLaw):
        return law.moments.covariance()
    if isinstance(law, MarginLaw):
        return np.square(law.volatility())
    if isinstance(law, JointLaw):
        scales = matrices.outer(law.volatility())
        if isinstance(law.copula, IndependenceLaw):
            return scales * matrices.identity(len(law.margins))
        # A semi-parametric law inherits its quasi-likelihood from the normal, but is not normal.
        normal = all(
            type(margin) is MarginLaw and type(margin.shocks) is StandardNormal
            for margin in law.margins
        )
        if normal and isinstance(law.copula, GaussianLaw):
            return scales * matrices.correlation(law.copula.q)
    raise SpecError(
        "This model's covariance has no closed form, because a copula's correlation is not that "
        "of the returns: use an MGARCH, or volatility(), dependence() and simulate()."
    )


def _forecast(estimate: Estimate, horizon: int, interval: float, seed: int) -> np.ndarray:
    """Return the mean and interval of the draws' own forecasts, each entries by steps.

    The draws share one block of noise, so that it does not widen the interval. The block's own
    error is measured against many more, at the posterior mean, and taken out.
    """
    blocks = _DRAWS if estimate.bayesian else 4
    seconds = simulation_seconds(len(estimate.likelihood.assets), horizon, blocks * _BLOCK, blocks)
    check_budget(f"Forecasting {horizon:,} steps", "use a shorter horizon", seconds=seconds)
    simulator = Simulator(estimate.likelihood, _BLOCK, _covariance)
    limits = step_limits(estimate.likelihood, estimate.values)
    noise = QuasiNoise(simulator.noise_rows, horizon, np.random.SeedSequence(seed))

    def expected(values: np.ndarray, normals: np.ndarray) -> np.ndarray:
        steps = simulator.run(values, simulator.states(values), normals, horizon, limits)
        return np.transpose([h.mean(axis=1) for h in steps])

    common = noise.block(_BLOCK)
    count = int(np.clip(_WORK // common.size, 4, _MOST_BLOCKS))
    means = [expected(estimate.values, noise.block(_BLOCK) if k else common) for k in range(count)]
    central = np.mean(means, axis=0)
    if not estimate.bayesian:
        return np.array([central, *np.full((2, *central.shape), np.nan)])
    by_draw = np.array([expected(values, common) for values in estimate.thinned(_DRAWS)])
    by_draw += central - means[0]
    return np.array([by_draw.mean(axis=0), *equal_tails(by_draw, interval)])
