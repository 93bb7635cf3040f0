"""The fit that a question is put to: a new one, or a saved one brought up to date."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypeVar

import bayescop as bc
from bayescop._cli.estimation import HEADING, Estimation, ModelName, load_fit
from bayescop._cli.groups import option
from bayescop._cli.inputs import Input, checked_table
from bayescop._cli.memory import kept_to_the_end
from bayescop._cli.regressors import Regression
from bayescop._cli.sizing import suited_to_size
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from bayescop._data.table import Table

Question = TypeVar("Question")

Reweight = Annotated[
    bool,
    option(HEADING, None, "Let a saved fit's draws learn from the dates since.", "--reweight"),
]


@dataclass(frozen=True)
class Origin:
    """Where the fit comes from."""

    model: ModelName = None
    saved: Annotated[
        str | None,
        option(
            HEADING, "FILE.nc", "Update a saved fit with FILES, without fitting again.", "--fit"
        ),
    ] = None
    reweight: Reweight = False

    def fit(
        self,
        source: Input,
        regression: Regression,
        estimation: Estimation,
        check: Callable[[Table], Question],
    ) -> tuple[bc.Fit, Question, list[str]]:
        """Return the fit, what `check` makes of its data, and any doubts about new dates.

        The check comes before any sampling.
        """
        from bayescop._api.fit import record_of
        from bayescop._cli.updating import reweighted, updated

        if self.saved is None:
            if self.reweight:
                raise SpecError("--reweight applies to a saved fit: add --fit FILE.nc.")
            entry, returns = estimation.entry(self.model), source.read()
            question = check(checked_table(returns))
            entry = entry if self.model else suited_to_size(entry, returns, estimation)
            return regression.fit(entry, estimation, source, returns), question, []
        estimation.refuse_options(self.model)
        fit, doubts = risk_fit(self.saved), list[str]()
        if source.files:
            fit, doubts = updated(fit, source, regression, self.reweight)
        else:
            source.refuse_options()
            regression.refuse_options()
            fit = reweighted(fit) if self.reweight else fit
        return fit, check(record_of(fit).table), doubts


@kept_to_the_end()
def risk_fit(path: str) -> bc.Fit:
    """Open a saved fit of returns."""
    fit = load_fit(path)
    if not isinstance(fit.model, (bc.Model, bc.MGARCH, bc.Margin)):
        raise SpecError("The saved fit is of a dependence model on its own, which has no risk.")
    return fit
