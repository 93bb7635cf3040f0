"""``bayescop compare``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import bayescop as bc
from bayescop._cli.estimation import HEADING, Entry, Estimation, load_fit, short_labels
from bayescop._cli.fit import fit_payload
from bayescop._cli.groups import option
from bayescop._cli.inputs import Input, checked_table
from bayescop._cli.output import Output, say
from bayescop._cli.regressors import Regression, share_of
from bayescop._support.errors import SpecError, choose

if TYPE_CHECKING:
    import pandas as pd

_USUAL_MODELS = ["t-dcc", "t", "gaussian-dcc", "gaussian"]
_NEEDS_POSTERIOR = {"loo": True, "waic": True, "lfo": True, "aic": False, "bic": False}

Models = Annotated[
    list[str] | None,
    option(
        HEADING,
        "NAME",
        "A name from `bayescop models` or a TOML file, with an optional :METHOD; repeat for each. "
        f"By default, {', '.join(_USUAL_MODELS)}.",
    ),
]
SavedFits = Annotated[
    list[str] | None, option(HEADING, "FILE.nc", "A saved fit; repeat for each.", "--fit")
]
Criterion = Annotated[
    str | None,
    option(
        HEADING, "NAME", "loo, waic, lfo, aic or bic. By default loo, or bic for point estimates."
    ),
]


def compare(
    estimation: Estimation,
    output: Output,
    source: Input,
    regression: Regression,
    model: Models = None,
    saved: SavedFits = None,
    criterion: Criterion = None,
) -> None:
    """Fit several models to the same data, and rank them."""
    output.check([*(source.files or []), *regression.files, *(model or []), *(saved or [])])
    if criterion is not None:
        choose("criterion", criterion, _NEEDS_POSTERIOR)

    from bayescop._api.comparison import comparison_record
    from bayescop._estimation.estimate import BAYESIAN_METHODS
    from bayescop._report.blocks import Facts
    from bayescop._report.comparison_report import overview
    from bayescop._report.descriptions import data_in_words

    if saved:
        regression.refuse_options()
        fits = _load(saved, estimation, source, model)
    else:
        fits = _fit(model or _USUAL_MODELS, estimation, source, regression, criterion)
    bayesian = all(fit.method in BAYESIAN_METHODS for fit in fits.values())
    criterion = criterion or ("loo" if bayesian else "bic")
    result = bc.compare(fits, criterion, seed=estimation.seed)
    record = comparison_record(result)
    data = data_in_words(record.fits[next(iter(fits))].table)
    payload = {
        "converged": all(fit.converged for fit in fits.values()),
        "criterion": criterion,
        "seed": estimation.seed,
        "comparison": result,
        "notes": result.attrs["notes"],
        "fits": {name: fit_payload(fit) for name, fit in fits.items()},
    }
    facts = Facts({"Data": data, "Seed": str(estimation.seed)})
    output.deliver([facts, *overview(record)], payload, result, result.report)


def _load(
    paths: list[str], estimation: Estimation, source: Input, model: list[str] | None
) -> dict[str, bc.Fit]:
    estimation.refuse_options(model)
    if source.files:
        raise SpecError("Saved fits are compared on their own data: drop FILES, or drop --fit.")
    source.refuse_options()
    return dict(zip(short_labels(paths, ".nc"), map(load_fit, paths), strict=True))


def _fit(
    names: list[str],
    estimation: Estimation,
    source: Input,
    regression: Regression,
    criterion: str | None,
) -> dict[str, bc.Fit]:
    from bayescop._estimation.estimate import BAYESIAN_METHODS

    entries = estimation.entries(names)
    if len(entries) < 2:
        raise SpecError("A comparison needs two or more models: repeat --model.")
    for name, entry in entries.items():
        bayesian = entry.method in (None, *BAYESIAN_METHODS)
        if criterion and _NEEDS_POSTERIOR[criterion] and not bayesian:
            raise SpecError(
                f"--criterion {criterion} needs a posterior, but {name} is fitted by "
                f"{entry.method}: use aic or bic."
            )
    returns, fits = source.read(), {}
    entries, regressors = regression.joined(entries, source, returns)
    own = {name: share_of(entry.model, returns, regressors) for name, entry in entries.items()}
    entries = {
        name: _comparable(name, entry, returns, own[name]) for name, entry in entries.items()
    }
    for number, (name, entry) in enumerate(entries.items(), start=1):
        say(f"Fitting {name} ({number} of {len(entries)}).")
        fits[name] = estimation.fit(entry, returns, own[name])
    return fits


def _comparable(
    name: str, entry: Entry, returns: pd.DataFrame, regressors: pd.DataFrame | None
) -> Entry:
    """Make a model's automatic choices, and refuse it now if it would be refused later."""
    from bayescop._api.specifications.accessors import (
        check_estimable,
        process_of,
        regressors_of,
        resolved,
        usual_method,
    )

    table = checked_table(returns)
    table = table.with_regressors(regressors, regressors_of(entry.model, table.assets))
    check_estimable(entry.model, table)
    method = entry.method or usual_method(entry.model, len(table.assets))
    model = resolved(entry.model, table)
    process = process_of(model, table.assets)
    if reason := process.incomparable():
        raise SpecError(f"{name!r} cannot be compared: {reason}")
    process.check_method(method)
    if table.missing == "skip":
        process.check_gaps()
    return Entry(model, method)
