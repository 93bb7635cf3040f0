"""Specifications as forecasters in a backtest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescop._api import codec
from bayescop._api.specifications.base import Dependence, Specification
from bayescop._api.specifications.editing import without_assets
from bayescop._api.specifications.margin import Margin
from bayescop._data.regressors.series import Regressor
from bayescop._data.table import Table
from bayescop._estimation import methods
from bayescop._estimation.estimate import BAYESIAN_METHODS, bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting import holdings, simulation
from bayescop._evaluation.backtesting.combination import Combination
from bayescop._evaluation.backtesting.protocol import Design, Fitted, Forecaster, Window
from bayescop._evaluation.backtesting.refitting import (
    as_fitted,
    guides_of,
    margins_alone,
    margins_of,
    refit_margins,
    refit_options,
)
from bayescop._evaluation.refits import SECONDS_TO_COMPILE_IN_PYMC, fit_seconds
from bayescop._model.regressors import check_modellable
from bayescop._risk.portfolio import Portfolio
from bayescop._support.errors import SpecError, choose, unknown

_REFITS = dict.fromkeys(("all", "margins"))


def forecasters(
    models: Any, method: Any, refit: Any, options: Options, order: int
) -> dict[str, Forecaster | Combination]:
    """Check the models, and give each its method for `order` assets and its way of refitting."""
    named = models if isinstance(models, Mapping) else {type(models).__name__: models}
    if not named:
        raise SpecError('models is empty: give at least one, such as {"t-dcc": Model()}.')
    how = _by_model("method", {} if method is None else method, "", methods.METHODS, named)
    what = _by_model("refit", refit, "all", _REFITS, named)
    found: dict[str, Forecaster | Combination] = {}
    for name, model in named.items():
        if not isinstance(name, str):
            raise SpecError(f"The names in models must be text, not {name!r}.")
        if isinstance(model, (Forecaster, Combination)):
            found[name] = model
        elif isinstance(model, Specification) and not isinstance(model, Dependence):
            own = how[name] or model._usual_method(order)
            found[name] = ModelForecaster(
                model._for_method(own), own, options, what[name] == "margins"
            )
        else:
            raise SpecError(f"{name!r} cannot be backtested: {_remedy(model)}.")
    return found


def usual_missing(models: Any) -> str:
    """Return ``skip`` if any model takes gaps unasked, since all the models share one table."""
    each = models.values() if isinstance(models, Mapping) else [models]
    takers = (x._usual_missing == "skip" for x in each if isinstance(x, Specification))
    return "skip" if any(takers) else "raise"


def _by_model(
    what: str, given: Any, default: str, choices: Mapping[str, Any], models: Mapping[str, Any]
) -> dict[str, str]:
    chosen = given if isinstance(given, Mapping) else dict.fromkeys(models, given)
    for name, choice in chosen.items():
        if name not in models:
            raise SpecError(unknown(f"model in {what}", name, models))
        choose(what, choice, choices)
    return {name: chosen.get(name, default) for name in models}


def _remedy(model: Any) -> str:
    if isinstance(model, Dependence):
        return "a dependence part on its own has no risk, so put it in a Model"
    if isinstance(model, type):
        return f"give an instance, {model.__name__}(), and not the class"
    if isinstance(getattr(model, "model", None), Specification):
        return "a fit has seen its data, so give its specification, fit.model"
    return "models must map names to a Model, MGARCH, Margin or baseline"


def _varies(sample: Table) -> bool:
    """Tell whether every asset moves. If not, that window fails, and the others go on."""
    return bool((sample.frame().nunique() > 1).all())


@dataclass(frozen=True)
class ModelForecaster(Forecaster):
    """A specification with its method. A `Margin` models the portfolio's own returns."""

    specification: Specification
    method: str
    options: Options
    margins_only: bool = False

    @property
    def _builds_on_first_fit(self) -> bool:
        return self.margins_only

    @property
    def _learns_from_earlier_fits(self) -> bool:
        sampled_here = self.method in BAYESIAN_METHODS and not self.specification._function
        return sampled_here and self.options.until_converged

    def _after(self, earlier: Fitted) -> Forecaster:
        return replace(self, options=replace(self.options, guides=guides_of(earlier)))

    def _describe(self) -> dict[str, Any]:
        refit = "margins" if self.margins_only else "all"
        described = {"model": repr(self.specification), "method": self.method, "refit": refit}
        with suppress(SpecError):  # a user's own part may be known by its repr alone
            described["specification"] = codec.encode(self.specification)
        sampler = ("draws", "chains", "tune", "target_accept", "time_limit")
        return described | {name: getattr(self.options, name) for name in sampler}

    def _regressors(self, assets: tuple[str, ...], portfolio: Portfolio) -> list[Regressor]:
        if isinstance(self.specification, Margin):
            held = np.flatnonzero(portfolio.exposures)
            assets = (assets[held[0]] if len(held) == 1 else "",)
        return self.specification._regressors(assets)

    def _check(self, sample: Table, design: Design) -> None:
        if design.horizon > 1:
            wanted = self._regressors(sample.assets, design.portfolio)
            check_modellable(sample.regressors.serving(wanted))
        sample = self._modelled(sample, design)[0]
        simulation.check_memory(design, len(sample.assets))
        self.specification._check_priors_suit(self.method)
        if self.margins_only and self.specification._function:
            raise SpecError(
                'refit="margins" cannot split priors that are declared in PyMC: use refit="all".'
            )
        if self._chooses_from_data():
            return
        process = self._chosen(Fitted(), design)._process(sample.assets)
        process.check_method(self.method)
        if sample.missing == "skip":
            process.check_gaps()
        if self.margins_only and len(sample.assets) > 1 and not margins_of(process):
            raise SpecError(
                f'refit="margins" needs a model that has margins, unlike {self.specification!r}: '
                "give refit as a mapping by model name."
            )
        if _varies(sample):
            likelihood = bind(process, sample)
            _ = likelihood.outline  # checks the names in `priors`
            methods.warn_of_unused_priors(likelihood, self.method)

    def _seconds(self, sample: Table, design: Design, windows: Sequence[Window]) -> float:
        return self.seconds(sample, design, windows)

    def seconds(self, sample: Table, design: Design, windows: Sequence[Window]) -> float:
        """Estimate the time that all the windows take, given the first."""
        sample = self._modelled(sample, design)[0]
        size = len(sample.assets), self.specification._has_factors(len(sample.assets))
        seconds = sum(simulation.forecast_seconds(design, w, *size) for w in windows)
        seconds += SECONDS_TO_COMPILE_IN_PYMC * len(windows) * bool(self.specification._function)
        if self._chooses_from_data() or not _varies(sample):
            return seconds
        likelihood = bind(self._chosen(Fitted(), design)._process(sample.assets), sample)
        first = later = fit_seconds(likelihood, self.method, self.options)
        if self.margins_only and len(sample.assets) > 1:
            later = fit_seconds(margins_alone(likelihood), self.method, self.options)
        return seconds + first + later * sum(w.stop - w.start for w in windows[1:]) / len(sample)

    def _chooses_from_data(self) -> bool:
        """Tell whether the model is unknown until margins or a vine have been selected."""
        dependence = getattr(self.specification, "dependence", None)
        automatic = getattr(self.specification, "margins", None) == "auto"
        return automatic or (dependence is not None and dependence._needs_data())

    def _fit_window(
        self, sample: Table, design: Design, seed: int, first: Fitted | None = None
    ) -> Fitted:
        sample, options = self._modelled(sample, design)[0], refit_options(self.options, seed)
        alike = first is not None and first.facts.get("absent", []) == list(design.absent)
        if first is not None and alike and len(sample.assets) > 1:
            self.specification._check_estimable(sample)
            likelihood = bind(self._chosen(first, design)._process(sample.assets), sample)
            return refit_margins(likelihood, sample, self.method, options, first)
        given = self._chosen(Fitted(), design)
        fit = given._fit(sample, self.method, options)
        chosen = {} if fit.model == given else {"chosen": codec.encode(fit.model)}
        return as_fitted(fit._estimate, sample, {**chosen, "absent": list(design.absent)})

    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        table, held = self._modelled(table.window(window.start, len(table)), design)
        process = self._chosen(fitted, design)._process(table.assets)
        likelihood, draws = bind(process, table, window.stop - window.start), fitted.arrays["draws"]
        return simulation.simulated_risk(
            likelihood, draws, table, window, design, held.losses, held.exposures != 0
        )

    def _modelled(self, table: Table, design: Design) -> tuple[Table, Portfolio]:
        if isinstance(self.specification, Margin):
            return holdings.as_one_asset(table, design)
        return table, design.portfolio

    def _chosen(self, fitted: Fitted, design: Design) -> Specification:
        """Return the specification of a refit's assets, with any choices that its fit made."""
        if chosen := fitted.facts.get("chosen"):
            return codec.decode(chosen)
        return without_assets(self.specification, design.absent)
