"""A fund's fit in words, tables and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescop._posterior.storage import PathLike
from bayescop._report import assessment, descriptions, display
from bayescop._report.blocks import Block, Facts, Heading, Pictures, Text, grid
from bayescop._report.canvas import BLUE, GREY, Panel, label
from bayescop._report.charts import common, losses, paths
from bayescop._report.formats import fixed, p_value, share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayescop.applications._fund.result import FundFit

_PERCENT = fixed(1, "%", 100)
_FORMATS = {
    **dict.fromkeys(("coefficient", "std_error", "exposure", "beta"), fixed(3)),
    **dict.fromkeys(("variance_share", "fund_variance_share"), _PERCENT),
    "p_value": p_value,
}


def structure_blocks(result: FundFit) -> list[Block]:
    """Say what the fund is made of."""
    return [*display.alarms(result._joined), _facts(result), *_tables(result)]


def terminal_blocks(result: FundFit, risk: assessment.Assessment) -> list[Block]:
    """Say what the fund is made of, and then what it may lose."""
    return [*structure_blocks(result), Heading(risk.title), *assessment.risk_table(risk)]


def write_report(result: FundFit, path: PathLike, risk: assessment.Assessment) -> None:
    """Write the page."""
    from bayescop._report.page import write_page

    fit, residual = result.fit, result.residual_fit
    blocks = [
        *display.alarms(result._joined),
        *(Text(warning, "caution") for warning in result._done.warnings),
        assessment.risk_cards(risk),
        assessment.risk_in_words(risk),
        _facts(result),
        Heading("Risk"),
        *assessment.risk_table(risk),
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
    span = descriptions.span_in_words(result._returns.index)
    write_page(path, f"Risk of {result._name}", span, blocks)


def _facts(result: FundFit) -> Facts:
    fit, unexplained = result.fit, _PERCENT(1 - result.r_squared)
    residual = "nil" if result._recipe.residual else f"{unexplained} of the variance, LEFT OUT"
    if result.residual_fit is not None:
        model = descriptions.model_in_words(result.residual_fit.model)
        residual = f"{unexplained} of the variance; {model}"
    dates = result._returns.index
    return Facts(
        {
            "Fund": f"{result._name}: {len(dates):,} returns, {descriptions.span_in_words(dates)}",
            "Components": descriptions.fitted_model_in_words(fit.model, fit._table),
            "Residual": residual,
            "Method": descriptions.method_in_words(fit._estimate),
        }
    )


def _tables(result: FundFit) -> list[Block]:
    return [
        grid(result.factors, _FORMATS),
        Text(
            f"Factors were dropped one by one until all passed {share(result._recipe.significance)}"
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


def _exposures(groups: pd.DataFrame) -> Panel:
    def draw(axes: Axes) -> None:
        places = np.arange(len(groups))
        axes.barh(places, groups["exposure"], 0.6, xerr=1.96 * groups["std_error"], color=BLUE)
        axes.set_yticks(places, [label(name) for name in groups.index])
        axes.invert_yaxis()
        axes.set_xlabel("Sum of coefficients, with its 95% interval")

    return Panel("Exposures", draw)


def _tracking(result: FundFit) -> Panel:
    fund = result._returns.iloc[:, 0]
    explained = fund - result._done.reduction.mapping.residuals

    def draw(axes: Axes) -> None:
        axes.plot(fund.index, np.exp(fund.cumsum()), color=BLUE, label="Fund")
        axes.plot(fund.index, np.exp(explained.cumsum()), color=GREY, label="Components")
        common.along_dates(axes, fund.index)
        common.legend(axes)

    return Panel("Growth of 1", draw)
