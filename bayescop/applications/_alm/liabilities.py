"""What a pension fund owes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescop._support.errors import SpecError
from bayescop.applications._alm.curves import Curves
from bayescop.applications._inputs import decimal, finite_array, number


@dataclass(frozen=True, kw_only=True)
class Liabilities:
    """Promised payments, as cash flows or as a duration.

    They are discounted on the scenario's yield curve, or at its one rate. Each year they are
    raised by `indexation` times that year's inflation.

    Parameters
    ----------
    cash_flows : sequence of float, optional
        The payments at the ends of years 1, 2, …, in today's money. They are paid from the
        assets, and must go on beyond the horizon.
    duration : float, optional
        In place of cash flows: a fund that pays nothing on balance and keeps this duration, in
        years. Before indexation, its value moves over a year as that of a payment which is due
        `duration` years after the year's end.
    value : float, optional
        Today's value, with a duration. It is 1 by default, and matters only beside contributions.
    indexation : float
        The share of inflation that is passed on: 1 for all of it, 0 for nominal promises.
    future_raises : bool
        Whether their value includes the raises that the curve of expected inflation foresees.
        The coverage ratio is then a real one.

    Examples
    --------
    >>> closed_fund = Liabilities(cash_flows=[100.0] * 40)
    >>> steady_fund = Liabilities(duration=17, indexation=0.5)
    """

    cash_flows: Sequence[float] | None = None
    duration: float | None = None
    value: float | None = None
    indexation: float = 1.0
    future_raises: bool = False

    def __post_init__(self) -> None:
        decimal("indexation", self.indexation, 0, 1.5)
        if not isinstance(self.future_raises, bool):
            raise SpecError(f"future_raises must be True or False, not {self.future_raises!r}.")
        if (self.cash_flows is None) == (self.duration is None):
            raise SpecError("Liabilities need either cash_flows or a duration.")
        if self.cash_flows is None:
            number("duration", self.duration, 0, 100)
            if self.value is not None:
                number("value", self.value, 1e-12)
            return
        if self.value is not None:
            raise SpecError("Cash flows fix the liabilities' value: leave value out.")
        flows = finite_array("cash_flows", self.cash_flows)
        if flows.ndim != 1 or (flows < 0).any() or not flows.any():
            raise SpecError(
                "cash_flows must list one payment for each year, none of them negative."
            )
        object.__setattr__(self, "cash_flows", tuple(flows.tolist()))

    def _check_horizon(self, years: int) -> None:
        if self.cash_flows is not None and not any(self.cash_flows[years:]):
            raise SpecError(
                f"Nothing is owed after year {years}, so there is no coverage ratio then: give "
                "later cash_flows, or simulate fewer years."
            )

    def _paths(
        self, yields: Curves, inflation: np.ndarray, foreseen: Curves | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each year's value after its payment, from year 0, and the payments."""
        years = inflation.shape[1]
        self._check_horizon(years)
        index = _from_one(1 + self.indexation * inflation)
        if self.future_raises and foreseen is None:
            raise SpecError(
                "future_raises needs expected inflation, which paths of inflation do not give: use "
                "a constant or a MeanReverting, or pass expected_inflation to Scenarios."
            )

        def prices(maturities: Any, date: int | slice) -> np.ndarray:
            logs = yields.log_prices(maturities, date)
            if self.future_raises and foreseen is not None:
                logs += np.log1p(self.indexation * foreseen.at(maturities, date)) * maturities
            return np.exp(logs)

        if self.duration is not None:
            growth = prices(self.duration, np.s_[1:]) / prices(self.duration + 1, np.s_[:-1])
            return (self.value or 1.0) * index * _from_one(growth[..., 0]), np.zeros_like(inflation)
        flows = np.array(self.cash_flows)
        values = [prices(np.arange(len(flows) - t) + 1, t) @ flows[t:] for t in range(years + 1)]
        return index * np.transpose(values), index[:, 1:] * flows[:years]

    def _in_words(self) -> str:
        form = f"duration {self.duration:g}" if self.cash_flows is None else "cash flows"
        length = "" if self.cash_flows is None else f" over {len(self.cash_flows)} years"
        ahead = ", with future raises in their value" * self.future_raises
        return f"{form}{length}, raised by {self.indexation:.0%} of inflation{ahead}"


def _from_one(factors: np.ndarray) -> np.ndarray:
    return np.pad(factors, ((0, 0), (1, 0)), constant_values=1.0).cumprod(axis=1)
