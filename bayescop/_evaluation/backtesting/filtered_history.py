"""Filtered historical simulation: each asset's own volatility, and the past's joint shocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._estimation import methods
from bayescop._estimation.estimate import bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting.filtering import Batch, Generators, batches
from bayescop._evaluation.backtesting.holdings import KnownDates, completed, weighted_sum
from bayescop._evaluation.backtesting.protocol import Design, Fitted, Window
from bayescop._evaluation.backtesting.trailing import in_groups, tail_candidates
from bayescop._model.likelihood import Likelihood
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.simulator import on_columns
from bayescop._risk.var_es import var_and_es

_FEWEST_PATHS = 2**14
_TAIL_PATHS, _FEWEST_TAIL_PATHS = 100, 16
_ROUNDING = 1e-9


def fit_filters(process: MarginProcess, sample: Table, design: Design) -> Fitted:
    """Fit a normal margin to each asset that is held, by quasi-maximum likelihood."""
    estimates: dict[str, float] = {}
    values, problems, tables = [], [], _held(sample, design)
    for own in tables:
        own.check_estimable()
        estimate = methods.estimate(bind(process, own), "ml", Options(seed=0))
        values.append(estimate.values)
        estimates |= estimate.named_values
        problems += [f"{problem} for {own.assets[0]!r}" for problem in estimate.problems]
    facts = {"assets": [own.assets[0] for own in tables]}
    return Fitted({"values": np.array(values)}, facts, estimates, tuple(problems))


def filtered_risk(
    process: MarginProcess, fitted: Fitted, table: Table, window: Window, design: Design
) -> Iterator[np.ndarray]:
    """Yield VaR and ES at each origin, from the residuals of the window that ends there."""
    exposures = design.portfolio.exposures[design.portfolio.exposures != 0]
    tables = _held(table.window(window.start, len(table)), design)
    names = [own.assets[0] for own in tables]
    estimates = dict(zip(fitted.facts.get("assets", names), fitted.arrays["values"], strict=True))
    assets = [
        _FilteredAsset(bind(process, own, window.stop - window.start), estimates[name], table)
        for own, name in zip(tables, names, strict=True)
    ]
    shocks = np.full((len(assets), len(table) - window.start), np.nan)
    for together in zip(*(asset.batches(window, design) for asset in assets), strict=True):
        origins, first = together[0].origins, together[0].filtered.first
        latest = _joint_shocks(assets, design)[:, : shocks.shape[1] - first]
        shocks[:, first : first + latest.shape[1]] = latest
        known = KnownDates(shocks[:, : origins[-1] - window.start])
        ends = ((design.window_start(t) - window.start, t - window.start) for t in origins)
        for spans in in_groups(known.between(*each) for each in ends):
            if design.horizon == 1:
                yield from _one_step(assets, exposures, shocks, known.rows, spans, design)
                continue
            for place, span in enumerate(spans):
                dates = _resampled(known.rows[span], design, origins[place])
                pairs = zip(assets, shocks, strict=True)
                growth = np.array([asset.compounded(place, own[dates]) for asset, own in pairs])
                yield var_and_es(-weighted_sum(exposures, growth), design.levels)


def _one_step(
    assets: Sequence[_FilteredAsset],
    exposures: np.ndarray,
    shocks: np.ndarray,
    rows: np.ndarray,
    spans: Sequence[slice],
    design: Design,
) -> Iterator[np.ndarray]:
    """Yield the risk at a batch's origins, rescaling only the dates that could be in a tail."""
    first = spans[0].start
    shocks = shocks.take(rows[first:], axis=1)
    spans = [slice(span.start - first, span.stop - first) for span in spans]
    parts = zip(assets, exposures, shocks, strict=True)
    ends = np.array([-size * asset.growth_range(len(spans), own) for asset, size, own in parts])
    least, most = np.minimum(*ends.swapaxes(0, 1)).sum(0), np.maximum(*ends.swapaxes(0, 1)).sum(0)
    candidates = tail_candidates(least, most + _ROUNDING * np.abs(most), spans, design.levels)
    for place, (span, dates) in enumerate(zip(spans, candidates, strict=True)):
        pairs = zip(assets, shocks, strict=True)
        growth = np.array([asset.growth(place, own[dates]) for asset, own in pairs])
        yield var_and_es(-weighted_sum(exposures, growth), design.levels, span.stop - span.start)


