"""``bayescop fit``."""

from __future__ import annotations

from typing import Any

import bayescop as bc
from bayescop._cli.estimation import Estimation, ModelName
from bayescop._cli.holdings import Holdings
from bayescop._cli.inputs import Input, checked_table
from bayescop._cli.output import Output, SavePath, write
from bayescop._cli.regressors import Regression
from bayescop._cli.sizing import suited_to_size
from bayescop._cli.verdict import Strict, conclude


def fit(
    estimation: Estimation,
    output: Output,
    holdings: Holdings,
    source: Input,
    regression: Regression,
    model: ModelName = None,
    save: SavePath = None,
    strict: Strict = False,
) -> None:
    """Fit a model and show its parameters.

    The portfolio options are for the report.
    """
    output.check([*(source.files or []), *regression.files, *holdings.files, model], save=save)

    from bayescop._api.fit import record_of
    from bayescop._report.blocks import Facts
    from bayescop._report.display import (
        fit_facts,
        likelihood_scores,
        parameter_blocks,
        warning_blocks,
    )

    entry, returns = estimation.entry(model), source.read()
    arguments = holdings.checked(checked_table(returns))
    entry = entry if model else suited_to_size(entry, returns, estimation)
    result = regression.fit(entry, estimation, source, returns)
    write(save, result.save)
    record, summary, seed = record_of(result), result.summary(), estimation.seed
    facts = {**fit_facts(record).facts, "Seed": str(seed)}
    output.deliver(
        [*warning_blocks(result.warnings), Facts(facts), *parameter_blocks(record, summary)],
        {**fit_payload(result), "seed": seed, **likelihood_scores(record), "parameters": summary},
        summary,
        lambda path: result.report(path, **arguments, seed=seed),
    )
    conclude(strict, result.warnings)


def fit_payload(result: bc.Fit) -> dict[str, Any]:
    """Return what every JSON result says about the fit behind it."""
    from bayescop._api.fit import record_of
    from bayescop._report.descriptions import fitted_model_in_words

    table = record_of(result).table
    return {
        "converged": result.converged,
        "problems": record_of(result).estimate.problems,
        "warnings": result.warnings,
        "choices": result.choices,
        "notes": result.notes,
        "model": fitted_model_in_words(result.model, table),
        "method": result.method,
        "assets": table.assets,
        "dates": len(table),
        "missing_returns": result.data.isna().sum(),
        "first_date": table.dates[0],
        "last_date": table.dates[-1],
    }
