"""The next date's volatility, as a function of this date's return."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescop._data.table import Table
from bayescop._engine import ops
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._estimation.estimate import Estimate
from bayescop._model.joint import JointProcess
from bayescop._posterior.summary import equal_tails

_SHOCKS = np.linspace(-4, 4, 81)
_DRAWS = 200


def impact_curves(
    estimate: Estimate, table: Table, rows: Sequence[int], interval: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return some assets' returns, and the mean and interval of the volatility that follows."""
    centres, spreads = np.nanmean(table.values, axis=1), np.nanstd(table.values, axis=1)
    returns = np.tile(centres[:, None, None], (1, len(rows), len(_SHOCKS)))
    process = estimate.likelihood.process
    scaled = np.nan_to_num((table.values - centres[:, None]) / spreads[:, None])
    for place, row in enumerate(rows):
        slopes = np.eye(1, len(spreads), row)[0]
        if isinstance(process, JointProcess) and process.interacts:
            # Left at their means, the other assets would hide most of the market's shock.
            slopes = scaled @ scaled[row] / np.square(scaled[row]).sum()
        returns[:, place] += np.outer(spreads * slopes, _SHOCKS)
    responses = _responses(estimate, returns, rows)
    curves = np.full((3, *responses.shape[1:]), np.nan)
    curves[0] = responses.mean(axis=0)
    if estimate.bayesian:
        curves[1:] = equal_tails(responses, interval)
    return returns[list(rows), range(len(rows))], curves


def _responses(estimate: Estimate, returns: np.ndarray, rows: Sequence[int]) -> np.ndarray:
    """Step the model's own filter through `returns`; give draws by chosen assets by shocks."""
    likelihood, shocks = estimate.likelihood, returns.reshape(len(returns), -1)
    history = likelihood.states_program()
    values, data = Traced(len(likelihood.names)), Traced(*shocks.shape)
    states = [Traced(len(state)) for state in history.outputs]
    model, today = likelihood.declare_values(values), likelihood.one_step(states)
    model(data, today)
    # Adding zeros gives a column for each shock, even where the volatility is constant.
    law = model(data, likelihood.one_step(today.next_states))  # type: ignore[arg-type]
    volatility = law.volatility() + np.zeros(shocks.shape)
    step = Program([values, *states], [ops.stack(volatility[row] for row in rows)], {data: shocks})
    results = []
    for draw in estimate.thinned(_DRAWS):
        typical = [state.mean(axis=1) for state in history(draw)]
        every = step(np.concatenate([draw, *typical]))[0].reshape(len(rows), len(rows), -1)
        results.append(np.einsum("iis->is", every).copy())
    return np.array(results)
