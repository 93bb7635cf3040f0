"""The specification of one asset's returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import Specification, part
from bayescop._api.specifications.blueprint import regressor_names
from bayescop._data.regressors.series import Regressor
from bayescop._data.table import Table
from bayescop._model.margins.innovations import INNOVATIONS, Innovation
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.margins.means import MEANS, Mean
from bayescop._model.margins.volatility import VOLATILITIES, Volatility
from bayescop._support.arguments import is_number
from bayescop._support.errors import DataError, SpecError


@dataclass(frozen=True)
class Margin(Specification):
    """One asset's model: y_t = m_t + √h_t z_t.

    Parameters
    ----------
    mean : str or Mean
        ``zero``, ``constant``, ``ar1`` to ``ar5`` or ``arma11``; ``shrunk``, an AR(1) with narrow
        priors; or an `ARMA` of any order.
    volatility : str or Volatility
        ``constant``, ``garch``, ``gjr``, ``avgarch``, ``zarch`` or ``egarch``, of order (1, 1);
        ``component``, whose long-run level moves; ``beta-t-egarch``, which resists outliers; or
        an object such as ``GARCH(2, 1)``.
    innovation : str or Innovation
        ``normal``, ``t``, ``skewt``, ``ged``, ``skewnormal``, ``sgh``, ``nig``, ``hyperbolic`` or
        ``vg``; or ``empirical`` or ``gpd``, which need the method ``two-stage`` or ``cml``.
    initial_variance : float, optional
        The first date's variance. By default it comes from the mean squared residual.
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, for any parameter, such as ``{"nu": 5.0}``.
    zeros : bool
        Whether a return of exactly 0 is a date without a trade, which has the probability
        ``zero_prob``. Use it for an asset that seldom trades, or whose price is coarsely rounded.
    variance_regressors, mean_regressors : str or list of str, optional
        Columns of the `regressors` given to `fit`, whose values at one close move the next date's
        variance or mean. Their coefficients are ``variance_coef`` and ``mean_coef``. An asset's
        own column, such as ``range[JPM]``, takes the place of a common one, ``range``.

    Notes
    -----
    On a series with little autocorrelation, AR and MA terms cancel and neither is identified. A fit
    warns of that.

    A fixed shape may lie outside the limits of estimation, wherever the density exists. ``ged`` and
    ``vg`` have a cusp at 0, on which a few exact zeros can pile up, so with them a fit warns from
    2% of zeros.

    ``empirical`` cannot give a level much below 1/T, and ``gpd`` needs 100 dates. With either,
    `Fit.log_likelihood` is a normal quasi-likelihood, `compare`, `select_margins` and `pymc` refuse
    the model, and `Fit.update` leaves the distribution as estimated. Neither goes with `zeros`.

    Examples
    --------
    >>> fit = Margin("ar1", "garch", "t").fit(returns["SP500"], seed=1)  # doctest: +SKIP
    """

    mean: str | Mean = "constant"
    volatility: str | Volatility = "gjr"
    innovation: str | Innovation = "skewt"
    initial_variance: float | None = None
    priors: Priors = None
    zeros: bool = False
    variance_regressors: Sequence[str] = ()
    mean_regressors: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in ("variance_regressors", "mean_regressors"):
            self._set(**{option: regressor_names(option, getattr(self, option))})
        variance = self.initial_variance
        if variance is not None and not (is_number(variance) and 0 < variance < math.inf):
            raise SpecError(f"initial_variance must be a positive number, not {variance!r}.")
        if not isinstance(self.zeros, bool):
            raise SpecError(f"zeros must be True or False, not {self.zeros!r}.")
        if not self._process(("",)).innovation.parametric and self.zeros:
            raise SpecError('zeros=True needs an innovation with a density, such as "skewt".')

    def _with_zeros(self, table: Table) -> frozenset[str]:
        return frozenset(table.assets if self.zeros else ())

    def _regressors(self, assets: tuple[str, ...]) -> list[Regressor]:
        added = not part("volatility", self.volatility, VOLATILITIES, Volatility).logarithmic
        named = [(x, added) for x in self.variance_regressors] + [
            (x, False) for x in self.mean_regressors
        ]
        return [Regressor(name, asset, sign) for asset in assets for name, sign in named]

    def _process(self, assets: tuple[str, ...]) -> MarginProcess:
        if len(assets) != 1:
            raise DataError(f"A Margin takes one series, not {len(assets)} columns: use a Model.")
        return MarginProcess(
            part("mean", self.mean, MEANS, Mean),
            part("volatility", self.volatility, VOLATILITIES, Volatility),
            part("innovation", self.innovation, INNOVATIONS, Innovation),
            None if self.initial_variance is None else float(self.initial_variance),
            self._settings(),
            self.zeros,
            tuple(self.mean_regressors),
            tuple(self.variance_regressors),
        )