def _held(table: Table, design: Design) -> Sequence[Table]:
    return [table.select([i]) for i in np.flatnonzero(design.portfolio.exposures)]


def _joint_shocks(assets: Sequence[_FilteredAsset], design: Design) -> np.ndarray:
    """Return the residuals of the assets held, completed as their returns would be."""
    held = design.portfolio.exposures != 0
    residuals = np.zeros((len(held), len(assets[0].residuals)))
    residuals[held] = [asset.residuals for asset in assets]
    return completed(residuals, design, standardised=True)[held]


def _resampled(past: np.ndarray, design: Design, origin: int) -> np.ndarray:
    """Draw dates as steps by paths, each step using every date about equally often."""
    paths = design.paths or int(max(_FEWEST_PATHS, _TAIL_PATHS / min(design.levels)))
    paths = max(paths, math.ceil(_FEWEST_TAIL_PATHS / min(design.levels)))
    random = np.random.default_rng(design.seed_at(origin))
    balanced = [np.resize(random.permutation(past), paths) for _ in range(design.horizon)]
    return random.permuted(balanced, axis=1)


class _FilteredAsset:
    """One asset's means, volatilities and residuals in its latest batch of origins."""

    def __init__(self, likelihood: Likelihood, values: np.ndarray, table: Table) -> None:
        self._likelihood, self._values, self._table = likelihood, values, table
        self._generators = Generators(likelihood, table, values)
        self._scale = SCALES[table.resolved_units()]

    def batches(self, window: Window, design: Design) -> Iterator[Batch]:
        """Move to each batch in turn. `residuals` are then those of the dates that it added."""
        more = (lambda law, y: law.mean), (lambda law, y: law.residuals(y))
        for batch in batches(self._likelihood, self._values[None], window, design, *more):
            first, _, ((volatility,), (mean,), (residuals,)), _ = batch.filtered
            self._batch, places = batch, batch.columns - first
            self._mean, self._volatility = mean[places], volatility[places]
            data = self._likelihood.data[0, first : batch.columns[-1]]
            self.residuals = np.where(np.isnan(data), np.nan, residuals[: len(data)])
            yield batch

    def growth(self, place: int, shocks: np.ndarray) -> np.ndarray:
        """Return the simple returns that one step's shocks would give at an origin."""
        return self._simple(self._mean[place] + self._volatility[place] * shocks)

    def growth_range(self, count: int, shocks: np.ndarray) -> np.ndarray:
        """Return bounds on each shock's `growth` at the first `count` origins, as two rows."""
        means, volatilities = self._mean[:count], self._volatility[:count]
        moves = volatilities.min() * shocks, volatilities.max() * shocks
        ends = means.min() + np.minimum(*moves), means.max() + np.maximum(*moves)
        with np.errstate(over="ignore"):
            return self._simple(np.array(ends))

    def compounded(self, place: int, shocks: np.ndarray) -> np.ndarray:
        """Return the simple returns that follow an origin from shocks, given as steps by paths."""
        # A normal margin's noise is its residual, so the model's own recursion does the rest.
        generator = self._generators.at(self._batch, place)
        state = on_columns(self._batch.filtered.states[0], [place])
        return generator.outcome(self._values, state, shocks[:, None]).growth[0]

    def _simple(self, returns: np.ndarray) -> np.ndarray:
        returns = returns / self._scale
        return np.expm1(returns) if self._table.kind == "log" else np.maximum(returns, -1.0)
