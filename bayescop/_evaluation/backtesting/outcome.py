"""What came of one forecaster's work on one window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._evaluation.backtesting.protocol import Fitted

OK, NOT_CONVERGED, FAILED = "ok", "not converged", "failed"


@dataclass(frozen=True)
class Outcome:
    """A window's fit and forecasts.

    Attributes
    ----------
    risk
        Origins by 3 by levels: VaR, ES, and the share of ES from scenarios held to the limits.
        It stops short if no fit could forecast the rest.
    fitted
        The window's own fit, unless estimation raised.
    error
        What was raised in estimating or forecasting, if anything.
    source
        The number of the window whose fit made the last forecast.
    finished
        Whether the work is over. A bad window must first learn which fit is to carry on.
    """

    risk: np.ndarray
    fitted: Fitted | None = None
    error: str = ""
    source: int | None = None
    finished: bool = False

    @property
    def status(self) -> str:
        """The outcome in a word or two."""
        if self.fitted is None or self.error:
            return FAILED
        return NOT_CONVERGED if self.fitted.problems else OK

    @property
    def good(self) -> bool:
        """Whether the fit may stand in for later ones."""
        return self.status == OK

    @property
    def message(self) -> str:
        """What went wrong or is in doubt, if anything."""
        notes = (*self.fitted.problems, *self.fitted.warnings) if self.fitted else ()
        return "; ".join(note.rstrip(".") for note in (self.error, *notes) if note)
