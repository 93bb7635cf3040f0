"""A pension fund's coverage ratio along every scenario."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescop._evaluation.statistics.residuals import jarque_bera, skewness_and_kurtosis
from bayescop._posterior.storage import PathLike
from bayescop._risk.var_es import var_and_es
from bayescop._support.arguments import tail_levels
from bayescop._support.errors import DataWarning, SpecError, choose, warn
from bayescop.applications._alm import advice
from bayescop.applications._alm.against_history import paired_tests
from bayescop.applications._alm.liabilities import Liabilities
from bayescop.applications._alm.mixes import REBALANCING, yearly_growth
from bayescop.applications._alm.policy import Policy, read_policy
from bayescop.applications._alm.report import Review
from bayescop.applications._alm.scenarios import Scenarios
from bayescop.applications._inputs import decimal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RUIN = 1e200
_FEWEST_IN_TAIL = 5


def project_coverage(
    scenarios: Scenarios,
    liabilities: Liabilities,
    mixes: Any,
    *,
    coverage: float,
    rebalance: str = "yearly",
    contributions: float | Sequence[float] = 0.0,
) -> Projection:
    """Follow the coverage ratio, assets over liabilities, of each mix through every scenario.

    Parameters
    ----------
    scenarios : Scenarios
        From `Economy.simulate`, or your own.
    liabilities : Liabilities
        What the fund owes.
    mixes : mapping or pandas.DataFrame
        Weights that add up to 1, by mix and then by asset; or the weights of one mix.
    coverage : float
        Today's coverage ratio, such as 1.15.
    rebalance : {"yearly", "quarterly", "monthly", "never"}
        How often the weights are restored. Cash moves in and out in proportion to the holdings.
    contributions : float or sequence of float
        Money paid in at each year's end, in the liabilities' units and not indexed.

    Returns
    -------
    Projection
    """
    if not isinstance(scenarios, Scenarios):
        raise SpecError(f"scenarios must be Scenarios, not {type(scenarios).__name__}.")
    given = liabilities, mixes, coverage, rebalance, contributions
    return Projection(scenarios, read_policy(scenarios._assets, scenarios._years, *given))


class Projection:
    """Coverage ratios by mix, scenario and year. `project_coverage` returns it.

    A year's change is log(CR_t / CR_{t−1}). In a scenario whose assets run out the ratio stays at
    0, and the change is −∞ from then on.
    """

    def __init__(self, scenarios: Scenarios, policy: Policy) -> None:
        self._scenarios, self._policy = scenarios, policy
        curves = scenarios._yields, scenarios._inflation, scenarios._expected
        owed, payments = policy.liabilities._paths(*curves)
        interval = REBALANCING[policy.rebalance]
        growth = yearly_growth(scenarios._returns, policy.mixes.to_numpy(), interval)
        assets = [np.broadcast_to(policy.coverage * owed[:, 0], growth.shape[:2])]
        for year, paid_in in enumerate(policy.contributions):
            left = assets[-1] * growth[..., year] + paid_in - payments[:, year]
            assets.append(np.maximum(left, 0) * (assets[-1] > 0))
        self._ratios = np.stack(assets, axis=-1) / owed
        self._returns = pd.Series(_compound_return(growth), policy.mixes.index)

    def __repr__(self) -> str:
        return f"Coverage ratio in {self._scenarios}\n\n{self.summary().round(4).to_string()}"

    @property
    def scenarios(self) -> Scenarios:
        """The scenarios that were followed."""
        return self._scenarios

    @property
    def mixes(self) -> pd.DataFrame:
        """The weights, by mix and asset."""
        return self._policy.mixes.copy()

    @property
    def coverage(self) -> xr.DataArray:
        """The ratio at each year's end, with dims (mix, path, year). Year 0 is today."""
        return self._labelled("coverage", self._ratios.copy(), first_year=0)

    @property
    def changes(self) -> xr.DataArray:
        """Each year's change in the log of the ratio, with dims (mix, path, year)."""
        before, after = self._ratios[..., :-1], self._ratios[..., 1:]
        with np.errstate(divide="ignore"):
            changes = np.log(after / np.where(before > 0, before, 1))
        return self._labelled("change", changes, first_year=1)

    def risk(self, levels: float | Sequence[float] = (0.025, 0.05)) -> pd.DataFrame:
        """Return the VaR and expected tail loss of each year's change, as positive losses.

        Parameters
        ----------
        levels : float or sequence of float
            Tail probabilities. 0.975 is read as 0.025.

        Returns
        -------
        pandas.DataFrame
            ``VaR`` and ``ETL``, by mix, level and year.
        """
        tails, changes = tail_levels(levels), self.changes
        if min(tails) * changes.sizes["path"] < _FEWEST_IN_TAIL and np.ptp(self._ratios, 1).any():
            warn(
                f"Fewer than {_FEWEST_IN_TAIL} scenarios lie beyond the level {min(tails):g}, so "
                "its risk is unreliable: simulate more paths.",
                DataWarning,
            )
        losses = np.minimum(-changes.transpose("mix", "year", "path").values, _RUIN)
        measures = np.swapaxes(var_and_es(losses, tails), 1, 2).reshape(2, -1).T
        index = _in_order(mix=self._policy.mixes.index, level=tails, year=changes["year"].values)
        ruined = pd.Series((self._ratios[..., -1] == 0).sum(axis=1), self._policy.mixes.index)
        if ruined.any():
            warn(
                f"The assets of {ruined.idxmax()!r} run out in {ruined.max():,} of "
                f"{changes.sizes['path']:,} scenarios. One is enough to make a mix's ETL infinite: "
                "limit its VaR instead, or add contributions.",
                DataWarning,
            )
        measures[measures > np.sqrt(_RUIN)] = np.inf
        return pd.DataFrame(measures, index, ["VaR", "ETL"])

    def normality(self) -> pd.DataFrame:
        """Test whether each year's change is normal, across the scenarios.

        Returns
        -------
        pandas.DataFrame
            By mix and year: ``skewness``, ``kurtosis`` (3 for a normal law), ``jarque_bera`` and
            ``jarque_bera_p``. They are NaN if the changes are all alike, or if any is −∞.
        """
        changes = self.changes.transpose("mix", "year", "path")
        rows = []
        for sample in changes.values.reshape(-1, changes.sizes["path"]):
            if np.isfinite(sample).all() and np.ptp(sample):
                rows.append([*skewness_and_kurtosis(sample), *jarque_bera(sample)[:2]])
            else:
                rows.append([np.nan] * 4)
        index = _in_order(mix=self._policy.mixes.index, year=changes["year"].values)
        return pd.DataFrame(rows, index, ["skewness", "kurtosis", "jarque_bera", "jarque_bera_p"])

    def underfunding(self, threshold: float = 1.0, *, cumulative: bool = False) -> pd.DataFrame:
        """Return the chance that the coverage ratio is below a threshold.

        Parameters
        ----------
        threshold : float
            The ratio that counts as fully funded.
        cumulative : bool
            Whether to count every scenario that has been below it at some year's end so far.

        Returns
        -------
        pandas.DataFrame
            By year, from 1, with a column for each mix.
        """
        below = self._ratios[..., 1:] < decimal("threshold", threshold, 0, 10)
        chances = (np.logical_or.accumulate(below, axis=-1) if cumulative else below).mean(axis=1)
        years = pd.RangeIndex(1, below.shape[-1] + 1, name="year")
        return pd.DataFrame(chances.T, years, self._policy.mixes.index)

    def summary(self, threshold: float = 1.0) -> pd.DataFrame:
        """Tabulate each mix at the horizon.

        Parameters
        ----------
        threshold : float
            The ratio that counts as fully funded.

        Returns
        -------
        pandas.DataFrame
            By mix: the assets' compound yearly ``return``; the last coverage ratio's ``lower``
            5% point, ``median`` and ``upper`` 5% point; and the chances of being ``underfunded``
            then and ``ever_underfunded`` at a year's end.
        """
        lower, median, upper = np.quantile(self._ratios[..., -1], [0.05, 0.5, 0.95], axis=1)
        columns = {
            "return": self._returns,
            "lower": lower,
            "median": median,
            "upper": upper,
            "underfunded": self.underfunding(threshold).iloc[-1],
            "ever_underfunded": self.underfunding(threshold, cumulative=True).iloc[-1],
        }
        return pd.DataFrame(columns, self._policy.mixes.index)

    def advise(self, limit: float, measure: str = "ETL", level: float = 0.025) -> advice.Advice:
        """Find the mix with the highest return whose risk stays within a limit in every year.

        Parameters
        ----------
        limit : float
            The greatest acceptable fall in the log of the coverage ratio in a year, such as 0.2.
        measure : {"ETL", "VaR"}
            The measure that the limit applies to.
        level : float
            Its tail probability.

        Returns
        -------
        Advice
            Its `mix` is None if no mix keeps to the limit.
        """
        limit, measure, level = advice.read_limit(limit, measure, level)
        by_year = self.risk(level)[measure].droplevel("level").unstack("year")
        return advice.advise(self._returns, by_year, limit, measure, level)

    def normal(self) -> Projection:
        """Project the same fund through `Scenarios.normal`, the multivariate normal's scenarios.

        Returns
        -------
        Projection
        """
        return Projection(self._scenarios.normal(), self._policy)

    def compare_with_normal(self, levels: float | Sequence[float] = (0.025, 0.05)) -> pd.DataFrame:
        """Set the risk beside a multivariate normal's, on the same random numbers.

        Parameters
        ----------
        levels : float or sequence of float
            Tail probabilities.

        Returns
        -------
        pandas.DataFrame
            By mix, level and measure: the ``copula``'s and the ``normal``'s risk, averaged over
            the years. Pairing the years, ``wilcoxon_p`` tests that they are alike, and ``t_p``
            that against the copula's being greater.
        """
        return self._compared_with(self.normal(), levels)

    def fan_chart(
        self, mix: str | None = None, *, threshold: float = 1.0, ax: Axes | None = None
    ) -> Figure:
        """Plot the median coverage ratio, within bands that hold 50%, 80%, 95% and 99%.

        Parameters
        ----------
        mix : str, optional
            One mix. By default each has a subplot.
        threshold : float
            The ratio to mark with a line.
        ax : matplotlib.axes.Axes, optional
            Where to draw one mix.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayescop.applications._alm.charts import fan_chart

        by_mix = dict(zip(self._policy.mixes.index, self._ratios, strict=True))
        shown = by_mix if mix is None else {mix: choose("mix", mix, by_mix)}
        return fan_chart(shown, decimal("threshold", threshold, 0, 10), ax)

    def report(
        self,
        path: PathLike,
        limit: float | None = None,
        measure: str = "ETL",
        level: float = 0.025,
        *,
        threshold: float = 1.0,
    ) -> None:
        """Write a report as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        limit, measure, level
            As for `advise`. Without a limit the report gives no advice.
        threshold : float
            The ratio that counts as fully funded.
        """
        review(self, *advice.read_terms(limit, measure, level, threshold)).write(path)

    def _compared_with(self, other: Projection, levels: Any) -> pd.DataFrame:
        rows, normal = [], other.risk(levels)
        for _, years in self.risk(levels).groupby(["mix", "level"], sort=False):
            for measure, column in years.items():
                ours, theirs = column.to_numpy(), normal.loc[years.index, measure].to_numpy()
                rows.append([ours.mean(), theirs.mean(), *paired_tests(theirs, ours)])
        index = _in_order(
            mix=self._policy.mixes.index, level=tail_levels(levels), measure=normal.columns
        )
        return pd.DataFrame(rows, index, ["copula", "normal", "wilcoxon_p", "t_p"])

    def _labelled(self, name: str, values: np.ndarray, first_year: int) -> xr.DataArray:
        coords = {
            "mix": list(self._policy.mixes.index),
            "path": np.arange(values.shape[1]),
            "year": first_year + np.arange(values.shape[2]),
        }
        return xr.DataArray(values, coords, name=name)


def review(
    projection: Projection, limit: float | None, measure: str, level: float, threshold: float
) -> Review:
    """Work out all that a report shows of a projection, under a limit if there is one."""
    scenarios = projection.scenarios
    normal = projection.normal() if scenarios._twin else None
    own, normal_advice = (
        None if each is None or limit is None else each.advise(limit, measure, level)
        for each in (projection, normal)
    )
    return Review(
        scenarios=scenarios,
        policy=projection._policy,
        ratios=projection._ratios,
        summary=projection.summary(threshold),
        risk=projection.risk(level),
        underfunding=projection.underfunding(threshold),
        comparison=None if normal is None else projection._compared_with(normal, level),
        advice=own,
        normal_advice=normal_advice,
        limit=limit,
        measure=measure,
        level=level,
        threshold=threshold,
    )


def _in_order(**levels: Any) -> pd.MultiIndex:
    """Return every combination, coded in the given order so that pandas finds it sorted."""
    codes = np.indices([len(each) for each in levels.values()]).reshape(len(levels), -1)
    return pd.MultiIndex(list(levels.values()), codes, names=list(levels))


def _compound_return(growth: np.ndarray) -> np.ndarray:
    """Average in logs: under a t tail a gross return has no mean."""
    with np.errstate(divide="ignore"):
        return np.expm1(np.log(growth).mean(axis=(1, 2)))
