"""Posterior-predictive scenarios for the portfolio optimisers of skfolio.

This module needs the optional extra: ``pip install "bayescop[skfolio]"``.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescop._api.fit import Fit, record_of
from bayescop._api.specifications.base import WholeModel
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.checks import FEWEST_DATES, listed
from bayescop._data.table import Table
from bayescop._risk.scenarios import GREATEST_GROWTH
from bayescop._support.arguments import resolve_seed, whole_number
from bayescop._support.errors import DataError, DataWarning, SpecError, unknown, warn

try:
    from skfolio.prior import BasePrior, EmpiricalPrior, ReturnDistribution
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'bayescop.skfolio needs skfolio: pip install "bayescop[skfolio]".', name=error.name
    ) from error

__all__ = ["PosteriorPrior"]

_SETTLED = {
    "data": "it is X",
    "units": "skfolio's returns are decimals",
    "kind": "skfolio's returns are simple, and the model is of their logarithms",
    "method": "it is an argument of PosteriorPrior itself",
    "missing": "it is an argument of PosteriorPrior itself",
    "regressors": "they change with X, so they are an argument of fit",
    "seed": "use random_state",
}


def __dir__() -> list[str]:
    return __all__


class PosteriorPrior(BasePrior):
    """A skfolio prior estimator, whose scenarios come from the posterior predictive distribution.

    The model is fitted to ln(1 + X), and simulated from the last date's volatilities and
    dependence. Each scenario is a simple return over the horizon, within the limits of `Fit.risk`.
    The expected returns and the covariance are those of the scenarios.

    Parameters
    ----------
    model : Model, MGARCH or str, optional
        A specification, or a name in the catalogue. By default it is ``Model()``.
    horizon : int
        The number of rows of X over which each scenario is compounded.
    n_samples : int
        The number of scenarios.
    method, missing : str, optional
        As for `Model.fit`.
    fit_options : mapping, optional
        Other arguments of `Model.fit`, such as ``{"draws": 500}``. Progress is not shown unless
        they ask for it.
    random_state : int, numpy.random.RandomState or numpy.random.Generator, optional
        The same number gives the same fit and the same scenarios.

    Attributes
    ----------
    return_distribution_ : skfolio.prior.ReturnDistribution
        The scenarios and their moments. They are NaN for an asset that cannot be held, which
        skfolio's optimisers then leave out.
    fit_ : Fit
        The fit behind the scenarios, with its `converged` and its `warnings`.
    n_features_in_ : int
        The number of assets.
    feature_names_in_ : numpy.ndarray
        Their names, if X has them. Otherwise `fit_` calls them ``x0``, ``x1`` and so on.

    Notes
    -----
    It also goes into ``RiskBudgeting``, ``EntropyPooling``, ``cross_val_predict`` and a grid
    search. ``regressors`` and ``active_mask`` are routed metadata. Gaps need ``missing="skip"`` or
    the model ``"recommended"``. An asset with under 30 returns, or one that is inactive on the last
    date, gets no weight. Simulation adds a standard error of σ / √n_samples to each expected
    return.

    Examples
    --------
    >>> prior = PosteriorPrior(Model(), random_state=1)
    >>> MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior).fit(X)  # doctest: +SKIP
    """

    fit_: Fit

    def __init__(
        self,
        model: WholeModel | Margin | str | None = None,
        *,
        horizon: int = 1,
        n_samples: int = 10_000,
        method: str | None = None,
        missing: str | None = None,
        fit_options: Mapping[str, Any] | None = None,
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.horizon = horizon
        self.n_samples = n_samples
        self.method = method
        self.missing = missing
        self.fit_options = fit_options
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any = None, *, active_mask: Any = None, regressors: Any = None
    ) -> Self:
        """Fit the model, and simulate the scenarios.

        Parameters
        ----------
        X : array-like
            Simple returns as decimals, by ascending date and asset. An asset whose gaps leave it
            under 30 returns cannot be held.
        y
            Ignored.
        active_mask : array-like of bool, optional
            By date and asset, whether the asset is listed. One that is not, on the last date,
            cannot be held.
        regressors : pandas.DataFrame, optional
            As for `Model.fit`, with the rows of X.

        Returns
        -------
        PosteriorPrior
        """
        self.__dict__.pop("fit_", None)
        self.__dict__.pop("return_distribution_", None)
        model, seed = self._checked_model(), self._seed()
        options = self._checked_options(model)
        returns, active = self._log_returns(X, active_mask, reset=True)
        short = returns.count() < min(FEWEST_DATES, len(returns))
        if not (active & ~short).any():
            raise DataError(f"No asset is active and has {FEWEST_DATES} returns or more.")
        if names := listed(map(repr, returns.columns[active & short])):
            warn(f"Under {FEWEST_DATES} returns are too few to hold {names}.", DataWarning)
        fit = model.fit(
            returns.loc[:, active & ~short], seed=seed, regressors=regressors, **options
        )
        return self._forecast(fit, returns.columns, active, seed)

    def partial_fit(
        self, X: Any, y: Any = None, *, active_mask: Any = None, regressors: Any = None
    ) -> Self:
        """Filter on through later dates by `Fit.update`, and simulate again. The first call fits.

        Parameters
        ----------
        X, y, active_mask, regressors
            As for `fit`. An asset that the first call left out stays out.

        Returns
        -------
        PosteriorPrior
        """
        if not hasattr(self, "fit_"):
            return self.fit(X, active_mask=active_mask, regressors=regressors)
        returns, active = self._log_returns(X, active_mask, reset=False)
        table = record_of(self.fit_).table
        if not isinstance(X, pd.DataFrame):
            returns.index += len(table)
        fit = self.fit_.update(returns[list(table.assets)], regressors=regressors)
        return self._forecast(fit, returns.columns, active, self._seed())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "return_distribution_")

    def _checked_model(self) -> WholeModel | Margin:
        model = Model.named(self.model) if isinstance(self.model, str) else self.model
        if not isinstance(model, (WholeModel, Margin, type(None))):
            kind = type(model).__name__
            raise SpecError(f"model must be a Model, an MGARCH or the name of one, not a {kind}.")
        return model or Model()

    def _checked_options(self, model: WholeModel | Margin) -> dict[str, Any]:
        """Return the arguments of the model's `fit`, having checked those of the simulation too."""
        whole_number("horizon", self.horizon)
        whole_number("n_samples", self.n_samples, least=2)
        if not isinstance(options := self.fit_options or {}, Mapping):
            raise SpecError(f"fit_options must map names to values, not {options!r}.")
        known = [name for name in inspect.signature(model.fit).parameters if name not in _SETTLED]
        for name in options:
            if name in _SETTLED:
                raise SpecError(f"fit_options cannot set {name}: {_SETTLED[name]}.")
            if name not in known:
                raise SpecError(unknown("argument in fit_options", name, known))
        own = {"method": self.method, "missing": self.missing, "units": "decimal"}
        return {"progress": False, **options, **own}

    def _seed(self) -> int:
        state = self.random_state
        if isinstance(state, np.random.RandomState):
            return int(state.randint(2**31 - 1))
        if isinstance(state, (np.random.Generator, type(None))):
            return resolve_seed(state)
        return whole_number("random_state", state, least=0)

    def _log_returns(
        self, X: Any, active_mask: Any, reset: bool
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """Return ln(1 + X) with labels, and which assets are active on the last date."""
        values = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan", reset=reset)
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(values.shape[1])])
        dates = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(values))
        Table(values.T, tuple(names), dates).check_cells(
            values.T <= -1, "is a loss of 100% or more", "X must hold simple returns as decimals"
        )
        active = np.ones(values.shape, bool) if active_mask is None else np.asarray(active_mask)
        if active.shape != values.shape or active.dtype != bool:
            raise DataError(f"active_mask must be booleans in the shape of X, {values.shape}.")
        return pd.DataFrame(np.log1p(values), dates, names), active[-1]

    def _forecast(self, fit: Fit, assets: pd.Index, active: np.ndarray, seed: int) -> Self:
        table = record_of(fit).table
        held = active & assets.isin(table.assets)
        if stale := [repr(name) for name in table.staleness() if name in assets[held]]:
            warn(
                f"The last returns of {listed(stale)} are missing, and the scenarios take them to "
                "trade still. Mark a delisted asset in active_mask.",
                DataWarning,
            )
        paths = fit.simulate(self.horizon, self.n_samples, seed).sel(asset=assets[held])
        growth = paths.to_numpy().sum(axis=1).clip(max=np.log(GREATEST_GROWTH))
        self.return_distribution_ = _distribution(np.expm1(growth), held)
        self.fit_ = fit
        return self


def _distribution(scenarios: np.ndarray, held: np.ndarray) -> ReturnDistribution:
    """Describe the scenarios of the assets that are `held`, with NaN for the others."""
    known, count = EmpiricalPrior().fit(scenarios).return_distribution_, len(held)
    mu, covariance = np.full(count, np.nan), np.full((count, count), np.nan)
    returns = np.full((len(scenarios), count), np.nan)
    mu[held], covariance[np.ix_(held, held)] = known.mu, known.covariance
    returns[:, held] = scenarios
    return ReturnDistribution(mu=mu, covariance=covariance, returns=returns)
