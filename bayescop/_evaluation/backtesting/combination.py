"""A weighted mean of other forecasters' VaR and ES, with weights learnt from their past."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayescop._evaluation.backtesting.outcome import Outcome
from bayescop._evaluation.backtesting.protocol import Fitted, Window
from bayescop._evaluation.statistics.losses import fz0_of
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, choose, unknown

RULES = dict.fromkeys(("fz0", "equal"))
_CANDIDATES = 2048
# For a factor on both VaR and ES, FZ0's curvature over the variance of its slope is 2.5 to 4
# times the level under a t law. So scaled, the loss is as informative as a log-likelihood.
_RATE = 3.0


@dataclass(frozen=True)
class Combination:
    r"""A weighted mean of other models' VaR and ES, to enter in `backtest` beside them.

    It costs no fit. The weights start equal, and are the same at every level. Before each period
    they are the mean of the quasi-posterior

    .. math:: p(w) \exp\left(-\sum_s \lambda^{t-1-s}\, \overline{3\alpha\, L_{s,\alpha}(w)}\right),

    where :math:`L_{s,\alpha}(w)` is the FZ0 loss that weights w would have had at level α in an
    earlier period s, the bar averages over the levels, and p is Dirichlet(2/K) for K models.
    Where a model has no forecast, the others share its weight.

    Parameters
    ----------
    models : sequence of str, optional
        The names of two or more of the backtest's models; by default all but its combinations.
    weights : {"fz0", "equal"}
        Whether the weights are learnt, or stay equal.
    decay : float
        λ, the share of the past evidence that is kept from one period to the next. Below 1, the
        weights can follow a change in which model is best.

    See Also
    --------
    Backtest.combination_weights, plot.combination_weights : The weights by date.

    Examples
    --------
    >>> models = {"joint": Model(), "own": Margin(), "both": Combination()}  # doctest: +SKIP
    >>> backtest(models, returns).ranking()  # doctest: +SKIP
    """

    models: Sequence[str] | None = None
    weights: str = "fz0"
    decay: float = 1.0

    def __post_init__(self) -> None:
        choose("weights of a Combination", self.weights, RULES)
        if not is_number(self.decay) or not 0 < self.decay <= 1:
            raise SpecError(f"decay must be above 0 and at most 1, not {self.decay!r}.")
        if self.weights == "equal" and self.decay != 1:
            raise SpecError('decay has no effect with weights="equal": leave it out.')
        object.__setattr__(self, "decay", float(self.decay))
        if self.models is not None:
            object.__setattr__(self, "models", _distinct_names(self.models))

    def _among(self, name: str, others: Collection[str]) -> Combination:
        """Return this combination with its models named, given those that it may choose from."""
        for model in self.models or ():
            if model not in others:
                raise SpecError(unknown(f"model to combine in {name!r}:", model, others))
        if len(others) < 2:
            raise SpecError(f"{name!r} needs at least two other models in the backtest to combine.")
        return replace(self, models=self.models or tuple(others))

    def _describe(self) -> dict[str, Any]:
        return {"model": repr(self), "method": "combination"}


def _distinct_names(given: Any) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Collection) and not isinstance(given, str) else ()
    if not all(isinstance(name, str) for name in names) or not 2 <= len({*names}) == len(names):
        raise SpecError(
            "A Combination takes the names of two or more different models of the backtest, such "
            f'as ["t-dcc", "ewma"], not {given!r}.'
        )
    return names


def combine(
    combination: Combination,
    outcomes: Mapping[str, Sequence[Outcome]],
    windows: Sequence[Window],
    gains: np.ndarray,
    levels: Sequence[float],
) -> tuple[list[Outcome], np.ndarray]:
    """Return the combination's outcome in each window, and its weights by row and model.

    `gains` has the outcome of the period from each row, or NaN. Weights are NaN without a forecast.
    """
    names = combination.models or ()
    risk = np.full((len(gains), len(names), 3, len(levels)), np.nan)
    for place, name in enumerate(names):
        for window, outcome in zip(windows, outcomes[name], strict=True):
            risk[list(window.origins[: len(outcome.risk)]), place] = outcome.risk
    rows = np.flatnonzero(np.isfinite(risk[:, :, 0, 0]).any(axis=1))
    weights = np.full(risk.shape[:2], np.nan)
    path = weight_path(combination, risk[rows], gains[rows], np.array(levels))
    weights[rows] = np.reshape(list(path), (len(rows), len(names)))
    risk[:, :, 2] *= risk[:, :, 1]  # the limited part of an ES adds up, and its share does not
    mean = (weights[:, :, None, None] * np.nan_to_num(risk)).sum(axis=1)
    np.divide(mean[:, 2], mean[:, 1], out=mean[:, 2], where=mean[:, 1] != 0)

    def outcome_of(number: int, origins: range) -> Outcome:
        served = np.intersect1d(origins, rows)
        error = "" if len(served) == len(origins) else "None of its models has a forecast"
        if not len(served):
            return Outcome(mean[served], error=error, finished=True)
        first = zip(names, weights[served[0]].tolist(), strict=True)
        fitted = Fitted(estimates={f"weight[{name}]": weight for name, weight in first})
        return Outcome(mean[served], fitted, error, number, finished=True)

    return [outcome_of(number, each.origins) for number, each in enumerate(windows)], weights


def weight_path(
    combination: Combination, risk: np.ndarray, gains: np.ndarray, levels: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each period's weights, before its gain is read.

    `risk` is periods by models by (VaR, ES, …) by levels, with NaN for a missing forecast. The
    periods must not overlap, so that every earlier gain is known when the next one starts.
    """
    count = risk.shape[1]
    prior = np.ones((1, count)) if combination.weights == "equal" else _candidates(count)
    evidence = np.zeros(len(prior))
    for forecasts, gain in zip(risk, gains, strict=True):
        present = np.isfinite(forecasts[:, 0, 0])
        candidates = prior * present / (prior @ present)[:, None]
        yield special.softmax(evidence) @ candidates
        evidence *= combination.decay
        var, es = forecasts[present, 0], forecasts[present, 1]
        if np.isfinite(gain) and (es > 0).all():  # FZ0 is undefined otherwise
            shares = candidates[:, present]
            losses = fz0_of(gain, shares @ var, shares @ es, levels)
            evidence -= _RATE * losses @ levels / len(levels)


def _candidates(count: int) -> np.ndarray:
    """Draw weights from the prior, in all their rotations, so that their mean is exactly equal."""
    drawn = np.random.default_rng(0).dirichlet(np.full(count, 2 / count), -(-_CANDIDATES // count))
    drawn = np.maximum(drawn, 1e-100)  # any one model may be left to take all the weight
    return np.vstack([np.roll(drawn, shift, axis=1) for shift in range(count)])
