"""A fund's factor model in a backtest: every stage is redone inside each window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescop._api import codec
from bayescop._api.forecasters import ModelForecaster
from bayescop._data.table import Table
from bayescop._estimation.estimate import bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting import simulation, thinning
from bayescop._evaluation.backtesting.protocol import Design, Fitted, Forecaster, Window
from bayescop._support.errors import DataError
from bayescop.applications._fund.estimation import (
    Recipe,
    component_table,
    for_survivors,
    fund_process,
)


@dataclass(frozen=True)
class FundForecaster(Forecaster):
    """The table's first column is the fund, and the rest are its candidate factors."""

    recipe: Recipe
    options: Options

    def _describe(self) -> dict[str, Any]:
        sampler = {
            k: getattr(self.options, k) for k in ("draws", "chains", "tune", "target_accept")
        }
        return {
            "model": f"{self.recipe.model!r} on the components of {dict(self.recipe.groups)}",
            "method": self.recipe.method,
            "significance": self.recipe.significance,
            "residual": repr(self.recipe.residual_margin),
            **sampler,
        }

    def _seconds(self, sample: Table, design: Design, windows: Sequence[Window]) -> float:
        try:
            components = self.recipe.prepare(sample)[2]
        except DataError:  # which fails this window only
            return 0.0
        model = for_survivors(self.recipe.model, components, len(self.recipe.groups))[0]
        alone = ModelForecaster(model, self.recipe.method, self.options)
        return alone.seconds(components, design, windows)

    def _fit_window(
        self, sample: Table, design: Design, seed: int, first: Fitted | None = None
    ) -> Fitted:
        done = self.recipe.estimate(sample, replace(self.options, seed=seed))
        reduction, mapping = done.reduction, done.reduction.mapping
        arrays = {
            "draws": thinning.balanced_subset(done.joined.pooled),
            "loadings": reduction.loadings.to_numpy(),
            "coefficients": np.array([mapping.intercept, *mapping.slopes]),
        }
        facts = {
            "factors": list(reduction.loadings.index),
            "groups": list(reduction.loadings.columns),
            "model": codec.encode(done.components.model),
            "residual": done.residual is not None,
        }
        exposures = reduction.selection.slopes.reindex(sample.assets[1:], fill_value=0.0)
        estimates = {f"exposure[{factor}]": float(each) for factor, each in exposures.items()}
        estimates |= done.joined.named_values
        return Fitted(arrays, facts, estimates, done.joined.problems, done.warnings)

    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        arrays, facts = fitted.arrays, fitted.facts
        loadings = pd.DataFrame(arrays["loadings"], facts["factors"], facts["groups"])
        own = component_table(table.window(window.start, len(table)), loadings)
        residual = self.recipe.residual_margin if facts["residual"] else None
        process = fund_process(codec.decode(facts["model"]), residual, arrays["coefficients"], own)
        likelihood, held = bind(process, own, window.stop - window.start), design.portfolio
        return simulation.simulated_risk(
            likelihood,
            arrays["draws"],
            own,
            window,
            design,
            lambda growth: -held.exposures[0] * growth[-1],
        )
