"""The league's models. Each keeps its fits on disk, where both horizons find them."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import bayescop as bc
from bayescop._api.forecasters import ModelForecaster
from bayescop._api.specifications.accessors import usual_method
from bayescop._data.table import Table
from bayescop._estimation.estimate import bind
from bayescop._estimation.ml.modes import stagewise_mode
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting.protocol import Design, Fitted
from bayescop._model.objective import Objective

OURS, AT_THE_MODE = "recommended", "recommended at its mode"
RIVALS = ("own GJR, Bayes", "own GJR, arch", "filtered historical", "t-dcc", "recommended by ML")
# A forecast uses a few dozen draws, so short chains serve. They cannot meet the criteria of
# convergence, which benchmarks.catalogue studies with the default settings.
_SHORT = Options(seed=0, chains=2, draws=250, tune=60, target_accept=0.85, cores=1, progress=False)
_MOST_FOR_NUTS = 12


@dataclass(frozen=True)
class Remembering(ModelForecaster):
    """A model whose every fit is used, and is made only once."""

    folder: Path = Path()

    def _fit_window(
        self, sample: Table, design: Design, seed: int, first: Fitted | None = None
    ) -> Fitted:
        path = self.folder / f"{sample.dates[-1]:%Y-%m-%d}.pickle"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".draft")
            draft.write_bytes(pickle.dumps(self._fit_anew(sample, design, seed)))
            draft.replace(path)
        return replace(pickle.loads(path.read_bytes()), problems=())

    def _fit_anew(self, sample: Table, design: Design, seed: int) -> Fitted:
        return super()._fit_window(sample, design, seed)


@dataclass(frozen=True)
class ByArch(Remembering):
    """The portfolio's GJR skew t at the estimate of the arch package."""

    def _fit_anew(self, sample: Table, design: Design, seed: int) -> Fitted:
        from arch import arch_model

        own = self._modelled(sample, design)[0]
        returns = own.values[0, ~np.isnan(own.values[0])]
        scale = returns.std()
        fit = arch_model(returns / scale, o=1, dist="skewt").fit(disp="off", show_warning=False)
        in_our_units = fit.params.to_numpy() * [scale, scale**2, 1, 1, 1, 1, 1]
        stems = ["mu", "omega", "alpha", "gamma", "beta", "nu", "skew"]
        values = dict(zip(stems, in_our_units, strict=True))
        names = bind(self.specification._process(own.assets), own).names
        return Fitted({"draws": np.array([[values[name] for name in names]])})


@dataclass(frozen=True)
class AtTheMode(Remembering):
    """A model at its posterior's mode, stage by stage, which is quick enough to try many."""

    def _fit_anew(self, sample: Table, design: Design, seed: int) -> Fitted:
        objective = Objective(bind(self.specification._process(sample.assets), sample), True)
        return Fitted({"draws": objective.values(stagewise_mode(objective)[0])[None]})


def _reduced_models() -> dict[str, bc.Model]:
    """Return the recommended model whole, and without each ingredient in turn."""
    whole = bc.Recommended()
    margin, copula = whole.margins, whole.dependence
    symmetric, calm = (
        {name: prior for name, prior in copula.priors.items() if name != dropped}
        for dropped in ("copula_skew", "contagion")
    )
    shape = {name: margin.priors[name] for name in ("nu", "skew")}
    gjr = replace(margin, volatility="gjr", priors=shape)
    return {
        AT_THE_MODE: whole,
        "without component": replace(whole, margins=gjr),
        "without spillover": replace(whole, spillover=False),
        "without lagged means": replace(whole, lagged_means=False),
        "without the copula's skew": replace(
            whole, dependence=bc.Copula("t", "dcc", contagion=True, priors=symmetric)
        ),
        "without contagion": replace(
            whole, dependence=replace(copula, contagion=False, priors=calm)
        ),
        "without its priors": replace(
            whole, margins=bc.Margin("ar1", "component"), dependence=replace(copula, priors=None)
        ),
    }


REDUCED = _reduced_models()


def entrant(name: str, order: int, folder: Path) -> Any:
    """Return the forecaster of that name for so many assets."""
    if name in REDUCED:
        return AtTheMode(REDUCED[name], "two-stage", _SHORT, folder=folder)
    if name == "filtered historical":
        return bc.baselines.FilteredHistoricalSimulation(volatility="gjr")
    recommended, few = bc.Model.named(OURS), order <= _MOST_FOR_NUTS
    targeted = bc.Model(dependence=bc.Copula("t", "dcc", targeting=True))
    # Maximising hundreds of loadings would take hours in all, so ML takes a shrunk target.
    shrunk = replace(recommended, dependence=replace(recommended.dependence, targeting="shrunk"))
    model, method = {
        OURS: (recommended, usual_method(recommended, order)),
        "own GJR, Bayes": (bc.Margin(), "nuts"),
        "own GJR, arch": (bc.Margin(), "ml"),
        "t-dcc": (bc.Model(), "nuts") if few else (targeted, "ifm"),
        "recommended by ML": (recommended if few else shrunk, "ifm"),
    }[name]
    kind = ByArch if name == "own GJR, arch" else Remembering
    return kind(model._for_method(method), method, _SHORT, folder=folder)
