"""A fund's fit in words, tables and pictures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescop._posterior.records import SimulatedRisk
from bayescop._posterior.storage import PathLike
from bayescop._report import descriptions, display, risk_tables
from bayescop._report.blocks import Block, Facts, Heading, Pictures, Text, grid
from bayescop._report.canvas import BLUE, GREY, Subplot, label
from bayescop._report.charts import common, losses, paths
from bayescop._report.formats import fixed, p_value, share
from bayescop._report.page import write_page
from bayescop.applications._fund.estimation import Estimated, Recipe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENT = fixed(1, "%", 100)
_FORMATS = {
    **dict.fromkeys(("coefficient", "std_error", "exposure", "beta"), fixed(3)),
    **dict.fromkeys(("variance_share", "fund_variance_share"), _PERCENT),
    "p_value": p_value,
}


@dataclass(frozen=True, eq=False)
class FundRecord:
    """The fund's returns and its candidates', how it was modelled, and what came of that."""

    returns: pd.DataFrame
    recipe: Recipe
    done: Estimated
    warnings: Sequence[str]

    @property
    def name(self) -> str:
        """The fund's column."""
        return str(self.returns.columns[0])

    @property
    def components(self) -> pd.DataFrame:
        """Each group that kept a factor."""
        return self.done.reduction.group_table(self.returns)


def structure_blocks(result: FundRecord) -> list[Block]:
    """Say what the fund is made of."""
    return [*display.warning_blocks(result.warnings), _facts(result), *_tables(result)]


def write_report(result: FundRecord, path: PathLike, risk: SimulatedRisk) -> None:
    """Write the page."""
    fit, residual = result.done.components, result.done.residual
    blocks = [
        *display.warning_blocks(dict.fromkeys([*result.warnings, *risk.table.attrs["warnings"]])),
        risk_tables.risk_cards(risk),
        risk_tables.risk_in_words(risk),
        _facts(result),
        Heading("Risk"),
        *risk_tables.risk_table(risk),
        Pictures(losses.loss_distribution(risk)),
        Heading("Factors"),
        *_tables(result),
        Pictures([_exposures(result.components), _tracking(result)]),
        Heading("Components"),
        Pictures(paths.volatility(fit, interval=risk.interval), "Volatility"),
    ]
    if len(result.components) > 1:
        blocks.append(Pictures(paths.dependence(fit, "tau", interval=risk.interval), "Dependence"))
    blocks.append(display.parameter_grid(fit.summary(risk.interval)))
    if residual is not None:
        blocks += [Heading("Residual"), display.parameter_grid(residual.summary(risk.interval))]
    span = descriptions.span_in_words(result.returns.index)
    write_page(path, f"Risk of {result.name}", span, blocks)


def _facts(result: FundRecord) -> Facts:
    fit, unexplained = (
        result.done.components,
        _PERCENT(1 - result.done.reduction.mapping.r_squared),
    )
    residual = "nil" if result.recipe.residual else f"{unexplained} of the variance, LEFT OUT"
    if result.done.residual is not None:
        model = descriptions.model_in_words(result.done.residual.model)
        residual = f"{unexplained} of the variance; {model}"
    dates = result.returns.index
    return Facts(
        {
            "Fund": f"{result.name}: {len(dates):,} returns, {descriptions.span_in_words(dates)}",
            "Components": descriptions.fitted_model_in_words(fit.model, fit.table),
            "Residual": residual,
            "Method": descriptions.method_in_words(fit.estimate),
        }
    )


def _tables(result: FundRecord) -> list[Block]:
    return [
        grid(result.done.reduction.factor_table(), _FORMATS),
        Text(
            f"Factors were dropped one by one until all passed {share(result.recipe.significance)}"
            ". A dropped factor shows the p-value at which it left.",
            "note",
        ),
        grid(result.components, _FORMATS),
        Text(
            "A group's exposure is the sum of its coefficients. Its component keeps variance_share "
            "of the group's variance, and makes up fund_variance_share of the fund's.",
            "note",
        ),
    ]


def _exposures(groups: pd.DataFrame) -> Subplot:
    def draw(axes: Axes) -> None:
        places = np.arange(len(groups))
        axes.barh(places, groups["exposure"], 0.6, xerr=1.96 * groups["std_error"], color=BLUE)
        axes.set_yticks(places, [label(name) for name in groups.index])
        axes.invert_yaxis()
        axes.set_xlabel("Sum of coefficients, with its 95% interval")

    return Subplot("Exposures", draw)


def _tracking(result: FundRecord) -> Subplot:
    fund = result.returns.iloc[:, 0]
    explained = fund - result.done.reduction.mapping.residuals

    def draw(axes: Axes) -> None:
        axes.plot(fund.index, np.exp(fund.cumsum()), color=BLUE, label="Fund")
        axes.plot(fund.index, np.exp(explained.cumsum()), color=GREY, label="Components")
        common.along_dates(axes, fund.index)
        common.legend(axes)

    return Subplot("Growth of 1", draw)
