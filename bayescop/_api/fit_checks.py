"""How well a fit describes its data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._posterior import paths, residuals
from bayescop._support.arguments import probability

if TYPE_CHECKING:
    from bayescop._evaluation.diagnostics.margins import Diagnostics


class FitChecks:
    """The methods of `Fit` that give its residuals, and test them."""

    _estimate: Estimate
    _table: Table

    def residuals(self, kind: str = "standardised") -> pd.DataFrame:
        """Return the residuals at `params`, by date and asset.

        Parameters
        ----------
        kind : {"standardised", "rosenblatt", "whitened", "eta"}
            Each asset's own (y − m) / √h; normal scores that are independent if the model is
            right; an MGARCH's uncorrelated errors H^−½ (y − m), by the symmetric root; or the η
            that its errors' copula joins. All but the first are NaN on a date with any gap.

        Returns
        -------
        pandas.DataFrame
        """
        return residuals.of_kind(self._estimate, self._table, kind)

    def error_dependence(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the dependence of any two of an MGARCH's errors η, which H leaves unexplained.

        Parameters
        ----------
        interval : float
            The probability between `lower` and `upper`.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``lower`` and ``upper`` of ``tau``, ``spearman``, ``lower_tail`` and
            ``upper_tail``.
        """
        return residuals.error_dependence(self._estimate, probability("interval", interval))

    def uniforms(self) -> pd.DataFrame:
        """Return each asset's probability transforms F_t(y_t) at `params`, by date and asset.

        Returns
        -------
        pandas.DataFrame
            NaN in any gaps. For an MGARCH with copula errors they are integrated numerically, to
            about 0.01 beyond two assets.
        """
        return paths.uniforms(self._estimate, self._table)

    def diagnostics(
        self, *, lags: int = 10, seed: int | None = None, assets: str | Sequence[str] | None = None
    ) -> Diagnostics:
        """Check each margin against its data.

        Parameters
        ----------
        lags : int
            The number of lags in the tests and correlograms.
        seed : int, optional
            For the posterior-predictive checks.
        assets : str or sequence of str, optional
            The assets to check. By default all are tested, but of over 50 only the 15 that test
            worst get the predictive checks, which are slow.

        Returns
        -------
        Diagnostics
            Residual tests, distances, correlograms and posterior-predictive checks.

        Notes
        -----
        The tests are at `params`, on all the fit's dates, with any gaps closed up. Jarque–Bera
        should reject under any innovation but the normal, and gives no finding. Under ``empirical``
        the Kolmogorov–Smirnov p-value means nothing.

        Clustering is the mean autocorrelation of absolute deviations over `lags` lags. With
        ``spillover`` or ``lagged_means`` and over 20 assets, the predictive checks hold the other
        assets at their observed returns.
        """
        from bayescop._evaluation.diagnostics.margins import diagnose

        return diagnose(self._estimate, self._table, lags, seed, assets)

    def goodness_of_fit(
        self, *, seed: int | None = None, definition: str = "model", scaled: bool = False
    ) -> pd.DataFrame:
        """Measure how far the data's dependence is from the model's.

        Parameters
        ----------
        seed : int, optional
            For the sample that stands for the model's copula.
        definition : {"model", "empirical"}
            Whose distribution function F divides the gaps of ``ad`` and ``aad``, as √(F (1 − F)).
            ``"empirical"`` gives the distances of Grziska and of Kvašňáková, which no single
            outlier can dominate.
        scaled : bool
            Whether to multiply by √T, as Grziska does.

        Returns
        -------
        pandas.DataFrame
            The distances ``ks``, ``aks``, ``ad`` and ``aad``, for the Rosenblatt transform and
            for the empirical copula.

        Notes
        -----
        Smaller is better. There are no p-values, since the parameters come from the same data. With
        gaps it uses the complete dates, and needs 30. A factor copula of over 50 assets is refused.

        With ``"empirical"``, the second row takes the model at the data's transforms and not at
        their ranks, so the margins count too.
        """
        from bayescop._evaluation.diagnostics.goodness_of_fit import goodness_of_fit

        return goodness_of_fit(self._estimate, self._table, seed, definition, scaled)
