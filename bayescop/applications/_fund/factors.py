"""From many candidate factors to one component for each group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bayescop._data.checks import check_distinct, check_length, check_varying
from bayescop._support.errors import DataError

_ROUNDING = 1e-7
"""A residual below this share of the fund's deviation is no residual."""


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares on a constant and some columns, with White's (HC1) covariance."""

    intercept: float
    slopes: pd.Series
    covariance: np.ndarray
    ordinary_variances: np.ndarray
    residuals: pd.Series
    r_squared: float

    @property
    def exact(self) -> bool:
        """Whether the columns explain everything, up to rounding."""
        return 1 - self.r_squared < _ROUNDING**2

    @property
    def errors(self) -> pd.Series:
        """The slopes' standard errors: White's, or the ordinary ones where those are larger.

        White's are far too small for a factor that moved on only a few dates, which it fits.
        """
        variances = np.maximum(np.diag(self.covariance), self.ordinary_variances)
        return pd.Series(np.sqrt(variances[1:]), self.slopes.index)

    @property
    def t_values(self) -> pd.Series:
        """Each slope's distance from zero, in standard errors."""
        return (self.slopes / self.errors).abs()

    @property
    def p_values(self) -> pd.Series:
        """Two-sided, for each slope's being zero."""
        return 2 * stdtr(len(self.residuals) - len(self.covariance), -self.t_values)


def regress(fund: pd.Series, columns: pd.DataFrame) -> Regression:
    """Regress the fund's returns. Their variance moves, which ordinary errors would ignore."""
    design, target = np.column_stack([np.ones(len(fund)), columns]), fund.to_numpy()
    projector = np.linalg.pinv(design)
    coefficients = projector @ target
    residuals = target - design @ coefficients
    # Without a floor, an exact fit would judge rounding errors against rounding errors.
    squares = np.maximum(residuals**2, _ROUNDING**2 * target.var())
    squares *= len(fund) / (len(fund) - len(projector))
    return Regression(
        float(coefficients[0]),
        pd.Series(coefficients[1:], columns.columns),
        (projector * squares) @ projector.T,
        (projector**2).sum(axis=1) * squares.mean(),
        pd.Series(residuals, fund.index, name="residual"),
        float(1 - residuals.var() / target.var()),
    )


def eliminate(
    fund: pd.Series, candidates: pd.DataFrame, significance: float
) -> tuple[Regression, dict[str, float]]:
    """Drop the least significant factor until all pass. Also return the p-values of the dropped."""
    dropped: dict[str, float] = {}
    while candidates.shape[1]:
        regression = regress(fund, candidates)
        weakest = regression.t_values.idxmin()
        if (p_value := regression.p_values[weakest]) <= significance:
            return regression, dropped
        dropped[weakest], candidates = p_value, candidates.drop(columns=weakest)
    raise DataError(
        f"No factor explains {fund.name!r} at the {significance:.0%} level, from "
        f"{len(fund)} dates. Check that the dates line up, or offer other factors."
    )


def first_component(weighted: pd.DataFrame) -> tuple[pd.Series, float]:
    """Return the covariance's leading eigenvector, signed to rise with the sum, and its share."""
    variances, vectors = np.linalg.eigh(weighted.cov())
    leading = vectors[:, -1] * (1 if vectors[:, -1].sum() >= 0 else -1)
    return pd.Series(leading, weighted.columns), float(variances[-1] / variances.sum())


@dataclass(frozen=True, eq=False)
class Reduction:
    """The chosen factors, each group's component, and the fund's regression on those.

    `loadings` is factors by groups: the components are the factors' returns times it.
    """

    groups: Mapping[str, Sequence[str]]
    selection: Regression
    dropped: Mapping[str, float]
    loadings: pd.DataFrame
    shares: pd.Series
    mapping: Regression

    def components(self, returns: pd.DataFrame) -> pd.DataFrame:
        """Return the components on any dates."""
        return returns[self.loadings.index] @ self.loadings

    def factor_table(self) -> pd.DataFrame:
        """Tabulate every candidate."""
        group_of = {factor: group for group, names in self.groups.items() for factor in names}
        table = pd.DataFrame({"group": group_of}).rename_axis("factor")
        return table.assign(
            chosen=~table.index.isin(list(self.dropped)),
            coefficient=self.selection.slopes,
            std_error=self.selection.errors,
            p_value=pd.Series({**self.selection.p_values, **self.dropped}),
        )

    def group_table(self, returns: pd.DataFrame) -> pd.DataFrame:
        """Tabulate every group that kept a factor, on the returns that chose them."""
        members = (self.loadings != 0).astype(float)
        errors = np.diag(members.T @ self.selection.covariance[1:, 1:] @ members.to_numpy())
        parts, fund = self.components(returns) * self.mapping.slopes, returns.iloc[:, 0]
        columns = {
            "factors": members.sum().astype(int),
            "exposure": self.selection.slopes @ members,
            "std_error": np.sqrt(errors),
            "variance_share": self.shares,
            "beta": self.mapping.slopes,
            "fund_variance_share": parts.apply(fund.cov) / fund.var(),
        }
        return pd.DataFrame(columns, self.loadings.columns).rename_axis("group")


def reduce(
    returns: pd.DataFrame, groups: Mapping[str, Sequence[str]], significance: float
) -> Reduction:
    """Choose factors and form components, from returns whose first column is the fund's."""
    fund, candidates = returns.iloc[:, 0], returns.iloc[:, 1:]
    check_length(len(returns), returns.shape[1])
    # A rate can stand still for a whole window of a backtest.
    still = dict.fromkeys(candidates.columns[candidates.nunique() == 1], 1.0)
    candidates = candidates.drop(columns=list(still))
    check_distinct(candidates.to_numpy().T, list(candidates))
    check_varying(fund.to_numpy()[None], [str(fund.name)])
    selection, dropped = eliminate(fund, candidates, significance)
    dropped |= still
    vectors, shares = {}, {}
    for group, names in groups.items():
        if kept := [name for name in names if name not in dropped]:
            slopes = selection.slopes[kept]
            vector, shares[group] = first_component(returns[kept] * slopes)
            vectors[group] = vector * slopes
    loadings = pd.DataFrame(vectors, selection.slopes.index).fillna(0.0)
    mapping = regress(fund, returns[loadings.index] @ loadings)
    return Reduction(groups, selection, dropped, loadings, pd.Series(shares), mapping)
